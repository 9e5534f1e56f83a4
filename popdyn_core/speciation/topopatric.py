"""Speciation with no barrier and no selection.

After de Aguiar, Baranger, Baptestini, Kaufman and Bar-Yam (2009).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdyn_core.errors import ModelError
from popdyn_core.speciation.habitats import LONGEST_SIDE, read_habitat
from popdyn_core.speciation.lattice import (
    LONGEST_RUN,
    MOST_INDIVIDUALS,
    MOST_LOCI,
    SHARED_CHECKS,
    Lattice,
)
from popdyn_core.speciation.simulation import one_of, whole


class Topopatric(Lattice):
    """N individuals with B loci, on a periodic L by L lattice (64 unless given) or a `habitat`.

    S, G: the greatest distance, and genetic distance, between mates.
    mu: the chance that a locus flips. D: that an individual moves. Q: that a neighbour stands in
    as the mother of its replacement.
    P: the candidates that a mother needs. She looks up to `widen` beyond S to find them.
    synchronous: replace everyone at the generation's end, and not one by one.
    census: count the species every so many generations, for `history`; 0 is never.
    """

    _CHANGEABLE = SHARED_CHECKS | {"synchronous": one_of(False, True)}
    _FIXED = {
        "N": whole(1, MOST_INDIVIDUALS),
        "L": whole(1, LONGEST_SIDE),
        "B": whole(1, MOST_LOCI),
        "census": whole(0, LONGEST_RUN),
    }

    def __init__(
        self,
        *,
        N: int = 500,
        L: int | None = None,
        S: float = 5,
        B: int = 125,
        G: int = 20,
        mu: float = 0.001,
        Q: float = 0.3,
        D: float = 0.01,
        P: int = 8,
        widen: int = 10,
        synchronous: bool = False,
        habitat: ArrayLike | None = None,
        census: int = 0,
        seed: int = 1,
    ) -> None:
        self._periodic = habitat is None
        size = {"N": N}
        if habitat is None:
            size |= self._checked({"L": 64 if L is None else L})
            self._habitat = np.ones((size["L"], size["L"]), dtype=bool)
        elif L is None:
            self._habitat = read_habitat(habitat)
        else:
            raise ModelError("A habitat has its own size; give L or habitat, but not both.")
        rules = {"S": S, "B": B, "G": G, "mu": mu, "Q": Q, "D": D, "P": P, "widen": widen}
        super().__init__(seed, **size, **rules, synchronous=synchronous, census=census)
        self._state = self._censused(self._found(np.argwhere(self._habitat), self._params["N"]))

    def summary(self) -> str:
        sizes = np.bincount(self.species())
        found = f"{len(sizes)} species, the largest with {sizes[0]} of {sizes.sum()} individuals"
        if len(sizes) == 1:
            found = f"one species of {sizes[0]} individuals"
        return f"Generation {self.generation}: {found}.{self._unmated_remark()}"

    def _check_together(self, params: Mapping[str, Any]) -> None:
        self._check_size(params["N"], params)
