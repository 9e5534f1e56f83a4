"""One generation of the spatial model: mating, dispersal and, in a ring, growth."""

from typing import NamedTuple

import numpy as np

from popdyn_core.speciation.loops.bits import conceive, hamming
from popdyn_core.speciation.loops.chance import below, uniform
from popdyn_core.speciation.loops.compiling import compiled
from popdyn_core.speciation.loops.neighbours import Cells, within

NOBODY = -1
MOTHERS_TRIED = 10
MOVES = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3) if 0 < x * x + y * y <= 5])


class Rules(NamedTuple):
    B: int
    G: int
    mu: float
    Q: float
    P: int
    widen: int


@compiled
def breed(
    children: np.ndarray, parents: np.ndarray, cells: Cells, rules: Rules, stream: np.ndarray
) -> int:
    """Fill each slot with a child, and return how many slots found no parents.

    When `children` is the array `parents` itself, each child can be a parent at once.
    """
    unmated = 0
    for i in range(len(parents)):
        for attempt in range(MOTHERS_TRIED):
            mother = i
            if attempt > 0 or uniform(stream) < rules.Q:
                mother = _any_neighbour(i, cells, rules.widen, stream)
            father = _find_father(mother, parents, cells, rules, stream)
            if father != NOBODY:
                conceive(children, i, parents, mother, father, rules.B, rules.mu, stream)
                break
        else:
            unmated += 1
    return unmated


@compiled(forceinline=True)
def _any_neighbour(i: int, cells: Cells, widen: int, stream: np.ndarray) -> int:
    """A random other within S, or further off if need be. A hermit gets itself."""
    for widening in range(widen + 1):
        count = within(cells, i, widening)
        while count > 1:
            other = cells.near[below(count, stream)]
            if other != i:
                return int(other)
    return i


@compiled(forceinline=True)
def _find_father(
    mother: int, genomes: np.ndarray, cells: Cells, rules: Rules, stream: np.ndarray
) -> int:
    """Widen the search until it holds P candidates, and take one of them."""
    for widening in range(rules.widen + 1):
        count = within(cells, mother, widening)
        father = _choose(mother, genomes, cells.near, count, rules.G, rules.P, stream)
        if father != NOBODY:
            return father
    return NOBODY


@compiled(forceinline=True)
def _choose(
    mother: int,
    genomes: np.ndarray,
    near: np.ndarray,
    count: int,
    G: int,
    least: int,
    stream: np.ndarray,
) -> int:
    """Any compatible other among `count` neighbours, provided that there are at least `least`."""
    candidates = 0
    for place in range(count):
        other = near[place]
        candidates += (other != mother) & (hamming(genomes, mother, other) <= G)
        if candidates == least:
            # Drawing until one fits is uniform among them all, and spares us counting the rest.
            while True:
                father = near[below(count, stream)]
                if father != mother and hamming(genomes, mother, father) <= G:
                    return int(father)
    return NOBODY


@compiled
def disperse(
    positions: np.ndarray, habitat: np.ndarray, periodic: bool, D: float, stream: np.ndarray
) -> None:
    """Each individual moves with probability D. A move off the habitat is cancelled."""
    width, height = habitat.shape
    for i in range(len(positions)):
        if uniform(stream) < D:
            move = below(len(MOVES), stream)
            x, y = positions[i, 0] + MOVES[move, 0], positions[i, 1] + MOVES[move, 1]
            if periodic:
                x, y = x % width, y % height
            if 0 <= x < width and 0 <= y < height and habitat[x, y]:
                positions[i, 0], positions[i, 1] = x, y


@compiled
def grow(
    children: np.ndarray,
    mothers: np.ndarray,
    parents: np.ndarray,
    cells: Cells,
    rules: Rules,
    chance: float,
    room: np.ndarray,
    stream: np.ndarray,
) -> int:
    """Add children where neighbours are fewer than there is `room` for. Return how many."""
    born = 0
    for i in range(len(parents)):
        if uniform(stream) < chance:
            count = within(cells, i, np.int64(0))
            if count - 1 < room[i]:
                father = _choose(i, parents, cells.near, count, rules.G, np.int64(1), stream)
                if father != NOBODY:
                    conceive(children, born, parents, i, father, rules.B, rules.mu, stream)
                    mothers[born] = i
                    born += 1
    return born
