"""Habitat masks: arrays of booleans, indexed [x, y], that are true where one can live."""

from typing import Any

import numpy as np

from popdyn_core.errors import ModelError, within_limit
from popdyn_core.speciation.simulation import whole

LONGEST_SIDE = 2_000


def islands(bridge: int = 0, side: int = 20, gap: int = 20) -> np.ndarray:
    """Two square islands, `gap` sites apart, joined across the middle by a `bridge` that wide."""
    side, gap = whole(1, 500)("side", side), whole(0, 1_000)("gap", gap)
    bridge = whole(0, side)("bridge", bridge)
    habitat = np.ones((2 * side + gap, side), dtype=bool)
    habitat[side : side + gap] = False
    shore = (side - bridge) // 2
    habitat[:, shore : shore + bridge] = True
    return habitat


def annulus(inner: int, outer: int) -> np.ndarray:
    """The sites from `inner` to `outer` away from the middle one, which is (outer, outer)."""
    offsets = np.arange(-outer, outer + 1)
    squared = offsets[:, None] ** 2 + offsets**2
    return (inner**2 <= squared) & (squared <= outer**2)


def read_habitat(given: Any) -> np.ndarray:
    """A private copy of a student's mask."""
    try:
        mask = np.asarray(given)
    except ValueError:  # rows of unequal length
        mask = np.empty(0)
    within_limit("sites", mask.size, LONGEST_SIDE**2)
    if mask.ndim != 2 or mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise ModelError("The habitat must be a 2-D array of True and False, such as islands().")
    if not mask.any():
        raise ModelError("The habitat has no site to live on; set some of it to True.")
    return np.array(mask, dtype=bool, order="C")


def sites_within(habitat: np.ndarray, radius: float) -> np.ndarray:
    """For each site, the number of habitat sites within `radius` of it."""
    width, height = habitat.shape
    below = np.pad(habitat.cumsum(axis=1), ((0, 0), (1, 0)))
    y, counts = np.arange(height), np.zeros(habitat.shape, dtype=int)
    for dx in range(min(int(radius), width - 1) + 1):
        chord = int(np.sqrt(radius**2 - dx**2))
        column = below[:, np.minimum(y + chord + 1, height)] - below[:, np.maximum(y - chord, 0)]
        counts[: width - dx] += column[dx:]
        if dx:
            counts[dx:] += column[: width - dx]
    return counts
