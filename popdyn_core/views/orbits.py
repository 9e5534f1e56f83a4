"""The orbit diagram: where a map settles, for each value of a parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from popdyn_core.analysis import orbits
from popdyn_core.errors import ModelError
from popdyn_core.models import Model
from popdyn_core.models.declarations import read_interval
from popdyn_core.views import style
from popdyn_core.views.layers import backdrop

Interval = tuple[float, float]

COLUMNS, ROWS = 700, 380


def orbit_diagram(
    ax: Axes,
    model: Model,
    parameter: str,
    start: Mapping[Any, float],
    over: Interval | None = None,
    *,
    span: Interval | None = None,
    mark: bool = False,
    keep: int = 400,
) -> None:
    """Shade the values that the first variable visits, across the range `over` of a parameter.

    `span` is the range of the variable. `mark` adds a line at the parameter's present value.
    """
    parameter, name = model.parameter(parameter), model.variables[0]
    if over is None and parameter not in model.ranges:
        raise ModelError(f"{parameter} has no range; pass over=(low, high).")
    over = read_interval(f"The range of {parameter}", over or model.ranges[parameter])
    # With the parameter pinned, moving it leaves the backdrop as it is.
    pinned = model.at(**{parameter: over[0]})
    backdrop(ax, _shade, pinned, parameter, start, over, span or model.bounds.get(name), keep)
    if mark:
        ax.axvline(model.params[parameter], color=style.PREDATOR, linewidth=1.2)
    ax.set_xlabel(style.label(model, parameter))
    ax.set_ylabel(f"long-run {style.label(model, name)}")


def _shade(
    ax: Axes,
    model: Model,
    parameter: str,
    start: Mapping[Any, float],
    over: Interval,
    span: Interval | None,
    keep: int,
) -> None:
    values = over[0] + (np.arange(COLUMNS) + 0.5) * (over[1] - over[0]) / COLUMNS
    visited = orbits.orbit_diagram(model, parameter, values, start, 1000, keep)[model.variables[0]]
    if span is None:
        finite = visited[np.abs(visited) < 1e100]
        span = (min(0, finite.min()), finite.max()) if finite.any() else (0, 1)
    margin = 0.03 * (span[1] - span[0]) or 1.0
    low, high = span[0] - margin, span[1] + margin

    # A histogram draws far faster than a quarter of a million dots, and shows density too.
    inside = (visited >= low) & (visited < high)
    rows = np.minimum((visited[inside] - low) / (high - low) * ROWS, ROWS - 1).astype(int)
    counts = np.bincount(rows * COLUMNS + np.nonzero(inside)[1], minlength=ROWS * COLUMNS)
    counts = counts.reshape(ROWS, COLUMNS)
    # The branches of a short cycle are one cell thick, too faint for a projector.
    branches = np.where(counts >= keep / 9, counts, 0)
    counts[1:] += branches[:-1]
    counts[:-1] += branches[1:]
    shades = np.empty((ROWS, COLUMNS, 4), dtype=np.uint8)
    shades[..., :3] = 255 * np.array(to_rgb(style.INK))
    shades[..., 3] = np.minimum(255, 130 * np.sqrt(counts * 300 / keep))
    ax.imshow(shades, origin="lower", extent=(*over, low, high), aspect="auto")
    ax.set_xlim(over)
    ax.set_ylim(low, high)
