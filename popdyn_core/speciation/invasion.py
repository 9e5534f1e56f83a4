"""Invasion fitness under competition for a graded resource, after Dieckmann and Doebeli (1999)."""

import math
from dataclasses import asdict, dataclass, replace
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from popdyn_core.errors import ModelError, within_limit
from popdyn_core.models import Flow, names
from popdyn_core.speciation.simulation import real

WIDTH = real(0.05, 100)  # any narrower, and K(±1) nears the smallest float
LARGEST_EXPONENT = 600
MOST_RESIDENTS = 200


@dataclass(frozen=True)
class Invasion:
    """Capacity K(x) = K0·exp(-x²/2σ_K²) and competition C(x, y) = exp(-(x - y)²/2σ_C²).

    Like a Map or a Flow it never changes, and it can be the model of a live panel.
    """

    sigma_C: float = 0.7
    sigma_K: float = 1.0
    r: float = 1.0
    K0: float = 500.0

    ranges: ClassVar = MappingProxyType({"sigma_C": (0.3, 1.5), "sigma_K": (0.5, 1.5)})
    meanings: ClassVar = MappingProxyType(
        {
            "sigma_C": "width of competition",
            "sigma_K": "width of the resource",
            "r": "birth rate",
            "K0": "largest capacity",
        }
    )

    def __post_init__(self) -> None:
        checks = {"sigma_C": WIDTH, "sigma_K": WIDTH, "r": real(1e-6, 1e6), "K0": real(1e-6, 1e12)}
        for name, check in checks.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))

    @property
    def params(self) -> dict[str, float]:
        return asdict(self)

    def at(self, /, **values: float) -> Self:
        """A copy with other parameter values."""
        known = {names.resolve(name, self.meanings, "parameter"): v for name, v in values.items()}
        return replace(self, **known)

    def capacity(self, x: ArrayLike) -> Any:
        return self.K0 * np.exp(-0.5 * (_traits("x", x) / self.sigma_K) ** 2)

    def competition(self, x: ArrayLike, y: ArrayLike) -> Any:
        return np.exp(-0.5 * ((_traits("x", x) - _traits("y", y)) / self.sigma_C) ** 2)

    def fitness(self, mutant: ArrayLike, resident: ArrayLike) -> Any:
        """The growth rate of a rare mutant, r(1 - C(x, y)K(x)/K(y)). Arrays broadcast."""
        y, x = _traits("The mutant", mutant), _traits("The resident", resident)
        # The logarithm of C(x, y)K(x)/K(y) stays finite where K itself underflows.
        exponent = 0.5 * ((y**2 - x**2) / self.sigma_K**2 - ((x - y) / self.sigma_C) ** 2)
        return -self.r * np.expm1(np.minimum(exponent, LARGEST_EXPONENT)) + 0.0

    def fitness_among(
        self, mutant: ArrayLike, residents: ArrayLike, numbers: ArrayLike | None = None
    ) -> Any:
        """The same among several residents, at these `numbers` or else at their equilibrium."""
        y, x = _traits("The mutant", mutant)[..., None], _traits("A resident", residents).ravel()
        counts = self.equilibrium(x) if numbers is None else _traits("A number", numbers).ravel()
        if len(counts) != len(x) or (counts < 0).any():
            raise ModelError(f"Give one number, of at least 0, for each of {len(x)} residents.")
        exponent = 0.5 * ((y / self.sigma_K) ** 2 - ((x - y) / self.sigma_C) ** 2)
        return self.r * (1 - np.exp(np.minimum(exponent, LARGEST_EXPONENT)) @ counts / self.K0)

    def equilibrium(self, residents: ArrayLike) -> np.ndarray:
        """The numbers at which these phenotypes settle together. One that is ousted gets 0."""
        from scipy.optimize import nnls

        x = _traits("A resident", residents).ravel()
        within_limit("residents", len(x), MOST_RESIDENTS)
        if not len(x):
            return x
        # Symmetric competition climbs to the one maximum of K·n - n·Cn/2 over n ≥ 0. With C
        # written as LLᵀ, that is a least-squares problem. The nudge lets twins through.
        lower = np.linalg.cholesky(self.competition(x[:, None], x) + 1e-12 * np.eye(len(x)))
        target = np.linalg.solve(lower, self.capacity(x) / self.K0)
        return self.K0 * nnls(lower.T, target, maxiter=100 * len(x))[0]

    def dimorphism(self) -> float | None:
        """The a at which two morphs at ±a stop evolving, or None if x = 0 does not branch."""
        if self.sigma_C >= self.sigma_K:
            return None
        return self.sigma_C * math.sqrt(math.log(2 * (self.sigma_K / self.sigma_C) ** 2 - 1) / 2)

    def contest(self, mutant: float, resident: float) -> Flow:
        """The equations for the numbers N of the resident and M of the mutant."""
        y, x = real(-100, 100)("The mutant", mutant), real(-100, 100)("The resident", resident)
        return _CONTEST.at(
            r=self.r, C=self.competition(x, y), K_x=self.capacity(x), K_y=self.capacity(y)
        )


_CONTEST = Flow(
    {"N": "r*N*(1 - (N + C*M)/K_x)", "M": "r*M*(1 - (M + C*N)/K_y)"},
    params={"r": 1, "C": 1, "K_x": 1, "K_y": 1},
    meanings={"N": "resident", "M": "mutant"},
)


def _traits(what: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c" and (np.abs(array := array.astype(float)) < 1e15).all():
            return array
    except (TypeError, ValueError):
        pass
    raise ModelError(f"{what} is {values!r:.40}; give a finite number, or an array of them.")
