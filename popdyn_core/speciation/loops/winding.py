"""Walk the graph "within S and within G", keeping count of the angle round the barrier."""

import math

import numpy as np

from popdyn_core.speciation.loops.bits import hamming
from popdyn_core.speciation.loops.compiling import compiled
from popdyn_core.speciation.loops.neighbours import Cells, within


@compiled(allocates=True)
def walk(
    genomes: np.ndarray, cells: Cells, G: int, angles: np.ndarray, starts: np.ndarray
) -> tuple[int, bool]:
    """Return the size of the largest component, and whether a cycle goes round the barrier.

    `angles` gain or lose whole turns, so as to change smoothly along the walk. Two linked
    individuals that end up a turn apart were reached round opposite sides: they close a cycle.
    """
    size = len(genomes)
    seen, queue = np.zeros(size, np.bool_), np.empty(size, np.int64)
    largest, goes_round = 0, False
    for start in starts:
        if seen[start]:
            continue
        relative = _closest_relative(genomes, start, seen)
        angles[start] += 2 * math.pi * _turns_between(angles, relative, start)
        seen[start], queue[0] = True, start
        visited, reached = 0, 1
        while visited < reached:
            i = queue[visited]
            visited += 1
            for place in range(within(cells, i, np.int64(0))):
                other = cells.near[place]
                turns = _turns_between(angles, i, np.int64(other))
                if (seen[other] and turns == 0) or hamming(genomes, i, other) > G:
                    continue
                if seen[other]:
                    goes_round = True
                else:
                    angles[other] += 2 * math.pi * turns
                    seen[other], queue[reached] = True, other
                    reached += 1
        largest = max(largest, reached)
    return largest, goes_round


@compiled
def _turns_between(angles: np.ndarray, one: int, other: int) -> float:
    return np.rint((angles[one] - angles[other]) / (2 * math.pi))


@compiled
def _closest_relative(genomes: np.ndarray, i: int, seen: np.ndarray) -> int:
    """Where the ends overlap, this tells which of them a detached group belongs to."""
    closest, least = i, math.inf
    for other in range(len(genomes)):
        if seen[other] and hamming(genomes, i, other) < least:
            closest, least = other, hamming(genomes, i, other)
    return closest
