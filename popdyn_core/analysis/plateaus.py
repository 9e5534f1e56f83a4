"""Recognise places where a rate computes as zero without being zero."""

import numpy as np
import sympy as sp

from popdyn_core.analysis.balance import Balance

SWITCHES = (sp.Piecewise, sp.Max, sp.Min, sp.Heaviside, sp.sign, sp.Abs, sp.floor, sp.ceiling)
PROBE_SIZES = (1e-7, 1e-3, 0.37, 1e2, 1e6)


def on_false_plateau(balance: Balance, points: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Whether each point is a root only by rounding. `flat` marks equations with no slope there.

    In floating point, tanh(x) - 1 is zero for every x above 19, and x(1 - x) equals x for every
    x below 1e-16. A formula with no switches in it is truly flat only if it is zero everywhere.
    """
    states = points[: balance.size]
    uneven = (1.1 + 0.1 * np.cos(np.arange(balance.size) * 2.4))[:, None]
    beside = [states * uneven, states / uneven]
    elsewhere = [(states != 0) * balance.typical * uneven * size for size in PROBE_SIZES]
    probes = np.tile(points, len(beside) + len(elsewhere))
    probes[: balance.size] = np.hstack(beside + elsewhere)
    excess = np.abs(balance.residual(probes)) - 10 * balance.noise(probes)
    excess = excess.reshape(balance.size, -1, points.shape[1])
    plateau, ends = (excess[:, :2] <= 1e-300).any(axis=1), (excess[:, 2:] > 1e-300).any(axis=1)
    smooth = np.array([[not rule.has(*SWITCHES)] for rule in balance.model.compiled.expressions])
    return (flat & plateau & ends & smooth).any(axis=0)
