"""A population in one place: its tree through time, and its traits at present."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from popdyn_core.errors import ModelError, positive_number
from popdyn_core.views import style
from popdyn_core.views.rungs import rung_above

if TYPE_CHECKING:
    from popdyn_core.speciation import Asexual, Sexual

# Each shade of the tree, with the share of the population from which a bin gets it.
SHADES = ((0.01, "#C4DEED"), (0.04, "#66AAD1"), (0.12, "#005A8C"))
TRAIT_LIMITS = (-1.12, 1.12)


def branching_tree(ax: Axes, population: "Asexual | Sexual", until: float = 1000) -> None:
    """Shade where the population has been, darker for more. The time axis doubles from `until`."""
    _require(population, "ecology", "an Asexual or a Sexual")
    t, counts = population.history["t"], population.history["counts"]
    end = rung_above(population.t, positive_number("until", until))
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    starts = np.append(t, max(population.t, t[-1] + end / 200))
    for least, shade in SHADES:
        outline = _outline(shares >= least, starts, population._EDGES)
        ax.add_artist(PathPatch(outline, color=shade, linewidth=0, antialiased=False))
    ax.set_xlim(0, end)
    ax.set_ylim(TRAIT_LIMITS)
    ax.set_xlabel("t, generations")
    ax.set_ylabel("x, ecological trait")


def trait_histogram(ax: Axes, population: "Asexual | Sexual", trait: str = "x") -> None:
    """Draw the present shares of the trait "x" or, with sex, of "m" or "marker"."""
    labels = {"x": "x, ecological trait", "m": "m, mating preference", "marker": "marker"}
    if trait not in labels:
        raise ModelError(f"There is no trait {trait!r}; choose from {', '.join(labels)}.")
    _require(population, "ecology", "an Asexual or a Sexual")
    _require(population, trait, "a Sexual")
    edges = population._EDGES
    counts = np.histogram(getattr(population, trait), edges)[0]
    shares = 100 * counts / max(counts.sum(), 1)
    colour = style.PALETTE[(0, 3, 4)[list(labels).index(trait)]]
    ax.fill(np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0], color=colour, linewidth=0)
    ax.set_xlim(TRAIT_LIMITS)
    ax.set_ylim(0, rung_above(shares.max(), 52))
    ax.set_xlabel(labels[trait])
    ax.set_ylabel("% of individuals")


def marker_and_trait(ax: Axes, population: "Sexual") -> None:
    """Draw a disc for each combination of x and the marker, its area in step with its numbers."""
    _require(population, "marker", "a Sexual")
    both = np.column_stack([population.x, population.marker])
    kinds, counts = np.unique(both, axis=0, return_counts=True)
    areas = 1500 * counts / max(len(both), 1)
    ax.scatter(kinds[:, 0], kinds[:, 1], s=areas, color=style.PREY, alpha=0.8, linewidths=0)
    ax.set_xlim(-1.3, 1.3)
    ax.set_ylim(-1.3, 1.3)
    ax.set_xlabel("x, ecological trait")
    ax.set_ylabel("marker")


def _outline(filled: np.ndarray, starts: np.ndarray, edges: np.ndarray) -> Path:
    """A rectangle for each unbroken run of a `filled` bin. This draws faster than an image."""
    change = np.diff(filled.T.astype(int), prepend=0, append=0)
    (bins, begin), (_, end) = np.nonzero(change == 1), np.nonzero(change == -1)
    left, right, low, high = starts[begin], starts[end], edges[bins], edges[bins + 1]
    corners = np.array([(left, low), (right, low), (right, high), (left, high)])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))


def _require(population: Any, attribute: str, kinds: str) -> None:
    if not hasattr(population, attribute):
        raise ModelError(f"This view needs {kinds} population, not {type(population).__name__}.")
