"""Step a reaction-diffusion model by whichever of two methods suits its present state.

The exponential step is the faster, but its transforms spread round-off over the whole habitat,
where it would grow into a population that never arrived. So the implicit step takes over while
any part is empty, and also when the reactions are stiff.
"""

import math

import numpy as np

from popdyn_core.models import Flow
from popdyn_core.space.exponential import ExponentialStep
from popdyn_core.space.grid import Grid
from popdyn_core.space.implicit import implicit_step
from popdyn_core.space.kinetics import kinetics
from popdyn_core.space.stepping import UNDERFLOW, Trial, lowest, mean_and_spread, per_variable

NEARLY_EMPTY = 1e-10  # of a variable's highest value
PLATEAU = 0.02  # the least share of the cells that counts as one
BLUR = 1e-13  # the most that a step's round-off comes to, as a share of the highest value
STEPS_BETWEEN_REVIEWS = 8


class Switching:
    def __init__(self, flow: Flow, diffusion: np.ndarray, grid: Grid, stiff: bool) -> None:
        self._flow, self._diffusion, self._grid = flow, diffusion, grid
        self._exponential = ExponentialStep(grid, diffusion)
        self._kinetics = kinetics(flow)
        self.stiff = stiff
        self._has_plateau = self._levelled = True
        self._attempts, self._next_review = 0, 0 if stiff else STEPS_BETWEEN_REVIEWS

    def prepare(self, fields: np.ndarray, time: float) -> float:
        self._has_plateau = self._levelled  # once none is left, there is no need to look again
        self._densities = lowest(fields) >= 0
        sizes = np.abs(fields).reshape(len(fields), -1)
        faint = np.count_nonzero(sizes < NEARLY_EMPTY * sizes.max(axis=1, keepdims=True), axis=1)
        # A signed variable is also faint wherever it passes through zero.
        self._empty = (faint > np.where(self._densities, 0, PLATEAU * sizes.shape[1])).any()
        return math.inf

    def rates(self, fields: np.ndarray) -> np.ndarray:
        spreading = per_variable(self._diffusion, fields) * self._grid.laplacian(fields)
        return self._react(fields) + spreading

    def attempt(self, fields: np.ndarray, step: float) -> Trial:
        due = self._attempts == self._next_review
        self._attempts += 1
        jacobian = None
        if self.stiff or due:
            jacobian = np.nan_to_num(self._flow.jacobian_at(fields), posinf=0, neginf=0)
            if due:
                self._review(step * _fastest_rate(jacobian))
        if self.stiff or self._empty:
            jacobian = jacobian if self.stiff else None
            trial = implicit_step(fields, step, self.rates, self._grid, self._diffusion, jacobian)
            trial.fields[np.abs(trial.fields) < UNDERFLOW] = 0
        else:
            trial = self._exponential(fields, step, self._react)
        if self._has_plateau and np.isfinite(trial.spread_error).all():
            levelled = _levelled(trial.fields, fields)
            self._levelled = levelled is not trial.fields
            trial = trial._replace(fields=levelled)
        return self._without_undershoot(trial, fields)

    def _review(self, stiffness: float) -> None:
        """Explicit reactions fail near a stiffness of 2.8; implicit ones must do well to pay."""
        was_stiff, self.stiff = self.stiff, stiffness > (4.0 if self.stiff else 2.2)
        wait = 4 if was_stiff and not self.stiff else 1
        self._next_review += wait * STEPS_BETWEEN_REVIEWS

    def _react(self, fields: np.ndarray) -> np.ndarray:
        return self._kinetics(self._lifted(fields))

    def _lifted(self, fields: np.ndarray) -> np.ndarray:
        """The fields, with zero wherever only the method's error took a density below it."""
        dipped = self._densities & (lowest(fields) < 0)
        if not dipped.any():
            return fields
        below = per_variable(dipped, fields) & (fields < 0)
        # A variable whose own equation carries it through zero is signed, and is left alone.
        falling = below & (self._kinetics(np.where(below, 0.0, fields)) < 0)
        signed = falling.reshape(len(fields), -1).any(axis=1)
        return np.where(below & ~per_variable(signed, fields), 0.0, fields)

    def _without_undershoot(self, trial: Trial, old: np.ndarray) -> Trial:
        lifted = self._lifted(trial.fields)
        if lifted is trial.fields:
            return trial
        added, spread = mean_and_spread(lifted - trial.fields)
        # Take back what was added from the cells that moved, so that totals are still conserved.
        spare = np.minimum(np.abs(lifted - old), lifted)
        share = np.where(added > 0, np.minimum(added / mean_and_spread(spare)[0], 1), 0)
        lifted -= per_variable(share, lifted) * spare
        return Trial(lifted, np.abs(trial.mean_error) + added, trial.spread_error + spread)


def _levelled(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Wipe the round-off from plateaus, where an instability would make a pattern of it."""
    levelled = new
    for row, field in enumerate(new):
        values = np.sort(field, axis=None)
        blur, width = BLUR * max(-values[0], values[-1]), 2 + int(PLATEAU * len(values))
        levels = values[width // 2 :][np.flatnonzero(values[width:] - values[:-width] <= blur)]
        levels = levels[np.abs(levels) > 100 * blur]  # near zero, floats have digits to spare
        while levels.size:
            level = np.median(levels[levels <= levels[0] + blur])
            levels = levels[levels > level + blur]
            # A plateau that has not moved may be an unstable equilibrium, and must stay on it.
            unmoved = old[row][np.abs(old[row] - level) <= blur]
            levelled = new.copy() if levelled is new else levelled
            levelled[row][np.abs(field - level) <= blur] = (
                np.median(unmoved) if unmoved.size else level
            )
    return levelled


def _fastest_rate(jacobian: np.ndarray) -> float:
    """About the largest eigenvalue in any cell: their squares sum to the trace of J²."""
    squares = np.abs(np.einsum("ij...,ji...->...", jacobian, jacobian)).max()
    return float(max(np.sqrt(squares), -np.diagonal(jacobian).min()))
