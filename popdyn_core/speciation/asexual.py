"""Evolutionary branching in a population of clones, after Dieckmann and Doebeli (1999)."""

from typing import Any

import numpy as np

from popdyn_core.errors import within_limit
from popdyn_core.speciation.simulation import History, real, whole
from popdyn_core.speciation.sympatric import SHARED_CHECKS, State, Sympatric

MOST_CLASSES = 4_000
SPARE_CLASSES = 64
LEAST_SHARE = 0.05


class Asexual(Sympatric):
    """N clones that start at x0. With probability mu a child's x moves by a normal `step`.

    The population is split when it has more than one morph.
    """

    _CHANGEABLE = SHARED_CHECKS | {"step": real(0, 2)}
    _FIXED = {"N": whole(1, 100_000), "x0": real(-1, 1)}
    _EDGES = np.linspace(-1.025, 1.025, 42)

    def __init__(
        self,
        *,
        sigma_C: float = 0.7,
        sigma_K: float = 1.0,
        K0: float = 500,
        mu: float = 0.01,
        step: float = 0.05,
        N: int = 100,
        x0: float = -0.8,
        seed: int = 1,
    ) -> None:
        super().__init__(
            seed, sigma_C=sigma_C, sigma_K=sigma_K, K0=K0, mu=mu, step=step, N=N, x0=x0
        )
        members = np.array([self._params["x0"]]), np.array([float(self._params["N"])])
        stream, _ = self._seeded_words(0)
        self._state = self._sampled(State(members, stream, History(("t", "counts"))))

    def morphs(self) -> list[float]:
        """The mean x of each cluster: at least 5% of everyone, set apart by gaps over σ_C/2."""
        return self._morphs(self.x)

    def summary(self) -> str:
        if not len(self.x):
            return f"t = {self.t:g}: the population has died out."
        places = [f"{x:z.2f}" for x in self.morphs()]
        found = "in one morph" if len(places) == 1 else f"in {len(places)} morphs"
        shape = f"{found}, at x = {', '.join(places)}" if places else "with no clear morph"
        return f"t = {self.t:g}: {len(self.x)} individuals {shape}."

    def _morphs(self, x: np.ndarray) -> list[float]:
        x, gap = np.sort(x), self._params["sigma_C"] / 2
        crowded = np.searchsorted(x, x + 0.025) - np.searchsorted(x, x - 0.025) >= 0.02 * len(x)
        core = x[crowded]  # or a few stray mutants would bridge a gap
        clusters = np.split(core, 1 + np.flatnonzero(np.diff(core) > gap))
        return [float(c.mean()) for c in clusters if len(c) > 0 and len(c) >= LEAST_SHARE * len(x)]

    def _is_split(self, x: np.ndarray) -> bool:
        return len(self._morphs(x)) > 1

    def _traits(self, members: Any) -> np.ndarray:
        x, counts = members
        return np.repeat(x, counts.astype(int))

    def _live(self, state: State, until: float) -> State:
        from popdyn_core.speciation.loops.clones import live

        rules = tuple(self._params[name] for name in ("sigma_C", "sigma_K", "K0", "mu", "step"))
        (x, counts), stream = state.members, state.stream.copy()
        clock, pending = state.clock, state.pending
        while not (pending and clock > until):
            classes = len(x)
            within_limit("different phenotypes alive (lower mu or K0)", classes, MOST_CLASSES)
            spare = np.zeros(SPARE_CLASSES + classes // 4)
            x, counts = np.concatenate([x, spare]), np.concatenate([counts, spare])
            classes, clock, pending = live(x, counts, classes, rules, clock, pending, until, stream)
            x, counts = x[:classes], counts[:classes]
        return state._replace(
            members=(x, counts), stream=stream, t=until, clock=clock, pending=pending
        )
