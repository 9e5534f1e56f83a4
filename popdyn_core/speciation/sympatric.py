"""What the asexual and the sexual model share: competition in one place, in continuous time."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from popdyn_core.errors import finite_number, within_limit
from popdyn_core.speciation.ensembles import watched
from popdyn_core.speciation.invasion import WIDTH, Invasion
from popdyn_core.speciation.simulation import PROBABILITY, History, Simulation, real

SAMPLE_EVERY = 5
LONGEST_RUN = 10_000_000

SHARED_CHECKS = {"sigma_C": WIDTH, "sigma_K": WIDTH, "K0": real(1, 20_000), "mu": PROBABILITY}


class State(NamedTuple):
    members: Any
    stream: np.ndarray
    history: History
    t: float = 0.0
    # An event drawn for after the end of one `advance` must wait for the next, not be redrawn.
    clock: float = 0.0
    pending: bool = False
    split_time: float | None = None


class Sympatric(Simulation):
    """Everyone gives birth at rate 1, and dies at rate Σⱼ C(x, xⱼ)/K(x)."""

    _EDGES: ClassVar[np.ndarray]  # of the bins in history["counts"]
    _state: State

    @property
    def t(self) -> float:
        """The time, in generations: the mean wait between an individual's births."""
        return self._state.t

    @property
    def x(self) -> np.ndarray:
        """Each individual's ecological trait."""
        return self._traits(self._state.members)

    @property
    def history(self) -> History:
        """Samples of "t" and of "counts", the population in equal bins of x from -1 to 1."""
        return self._state.history

    @property
    def is_split(self) -> bool:
        """Whether the population is now in separate groups, by the model's own test."""
        return self._is_split(self.x)

    @property
    def split_time(self) -> float | None:
        """The first multiple of 5 at which the population was split, or None."""
        return self._state.split_time

    @property
    def ecology(self) -> Invasion:
        """The same competition without chance, which gives the fitness of a mutant."""
        return Invasion(**{name: self._params[name] for name in ("sigma_C", "sigma_K", "K0")})

    def advance(self, time: float) -> Self:
        """Run on for this much time."""
        time = finite_number("The time", time, low=0)
        within_limit("generations", time, LONGEST_RUN)
        end = round(self.t + time, 9)  # so that ten steps of 0.1 make 1
        with watched(time, "Simulating") as report:
            while (now := self.t) < end:
                sample_due = SAMPLE_EVERY * (now // SAMPLE_EVERY + 1)
                state = self._live(self._state, min(sample_due, end))
                self._state = self._sampled(state) if state.t == sample_due else state
                report(state.t - now)
        return self

    def _sampled(self, state: State) -> State:
        x = self._traits(state.members)
        counts = np.histogram(x, self._EDGES)[0]
        history = state.history._with(state.t, counts, *self._other_columns(state.members))
        just_split = state.split_time is None and self._is_split(x)
        return state._replace(
            history=history, split_time=state.t if just_split else state.split_time
        )

    def _rules_changed(self) -> None:
        # The wait for an event has no memory, so it may be drawn afresh at the new rates.
        self._state = self._state._replace(clock=self.t, pending=False)

    def _live(self, state: State, until: float) -> State:
        raise NotImplementedError

    def _traits(self, members: Any) -> np.ndarray:
        raise NotImplementedError

    def _is_split(self, x: np.ndarray) -> bool:
        raise NotImplementedError

    def _other_columns(self, members: Any) -> tuple[float, ...]:
        return ()
