"""A complete live panel for any model, with nothing else supplied."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popdyn_core.errors import ModelError
from popdyn_core.live.exploring.spatial import explore_in_space
from popdyn_core.live.exploring.well_mixed import Explorer
from popdyn_core.live.panel import Panel, Presets
from popdyn_core.models import Model
from popdyn_core.space.model import SpatialModel


def explore(
    model: Model | SpatialModel,
    start: Mapping[Any, Any] | None = None,
    *,
    until: float | None = None,
    parameter: str | None = None,
    presets: Presets = None,
) -> Panel:
    """Sliders for a model's parameters and its start, with the views that suit it.

    `until` fixes the length of the run, and `parameter` is the first choice for the bifurcation
    diagram. A model in space becomes an animation, and takes neither.
    """
    panel: Panel
    if isinstance(model, Model):
        panel = Explorer(model, start, until, parameter, presets)
    elif not isinstance(model, SpatialModel):
        raise ModelError(
            f"explore was given a {type(model).__name__}; "
            "give it a Map, a Flow, a ReactionDiffusion or a FoodWeb."
        )
    elif until is None and parameter is None:
        panel = explore_in_space(model, start, presets)
    else:
        raise ModelError("A model in space runs until you pause it; leave out until and parameter.")

    # A start that is a whole field cannot be written in a line, so that panel is found by name.
    if not any(callable(value) or np.ndim(value) for value in (start or {}).values()):
        given = {
            "start": start and {str(name): float(value) for name, value in start.items()},
            "until": until and float(until),
            "parameter": parameter and str(parameter),
        }
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        panel._maker = f"explore({model!r}{options})"
    return panel
