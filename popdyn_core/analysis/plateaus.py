"""Recognise places where a rate computes as zero without being zero."""

import numpy as np
import sympy as sp

from popdyn_core.analysis.balance import Balance

SWITCHES = (sp.Piecewise, sp.Max, sp.Min, sp.Heaviside, sp.sign, sp.Abs, sp.floor, sp.ceiling)
MOST_OPERATIONS = 200


def on_false_plateau(balance: Balance, points: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Whether each point is a root only by rounding. `flat` marks equations with no slope there.

    In floating point, tanh(x) - 1 is zero for every x above 19, and x(1 - x) equals x for every
    x below 1e-16. A formula with no switches in it is truly flat only if it is zero everywhere.
    """
    factors = (1.1 + 0.1 * np.cos(np.arange(balance.size) * 2.4))[:, None]
    stays = np.zeros_like(flat)
    for factor in (factors, 1 / factors):
        beside = points.copy()
        beside[: balance.size] *= factor
        stays |= np.abs(balance.residual(beside)) <= 10 * balance.noise(beside) + 1e-300
    verdicts: dict[tuple, bool] = {}
    false = np.zeros(points.shape[1], dtype=bool)
    for row, column in np.argwhere(flat & stays):
        extinct = tuple(points[: balance.size, column] == 0)
        case = (int(row), extinct, *points[balance.size :, column])
        if not all(extinct) and case not in verdicts:
            verdicts[case] = not _truly_flat(balance, *case)
        false[column] |= verdicts.get(case, False)
    return false


def _truly_flat(balance: Balance, row: int, extinct: tuple[bool, ...], *value: float) -> bool:
    model = balance.model
    rules = model.compiled._expressions
    if rules[row].has(*SWITCHES) or (balance.totals and row in balance.totals.pivots):
        return True
    params = {**model.params, **dict(zip([balance.parameter or ""], value))}
    numbers = {
        model.symbols[k]: sp.Integer(v) if v % 1 == 0 else sp.Float(v) for k, v in params.items()
    }
    variables = [model.symbols[name] for name in model.variables]
    start = state = [sp.S.Zero if gone else x for x, gone in zip(variables, extinct)]
    for _ in range(model.repeats):
        state = [rule.xreplace(numbers | dict(zip(variables, state))) for rule in rules]
        if model.repeats > 1 and sp.count_ops(state) > MOST_OPERATIONS:
            return False
    change = state[row] - (start[row] if model.discrete else 0)
    return bool(change == 0 or sp.expand_mul(change) == 0)
