"""The graphs that explain a model of one variable: the cobweb and the phase line."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from popdyn_core.errors import ModelError
from popdyn_core.models import Model, Trajectory
from popdyn_core.models.names import pretty
from popdyn_core.views import style

Interval = tuple[float, float]


def cobweb(
    ax: Axes,
    model: Model,
    run: Trajectory | None = None,
    points: Iterable[Any] = (),
    span: Interval | None = None,
) -> None:
    """Draw a map's graph, the diagonal, the staircase of a run, and equilibria `points`."""
    if not model.discrete:
        raise ModelError("A cobweb needs a Map; for a Flow, use phase_line.")
    name, xs = _axis(ax, model, run, span)
    ax.plot(xs[[0, -1]], xs[[0, -1]], color=style.GREY, linewidth=1)
    ax.plot(xs, _drawable(model.rhs(xs[None])[0]), color=style.INK)
    if run is not None and len(run.t) > 1:
        corners = np.repeat(_drawable(run[name]), 2)
        ax.plot(corners[:-1], corners[1:], color=style.PREY, linewidth=0.8, alpha=0.75)
        ax.plot(corners[:1], corners[:1], "s", color=style.PREY, markersize=4)
    _mark(ax, name, points, on_diagonal=True)
    ax.set_ylim(ax.get_xlim())
    later = "next" if model.repeats == 1 else f"after {model.repeats} steps,"
    ax.set_ylabel(f"{later} {pretty(name)}")


def phase_line(
    ax: Axes,
    model: Model,
    run: Trajectory | None = None,
    points: Iterable[Any] = (),
    span: Interval | None = None,
) -> None:
    """Draw a flow's rate of change, with arrows for where it leads and equilibria `points`."""
    if model.discrete:
        raise ModelError("A phase line needs a Flow; for a Map, use cobweb.")
    name, xs = _axis(ax, model, run, span)
    rates = _drawable(model.rhs(xs[None])[0])
    ax.plot(xs[[0, -1]], [0, 0], color=style.GREY, linewidth=1)
    ax.plot(xs, rates, color=style.INK)
    spots = slice(len(xs) // 24, None, len(xs) // 12)
    for heading, moving in ((">", rates[spots] > 0), ("<", rates[spots] < 0)):
        ax.plot(xs[spots][moving], np.zeros(moving.sum()), heading, color=style.GREY)
    if run is not None:
        ax.plot(run[name][[0, -1]], [0, 0], "s-", color=style.PREY, markevery=[0], linewidth=3)
    _mark(ax, name, points, on_diagonal=False)
    ax.set_ylabel(f"d{pretty(name)}/dt")


def _axis(
    ax: Axes, model: Model, run: Trajectory | None, span: Interval | None
) -> tuple[str, np.ndarray]:
    if len(model.variables) != 1:
        raise ModelError("This view needs a model of one variable; for two, use phase_plane.")
    name = model.variables[0]
    if span is None:
        seen = np.array([0.0] if run is None else [0.0, *run[name]])
        span = model.bounds.get(name, (1.2 * seen.min(), 1.2 * seen.max() if seen.any() else 1.0))
    low, high = span
    ax.set_xlim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    ax.set_xlabel(style.label(model, name))
    return name, np.linspace(low, high, 300 if model.repeats == 1 else 1200)


def _drawable(values: np.ndarray) -> np.ndarray:
    """Matplotlib overflows on values near the largest float."""
    return np.where(np.isfinite(values), np.clip(values, -1e100, 1e100), np.nan)


def _mark(ax: Axes, name: str, points: Iterable[Any], on_diagonal: bool) -> None:
    points = list(points)
    for stable, face in ((True, style.INK), (False, "white")):
        if xs := [point.state[name] for point in points if bool(point.stable) == stable]:
            ys = xs if on_diagonal else np.zeros(len(xs))
            ax.plot(xs, ys, "o", color=style.INK, markerfacecolor=face, markersize=7, zorder=4)
