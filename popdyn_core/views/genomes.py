"""Genetic variation in space: its principal components, and its rise with distance."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from popdyn_core.views import style
from popdyn_core.views.rungs import rung_above
from popdyn_core.views.species import dots, land, require_lattice

if TYPE_CHECKING:
    from popdyn_core.speciation.lattice import Lattice

SHADES = colormaps["viridis"](np.linspace(0, 0.95, 9))
PAIRS_SHOWN = 2_000


def genome_map(ax: Axes, world: "Lattice") -> None:
    """Colour each individual by its first principal component. The dashed circle has radius S."""
    land(ax, world)
    _shaded_dots(ax, world, world.positions)


def genome_components(ax: Axes, world: "Lattice") -> None:
    """Place each individual on the two principal components, coloured as in `genome_map`."""
    from popdyn_core.speciation import principal_components

    scores, _ = principal_components(world)
    _shaded_dots(ax, world, scores)
    reach = rung_above(1.05 * np.abs(scores).max(), 7.5)
    ax.set_xlim(-reach, reach)
    ax.set_ylim(-reach, reach)
    ax.set_xlabel("first principal component")
    ax.set_ylabel("second principal component")


def genetic_distance(ax: Axes, world: "Lattice") -> None:
    """Draw genetic against geographic distance for a sample of pairs, with the limit G."""
    from popdyn_core.speciation import Ring, pairs

    sample, G = pairs(require_lattice(world), PAIRS_SHOWN), world.params["G"]
    places = np.column_stack([sample.geographic, sample.genetic])
    for chosen, colour, label in (
        (sample.same_species, style.PREY, "one species"),
        (~sample.same_species, style.GREY, "two"),
    ):
        ax.plot(*places[chosen].T, "s", color=colour, markersize=2, markeredgewidth=0)
        ax.plot([], [], "s", color=colour, markersize=5, label=label)
    ax.axhline(G, color=style.PREDATOR, linewidth=1.4, label="G")
    size = np.array(world.habitat.shape)
    if isinstance(world, Ring):
        furthest, label = 1.1 * np.pi * size[0], "distance along the ring"
    else:
        furthest, label = np.hypot(*size) / (2 if world._periodic else 1), "geographic distance"
    highest = max(1.05 * G, sample.genetic.max(initial=0))
    ax.set_xlim(0, rung_above(sample.geographic.max(initial=0), furthest))
    ax.set_ylim(0, rung_above(highest, 200 if isinstance(world, Ring) else 90))
    ax.set_xlabel(label)
    ax.set_ylabel("genetic distance")
    style.legend(ax)


def _shaded_dots(ax: Axes, world: "Lattice", places: np.ndarray) -> None:
    from popdyn_core.speciation import principal_components

    first = principal_components(world)[0][:, 0]
    # A floor on the scale keeps a nearly uniform population in nearly one colour.
    scaled = first / max(np.abs(first).max(), 3)
    levels = np.rint((scaled + 1) / 2 * (len(SHADES) - 1)).astype(int)
    for level in np.unique(levels):
        dots(ax, places[levels == level], SHADES[level], len(places))
