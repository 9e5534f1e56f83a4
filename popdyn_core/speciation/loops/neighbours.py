"""Find who lives near an individual without looking at anyone else.

Each site is a cell of a grid, and individuals are listed cell by cell, column after column. The
part of a disc that lies in one column is then one unbroken stretch of the list. A margin of cells
surrounds the lattice, so that no disc meets an edge. On a torus it repeats the opposite side.

Indices are unsigned here, which spares numba a test for negative ones at every look-up.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from popdyn_core.speciation.loops.compiling import compiled

BLOCK = 4


class Cells(NamedTuple):
    home: np.ndarray  # each individual's cell
    residents: np.ndarray  # everyone, in the order of their cells
    first: np.ndarray  # for each cell, where its residents begin in that list
    stretches: np.ndarray  # rows (from, to), in cells counted from a disc's centre
    discs: np.ndarray  # for each widening, where its disc begins among those rows
    near: np.ndarray  # the answer to the latest call of `within`


def cells_of(
    positions: np.ndarray, shape: tuple[int, ...], periodic: bool, S: float, widen: int
) -> Cells:
    margin, stretches, discs = _discs(shape, periodic, S, widen)
    size, grid = len(positions), (shape[0] + 2 * margin[0], shape[1] + 2 * margin[1])
    home, near = np.empty(size, np.uint32), np.empty(size + BLOCK, np.uint32)
    residents = np.empty(4 * size + BLOCK, np.uint32)  # near a corner, one is listed four times
    first = np.zeros(grid[0] * grid[1] + 1, np.uint32)
    _sort_by_cell(positions, shape, margin, grid, periodic, home, residents, first)
    return Cells(home, residents, first, stretches, discs, near)


@lru_cache(maxsize=16)
def _discs(
    shape: tuple[int, ...], periodic: bool, S: float, widen: int
) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
    """The margin's width and height, and the stretches of discs of radius S, S + 1, ..."""
    # Round a torus, stop halfway, so that no site comes twice.
    west, south = ((side - 1) // 2 if periodic else side - 1 for side in shape)
    east, north = (side // 2 if periodic else side - 1 for side in shape)
    margin = min(int(S + widen), east), min(int(S + widen), north)
    discs = []
    for radius in S + np.arange(widen + 1):
        dx = np.arange(-min(int(radius), west), min(int(radius), east) + 1)
        chord = np.sqrt(radius**2 - dx**2).astype(np.int64)
        middle = dx * (shape[1] + 2 * margin[1])
        ends = middle - np.minimum(chord, south), middle + np.minimum(chord, north) + 1
        discs.append(np.column_stack(ends))
    return margin, np.concatenate(discs), np.cumsum([0, *map(len, discs)], dtype=np.uint64)


@compiled
def _sort_by_cell(
    positions: np.ndarray,
    shape: tuple[int, int],
    margin: tuple[int, int],
    grid: tuple[int, int],
    periodic: bool,
    home: np.ndarray,
    residents: np.ndarray,
    first: np.ndarray,
) -> None:
    """A counting sort: count each cell's residents, add the counts up, then place everyone."""
    lap_x, lap_y = shape if periodic else grid
    for placing in (False, True):
        for i in range(len(positions)):
            x, y = positions[i, 0] + margin[0], positions[i, 1] + margin[1]
            home[i] = x * grid[1] + y
            copy_x = x - lap_x if x >= lap_x else x
            while copy_x < grid[0]:
                copy_y = y - lap_y if y >= lap_y else y
                while copy_y < grid[1]:
                    cell = np.uint64(copy_x * grid[1] + copy_y)
                    if placing:
                        first[cell] -= 1
                        residents[first[cell]] = i
                    else:
                        first[cell] += 1
                    copy_y += lap_y
                copy_x += lap_x
        if not placing:
            listed = 0
            for index in range(len(first)):
                listed += first[index]
                first[index] = listed


@compiled
def within(cells: Cells, i: int, widening: int) -> int:
    """List in `cells.near` everyone within S + widening of i, i included. Return how many."""
    home, residents, first, stretches, discs, near = cells
    centre, count = np.int64(home[i]), np.int64(0)
    for row in range(discs[widening], discs[widening + 1]):
        begin = np.int64(first[np.uint64(centre + stretches[row, 0])])
        length = np.int64(first[np.uint64(centre + stretches[row, 1])]) - begin
        # Most stretches are short. Copying a whole block, and keeping only `length` of it, is
        # much quicker than a loop whose end the processor cannot foresee.
        for k in range(BLOCK):
            near[np.uint64(count + k)] = residents[np.uint64(begin + k)]
        for k in range(BLOCK, length):
            near[np.uint64(count + k)] = residents[np.uint64(begin + k)]
        count += length
    return int(count)
