"""A flow's rates over whole fields, where raising to a power can cost more than all the rest."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from popdyn_core.models import Flow
from popdyn_core.models.compiled import Compiled


def kinetics(flow: Flow) -> Callable[[np.ndarray], np.ndarray]:
    """The function from fields to their rates of reaction."""
    rule = _with_quick_powers(flow.compiled).rhs
    params = [np.float64(value) for value in flow.params.values()]

    def react(fields: np.ndarray) -> np.ndarray:
        rates = np.empty(fields.shape)
        for row, rate in enumerate(rule(*fields, *params)):
            rates[row] = rate
        return rates

    return react


def _power(base: Any, exponent: Any) -> Any:
    """Products and a square root are several times faster than a general power."""
    if np.ndim(exponent) or exponent not in (1.5, 2.5, 3, 4):
        return np.power(base, exponent, dtype=float)
    result = base * (np.sqrt(base) if exponent % 1 else base)
    for _ in range(int(exponent - 1.5)):
        result *= base
    return result


@lru_cache(maxsize=32)
def _with_quick_powers(compiled: Compiled) -> Compiled:
    power = implemented_function("quick_power", _power)

    def is_slow(part: sp.Expr) -> bool:
        return part.is_Pow and part.exp not in (-1, 2, sp.S.Half)

    quick = [e.replace(is_slow, lambda part: power(*part.args)) for e in compiled.expressions]
    return Compiled(quick, compiled.symbols)
