"""Sympatric speciation with sex and mate choice, after Dieckmann and Doebeli (1999)."""

from functools import lru_cache
from typing import Any

import numpy as np

from popdyn_core.speciation.invasion import Invasion
from popdyn_core.speciation.simulation import History, one_of, whole
from popdyn_core.speciation.sympatric import SHARED_CHECKS, State, Sympatric

ECOLOGY, PREFERENCE, MARKER = range(3)
ALLELES = 10  # of each trait: five loci, twice over
PHENOTYPES = (np.arange(ALLELES + 1) - 5) / 5
SMALLEST_WEIGHT = 1e-300


class Sexual(Sympatric):
    """N diploid hermaphrodites with an ecological trait x, a preference m and a neutral marker.

    `mating` is "random", or names the cue by which a mother chooses: "x" or "marker". An
    inherited allele flips with probability mu. The history also holds the mean "m", and the
    "correlation" of x with the marker. The population is split when under 10% have |x| ≤ 0.2,
    with at least 25% on each side of them.
    """

    _CHANGEABLE = SHARED_CHECKS | {"mating": one_of("random", "x", "marker")}
    _FIXED = {"N": whole(1, 100_000)}
    _EDGES = np.linspace(-1.1, 1.1, len(PHENOTYPES) + 1)

    def __init__(
        self,
        *,
        mating: str = "x",
        sigma_C: float = 1.0,
        sigma_K: float = 2.5,
        K0: float = 500,
        mu: float = 0.001,
        N: int = 500,
        seed: int = 1,
    ) -> None:
        super().__init__(seed, mating=mating, sigma_C=sigma_C, sigma_K=sigma_K, K0=K0, mu=mu, N=N)
        stream, words = self._seeded_words(3 * self._params["N"])
        genes = (words % 2**ALLELES).astype(np.int64).reshape(-1, 3)
        history = History(("t", "counts", "m", "correlation"))
        self._state = self._sampled(State(genes, stream, history))

    @property
    def m(self) -> np.ndarray:
        """Each individual's preference: above 0 for partners like itself, below 0 for unlike."""
        return _values(self._state.members, PREFERENCE)

    @property
    def marker(self) -> np.ndarray:
        """Each individual's marker, which has no effect on survival."""
        return _values(self._state.members, MARKER)

    @property
    def correlation(self) -> float:
        """Between x and the marker; 0 if either does not vary."""
        return _correlation(self._state.members)

    def summary(self) -> str:
        if not len(self.x):
            return f"t = {self.t:g}: the population has died out."
        return (
            f"t = {self.t:g}: {len(self.x)} individuals, "
            f"{'split in two' if self.is_split else 'not split'}. Mean m is {self.m.mean():z.2f}, "
            f"and x correlates with the marker at {self.correlation:z.2f}."
        )

    def _traits(self, members: Any) -> np.ndarray:
        return _values(members, ECOLOGY)

    def _is_split(self, x: np.ndarray) -> bool:
        left, right = np.count_nonzero(x < -0.2), np.count_nonzero(x > 0.2)
        return bool(10 * (len(x) - left - right) < len(x) and 4 * min(left, right) >= len(x))

    def _other_columns(self, members: Any) -> tuple[float, ...]:
        mean_m = _values(members, PREFERENCE).mean() if len(members) else np.nan
        return mean_m, _correlation(members)

    def _live(self, state: State, until: float) -> State:
        from popdyn_core.speciation.loops.couples import live

        mating, mu = self._params["mating"], self._params["mu"]
        cue = MARKER if mating == "marker" else ECOLOGY
        rules = _harm(self.ecology), _liking(choosy=mating != "random"), cue, mu
        genes, stream = state.members, state.stream.copy()
        clock, pending = state.clock, state.pending
        while not (pending and clock > until):
            size = len(genes)
            genes = np.concatenate([genes, np.zeros((size + 16, 3), np.int64)])
            size, clock, pending = live(genes, size, *rules, clock, pending, until, stream)
            genes = genes[:size]
        return state._replace(members=genes, stream=stream, t=until, clock=clock, pending=pending)


def _values(genes: np.ndarray, trait: int) -> np.ndarray:
    return PHENOTYPES[np.bitwise_count(genes[:, trait])]


def _correlation(genes: np.ndarray) -> float:
    x, marker = _values(genes, ECOLOGY), _values(genes, MARKER)
    both_vary = len(x) and np.ptp(x) and np.ptp(marker)
    return float(np.corrcoef(x, marker)[0, 1]) if both_vary else 0.0


@lru_cache(maxsize=8)
def _harm(ecology: Invasion) -> np.ndarray:
    """Row j, column k: the death rate that one member of class j imposes on one of class k."""
    return ecology.competition(PHENOTYPES[:, None], PHENOTYPES) / ecology.capacity(PHENOTYPES)


@lru_cache
def _liking(choosy: bool) -> np.ndarray:
    """The weight w(Δ): a row for each preference m, and a column for each difference Δ."""
    m, difference = PHENOTYPES[:, None] * choosy, PHENOTYPES + 1
    # Without the floor, the choosiest mother's weights could all underflow to zero.
    for_like = np.maximum(np.exp(-0.5 * (20 * m**2 * difference) ** 2), SMALLEST_WEIGHT)
    for_unlike = -np.expm1(-0.5 * (m**2 * difference) ** 2)
    return np.where(m < 0, for_unlike, for_like)
