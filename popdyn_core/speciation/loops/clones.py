"""Births and deaths, one at a time, in an asexual population kept as classes of equal x."""

import math

import numpy as np

from popdyn_core.speciation.loops.chance import exponential, in_proportion, normal, uniform
from popdyn_core.speciation.loops.compiling import compiled

EVENTS_BETWEEN_PAUSES = 100_000  # Python can notice an Interrupt only in a pause


@compiled(allocates=True)
def live(
    x: np.ndarray,
    counts: np.ndarray,
    classes: int,
    rules: tuple[float, float, float, float, float],
    clock: float,
    pending: bool,
    until: float,
    stream: np.ndarray,
) -> tuple[int, float, bool]:
    """Run until the next event falls after `until`, the arrays are full, or a pause is due.

    `clock` is the time of the next event if `pending`, and otherwise of the last.
    """
    sigma_C, sigma_K, K0, mu, step = rules
    room = len(x)
    overlap = np.empty((room, room))  # C between two classes
    crowding = np.zeros(room)  # the sum of C over everyone, for a member of each class
    frailty = np.empty(room)  # 1/K
    deaths = np.zeros(room)  # each class's total death rate
    size = 0.0
    for k in range(classes):
        _introduce(k, x, counts, overlap, crowding, frailty, sigma_C, sigma_K, K0)
        _add(counts[k], k, k + 1, overlap, crowding)
        size += counts[k]

    for _ in range(EVENTS_BETWEEN_PAUSES):
        if size == 0:
            return classes, math.inf, True
        dying = _death_rates(classes, counts, crowding, frailty, deaths)
        if not pending:
            clock, pending = clock + exponential(stream) / (size + dying), True
        if clock > until or classes == room:
            break
        pending = False
        if uniform(stream) * (size + dying) < size:  # everyone gives birth at rate 1
            k, change = in_proportion(counts, size, stream), 1.0
            if uniform(stream) < mu:
                x[classes] = min(max(x[k] + step * normal(stream), -1.0), 1.0)
                k, classes = classes, classes + 1
                _introduce(k, x, counts, overlap, crowding, frailty, sigma_C, sigma_K, K0)
        else:
            k, change = in_proportion(deaths, dying, stream), -1.0
        counts[k] += change
        size += change
        _add(change, k, classes, overlap, crowding)
        if counts[k] == 0:
            classes -= 1
            _move_class(classes, k, x, counts, overlap, crowding, frailty)
            deaths[classes] = 0
    return classes, clock, pending


@compiled
def _introduce(
    k: int,
    x: np.ndarray,
    counts: np.ndarray,
    overlap: np.ndarray,
    crowding: np.ndarray,
    frailty: np.ndarray,
    sigma_C: float,
    sigma_K: float,
    K0: float,
) -> None:
    """Work out how class k competes with the classes before it."""
    frailty[k] = math.exp(0.5 * (x[k] / sigma_K) ** 2) / K0
    crowding[k], overlap[k, k] = 0, 1
    for j in range(k):
        overlap[k, j] = overlap[j, k] = math.exp(-0.5 * ((x[k] - x[j]) / sigma_C) ** 2)
        crowding[k] += counts[j] * overlap[k, j]


@compiled
def _add(change: float, k: int, classes: int, overlap: np.ndarray, crowding: np.ndarray) -> None:
    for j in range(classes):
        crowding[j] += change * overlap[k, j]


@compiled(fastmath={"reassoc"})  # the sum may be taken in any order, several terms at a time
def _death_rates(
    classes: int, counts: np.ndarray, crowding: np.ndarray, frailty: np.ndarray, deaths: np.ndarray
) -> float:
    total = 0.0
    for k in range(classes):
        deaths[k] = counts[k] * crowding[k] * frailty[k]
        total += deaths[k]
    return total


@compiled
def _move_class(
    last: int,
    gap: int,
    x: np.ndarray,
    counts: np.ndarray,
    overlap: np.ndarray,
    crowding: np.ndarray,
    frailty: np.ndarray,
) -> None:
    """Fill the place of a class that has died out."""
    x[gap], counts[gap] = x[last], counts[last]
    crowding[gap], frailty[gap] = crowding[last], frailty[last]
    counts[last] = 0
    for j in range(last):
        overlap[gap, j] = overlap[j, gap] = overlap[last, j]
    overlap[gap, gap] = 1
