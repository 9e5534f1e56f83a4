"""The parameter values at which diffusion first breaks up a stable uniform state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from popdyn_core.analysis.tables import Table
from popdyn_core.errors import ModelError
from popdyn_core.models.declarations import read_interval
from popdyn_core.models.display import number
from popdyn_core.space.model import SpatialModel
from popdyn_core.space.ripples import Ripples, State, nearby_equilibrium, read_state, wavenumbers

SAMPLES = 60


@dataclass(frozen=True, repr=False)
class Threshold:
    """Ripples of wavenumber `k` begin to grow on the `side`, "above" or "below", of `value`."""

    parameter: str
    value: float
    side: str
    k: float
    mode: Any  # None on an endless line

    def __repr__(self) -> str:
        first = f"k = {number(self.k, 4)}" if self.mode is None else f"mode {self.mode}"
        return f"patterns {self.side} {self.parameter} = {number(self.value)}, from {first}"


class Thresholds(Table[Threshold]):
    def _cells(self) -> tuple[list[str], list[list[str]]]:
        header = [self[0].parameter, "patterns", "k", "mode"]
        rows = [[number(t.value), t.side, number(t.k, 4), str(t.mode)] for t in self]
        columns = 3 if self[0].mode is None else 4
        return header[:columns], [row[:columns] for row in rows]


def turing_thresholds(
    model: SpatialModel,
    state: Any,
    parameter: str,
    over: tuple[float, float] | None = None,
    *,
    finite: bool = False,
) -> Thresholds:
    """Where a pattern sets in, as `parameter` crosses its range or the range `over`.

    The equilibrium `state` is followed as it moves. The habitat is an endless line, or with
    `finite` the model's own, in which only some ripples fit.
    """
    from scipy.optimize import brentq

    guess = read_state("turing_thresholds", model, state)
    name = model.parameter(parameter)
    values = _values(model, name, over)
    start = nearby_equilibrium(model.flow, guess)
    if start is None:
        raise ModelError("The state is not near an equilibrium; take one from equilibria(flow).")
    states = _follow(model, name, values, start)
    modes = wavenumbers(model.grid) if finite else None

    def fastest(value: float, near: State) -> tuple[float, float, Any]:
        """The greatest growth rate, with its wavenumber and its mode."""
        changed = model.at(**{name: value})
        ripples = Ripples(changed, nearby_equilibrium(changed.flow, near) or near)
        if modes is None:
            k, growth = ripples.peak()
            return growth - ripples.round_off, k, None
        rates = ripples.growth(modes) - ripples.round_off
        best = tuple(int(n) for n in np.unravel_index(np.argmax(rates), rates.shape))
        return rates[best], float(modes[best]), best if len(best) > 1 else best[0]

    followed = sorted(states)
    grows = [fastest(value, states[value])[0] > 0 for value in followed]
    found = []
    for index in np.flatnonzero(np.diff(grows)):
        low, high = followed[index : index + 2]
        near = states[low]
        value = brentq(lambda v, at: fastest(v, at)[0], low, high, (near,), 1e-10 * (high - low))
        _, k, mode = fastest(value, near)
        if k > 0:  # otherwise it is the well-mixed state that loses stability
            found.append(Threshold(name, value, "below" if grows[index] else "above", k, mode))
    searched = f"{name} = {number(followed[0])} to {number(followed[-1])}"
    notes = [] if found else [f"No Turing threshold from {searched}."]
    if len(followed) < len(values):
        notes.append(f"The equilibrium could be followed only from {searched}.")
    return Thresholds(found, tuple(notes))


def _values(model: SpatialModel, name: str, over: Any) -> list[float]:
    """The values to try. With no range, a thousand times either side of the present one."""
    now = model.params[name]
    if over is None and name not in model.ranges and now == 0:
        raise ModelError(f"The parameter {name} has no range; give one, as in over=(0, 10).")
    interval = model.ranges.get(name, sorted([now / 1000, now * 1000])) if over is None else over
    low, high = read_interval(f"The range of {name}", interval)
    # Diffusion acts through ratios, so the low end of a range needs the most samples.
    shares = np.union1d(np.linspace(0, 1, SAMPLES // 2), np.geomspace(1e-6, 1, SAMPLES))
    return np.union1d(low + (high - low) * shares, np.clip(now, low, high)).tolist()


def _follow(
    model: SpatialModel, name: str, values: list[float], start: State
) -> dict[float, State]:
    """The equilibrium at each value, outwards from the present one for as long as it exists."""
    now, states = model.params[name], {}
    for path in ([v for v in values if v >= now], [v for v in values[::-1] if v <= now]):
        state: Any = start
        before = now
        for value in path:
            if name in model.flow.params:
                # Short moves keep Newton's method from leaping to another equilibrium.
                for between in np.linspace(before, value, 4)[1:]:
                    state = state and nearby_equilibrium(model.flow.at(**{name: between}), state)
            if state is None or not np.isfinite(model.flow.jacobian_at(state)).all():
                break
            states[value], before = state, value
    if not states:
        raise ModelError(f"The equilibrium does not reach that range of {name}; choose another.")
    return states
