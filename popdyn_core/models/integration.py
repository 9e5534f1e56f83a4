"""Solve a flow's equations: quickly if all goes well, and step by step if it does not."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from popdyn_core.errors import BlowUpError
from popdyn_core.models.model import Model
from popdyn_core.progress import progress

MAX_EVALUATIONS = 20_000_000
MAX_BRIEF_EVALUATIONS = 200_000
MAX_CAREFUL_STEPS = 20_000
EVALUATIONS_BETWEEN_CHECKS = 20_000
HUGE = 1e200

# Before SciPy 1.15, LSODA keeps its state in globals.
_SOLVER_LOCK = threading.RLock()
_MOST_EVALUATIONS = ContextVar("most_evaluations", default=MAX_EVALUATIONS)


@contextmanager
def briefly() -> Iterator[None]:
    """Give up early on a costly run, such as one that spins ever faster as it diverges."""
    token = _MOST_EVALUATIONS.set(MAX_BRIEF_EVALUATIONS)
    try:
        yield
    finally:
        _MOST_EVALUATIONS.reset(token)


def integrate(model: Model, start: np.ndarray, times: np.ndarray, tolerance: float) -> np.ndarray:
    """The states at `times`, one row a variable."""
    floor = _error_floor(model, start)
    with np.errstate(all="ignore"), progress(times[-1], "Solving") as bar:
        states = _with_lsoda(model, start, times, tolerance, floor, bar)
        if states is None:
            states = _step_by_step(model, start, times, max(tolerance, 1e-7), floor)
    # The exact solution cannot cross zero, so a value past it is round-off.
    one_signed = np.array(model.compiled.stays_at_zero)[:, None]
    states[one_signed & (states * np.sign(start)[:, None] < 0)] = 0.0
    return states


def _error_floor(model: Model, start: np.ndarray) -> np.ndarray:
    """The size below which each variable's error no longer matters."""
    size = np.where(start != 0, np.abs(start), np.abs(start).max() or 1.0)
    # A population can recover from 1e-40, and how deep it sank decides when.
    floor = size * np.where(model.compiled.stays_at_zero, 1e-60, 1e-14)
    return np.maximum(floor, 1e-140)


def _with_lsoda(
    model: Model, start: np.ndarray, times: np.ndarray, rtol: float, atol: np.ndarray, bar: Any
) -> np.ndarray | None:
    """LSODA's loop is compiled, so it suits sliders, but it cannot recover from a NaN."""
    from scipy.integrate import ODEintWarning, odeint

    rule, params = model.compiled.scalar_rhs, list(model.params.values())
    evaluations, checked_time = 0, 0.0

    def rates(state: np.ndarray, time: float) -> list[float]:
        nonlocal evaluations, checked_time
        evaluations += 1
        if evaluations % EVALUATIONS_BETWEEN_CHECKS == 0:
            if time - checked_time < 1e-7 * time:
                raise FloatingPointError("the solver has stalled")
            if evaluations >= (most := _MOST_EVALUATIONS.get()):
                _give_up(time, f"the limit of {most:,} evaluations")
            bar.update(min(time, times[-1]) - checked_time)
            checked_time = min(time, times[-1])
        result = rule(*state.tolist(), *params)
        if not -HUGE < sum(result) < HUGE:
            raise FloatingPointError("the rates are not finite")
        return result

    with _SOLVER_LOCK, warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            states = odeint(rates, start, times, rtol=rtol, atol=atol, mxstep=MAX_EVALUATIONS)
        except BlowUpError:
            raise
        except (ArithmeticError, TypeError, ValueError, ODEintWarning):
            return None
    return states.T if np.isfinite(states).all() else None


def _step_by_step(
    model: Model, start: np.ndarray, times: np.ndarray, rtol: float, atol: np.ndarray
) -> np.ndarray:
    """Go on where only a trial step strayed, and otherwise find when the run blows up."""
    from scipy.integrate import LSODA

    one_signed, side = np.array(model.compiled.stays_at_zero), np.sign(start)

    def rates(time: float, state: np.ndarray) -> np.ndarray:
        # A trial step may dip below zero, where a power such as p^1.5 is undefined.
        result = model.rhs(np.where(one_signed & (state * side < 0), 0.0, state))
        if not np.isfinite(result).all():
            _blow_up(model, time, state, result)
        return result

    states = np.empty((len(start), len(times)))
    states[:, 0], filled = start, 1
    floor = np.maximum(atol, 1e-20 * np.abs(start))
    with _SOLVER_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the solver's status says the same
        solver = LSODA(rates, 0.0, start, times[-1], rtol=rtol, atol=floor)
        for _ in range(MAX_CAREFUL_STEPS):
            before = solver.t
            solver.step()
            if solver.status == "failed" or solver.t - before <= 1e-14 * before:
                _blow_up(model, solver.t, solver.y, rates(solver.t, solver.y))
            reached = int(np.searchsorted(times, solver.t, side="right"))
            if reached > filled:
                states[:, filled:reached] = solver.dense_output()(times[filled:reached])
                filled = reached
            if solver.status == "finished":
                return states
    if np.abs(solver.y).max() > 1e30 * max(1.0, np.abs(start).max()):
        _blow_up(model, solver.t, solver.y, rates(solver.t, solver.y))
    _give_up(solver.t, f"the limit of {MAX_CAREFUL_STEPS:,} steps on a jump in the equations")


def _blow_up(model: Model, time: float, state: np.ndarray, rates: np.ndarray) -> NoReturn:
    name = model.variables[int(np.argmax(np.abs(rates)))]
    undefined = np.isnan(rates).any() and np.abs(state).max() < 1e100
    fate = "became undefined (NaN)" if undefined else "grew without limit"
    raise BlowUpError(
        f"The run blew up at t = {time:.4g}, where the rate of change of {name} {fate}; "
        "change the parameters or the start, or stop sooner.",
        time,
    )


def _give_up(time: float, limit: str) -> NoReturn:
    raise BlowUpError(
        f"The run stopped at t = {time:.4g}, having reached {limit}; "
        "change the parameters, or stop sooner.",
        time,
    )
