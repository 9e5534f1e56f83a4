"""A population that spreads round a barrier, after Martins, de Aguiar and Bar-Yam (2013)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from popdyn_core.errors import ModelError
from popdyn_core.speciation.habitats import annulus, sites_within
from popdyn_core.speciation.lattice import LONGEST_RUN, MOST_LOCI, SHARED_CHECKS, Lattice, State
from popdyn_core.speciation.simulation import PROBABILITY, real, whole

SHARE_IF_UNBROKEN = 0.95
CENSUSES_IN_A_ROW = 4

_WORDS = {
    "expanding": "expanding, with the two fronts still apart",
    "ring": "a ring, whose ends live together but cannot interbreed",
    "merged": "merged into a loop, with genes flowing all the way round",
    "broken": "broken into pieces that exchange no genes",
}


class _Progress(NamedTuple):
    stage: str = ""
    since: int = 0
    censuses: int = 0
    milestones: tuple[tuple[str, int], ...] = ()


class Ring(Lattice):
    """N founders at the south of a habitat, `width` wide, round a barrier of radius `barrier`.

    After each generation of `Topopatric`, an individual tries with probability `growth` to add a
    child. It does so if its neighbours are fewer than `density` for each habitat site within S.
    The history also holds the "stage" at each census.
    """

    _CHANGEABLE = SHARED_CHECKS | {"growth": PROBABILITY, "density": real(0, 10)}
    _FIXED = {
        "barrier": whole(2, 500),
        "width": whole(1, 200),
        "N": whole(1, 10_000),
        "B": whole(1, MOST_LOCI),
        "census": whole(1, LONGEST_RUN),
    }
    _room: tuple[Any, Any] = (None, None)

    def __init__(
        self,
        *,
        barrier: int = 40,
        width: int = 10,
        N: int = 30,
        S: float = 8,
        B: int = 1024,
        G: int = 70,
        mu: float = 5e-5,
        Q: float = 0.3,
        D: float = 0.05,
        P: int = 3,
        widen: int = 2,
        growth: float = 0.2,
        density: float = 0.15,
        census: int = 50,
        seed: int = 1,
    ) -> None:
        shape = self._checked({"barrier": barrier, "width": width})
        self._centre = shape["barrier"] + shape["width"]
        self._radius = shape["barrier"] + shape["width"] / 2
        self._habitat = annulus(shape["barrier"], self._centre)
        rules = {"S": S, "B": B, "G": G, "mu": mu, "Q": Q, "D": D, "P": P, "widen": widen}
        super().__init__(seed, **shape, N=N, **rules, growth=growth, density=density, census=census)
        sites = np.argwhere(self._habitat)
        from_south = np.hypot(*(sites - (self._centre, shape["width"] // 2)).T)
        founders = self._found(
            sites[from_south <= self._params["S"]], self._params["N"], ("stage",)
        )
        self._state = self._censused(founders._replace(notes=_Progress()))

    @property
    def milestones(self) -> dict[str, int]:
        """For each stage that has lasted four censuses in a row, when it first began to."""
        return dict(self._state.notes.milestones)

    def stage(self) -> str:
        """One of "expanding", "ring", "merged" and "broken", as things stand."""
        return self._remembered("survey", self._survey)[0]

    def along(self) -> np.ndarray:
        """Each individual's distance from the south along the ring; negative by the west.

        It follows the chain of possible mates, so it tells the two ends apart where they overlap.
        """
        return self._radius * self._remembered("survey", self._survey)[1]

    def summary(self) -> str:
        size, species = len(self._state.words), self.species().max() + 1
        return (
            f"Generation {self.generation}: {_WORDS[self.stage()]}. "
            f"{size} individuals in {species} species.{self._unmated_remark()}"
        )

    def _next(self, state: State) -> State:
        from popdyn_core.speciation.loops.generation import grow

        state = super()._next(state)  # its arrays are new, so its stream is ours to draw from
        words, positions = state.words, state.positions
        children, mothers = np.empty_like(words), np.empty(len(words), np.int64)
        room = self._site_room()[positions[:, 0], positions[:, 1]]
        rules = self._cells(positions), self._rules(), self._params["growth"], room
        if born := grow(children, mothers, words, *rules, state.stream):
            words = np.concatenate([words, children[:born]])
            positions = np.concatenate([positions, positions[mothers[:born]]])
        return state._replace(words=words, positions=positions)

    def _site_room(self) -> np.ndarray:
        S, density = key = self._params["S"], self._params["density"]
        if self._room[0] != key:
            self._room = key, density * sites_within(self._habitat, S)
        return self._room[1]

    def _survey(self, state: State) -> tuple[str, np.ndarray]:
        from popdyn_core.speciation.loops.winding import walk

        east, north = (state.positions - self._centre).T
        angles = np.arctan2(east, -north)
        starts = np.argsort(north, kind="stable")
        graph = state.words, self._cells(state.positions)
        # With G = B everyone is compatible, and the walk asks only where they live.
        _, encircles = walk(*graph, self._params["B"], angles.copy(), starts)
        largest, loops = walk(*graph, self._params["G"], angles, starts)
        if largest < SHARE_IF_UNBROKEN * len(angles):
            return "broken", angles
        return "merged" if loops else "ring" if encircles else "expanding", angles

    def _censused(self, state: State, *others: Any) -> State:
        stage, past = self._survey(state)[0], state.notes
        if stage != past.stage:
            past = past._replace(stage=stage, since=state.generation, censuses=0)
        now = past._replace(censuses=past.censuses + 1)
        if now.censuses == CENSUSES_IN_A_ROW and stage not in dict(now.milestones):
            now = now._replace(milestones=(*now.milestones, (stage, now.since)))
        return super()._censused(state._replace(notes=now), stage)

    def _check_together(self, params: Mapping[str, Any]) -> None:
        if (reach := params["S"] + params["widen"]) >= 2 * params["barrier"]:
            raise ModelError(
                f"S + widen is {reach:g}, which reaches across the barrier; "
                f"keep it under {2 * params['barrier']}, or enlarge the barrier."
            )
        # Nobody dies childless, so the population overshoots its density about twofold.
        self._check_size(max(params["N"], 2 * params["density"] * self._habitat.sum()), params)
