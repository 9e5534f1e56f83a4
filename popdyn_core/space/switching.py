"""Step a reaction-diffusion model by whichever of two methods suits its present state.

The exponential step is the faster, but its transforms spread round-off over the whole habitat,
where it would grow into a population that never arrived. So the implicit step takes over while
any part is empty or flat, and also when the reactions are stiff.
"""

import math

import numpy as np

from popdyn_core.models import Flow
from popdyn_core.space.exponential import ExponentialStep
from popdyn_core.space.grid import Grid
from popdyn_core.space.implicit import implicit_step
from popdyn_core.space.kinetics import kinetics
from popdyn_core.space.stepping import Trial, lowest, mean_and_spread, per_variable

NEARLY_EMPTY = 1e-10  # of a variable's highest value
UNDERFLOW = 1e-250
STEPS_BETWEEN_REVIEWS = 8


class Switching:
    def __init__(self, flow: Flow, diffusion: np.ndarray, grid: Grid, stiff: bool) -> None:
        self._flow, self._diffusion, self._grid = flow, diffusion, grid
        self._exponential = ExponentialStep(grid, diffusion)
        self._kinetics = kinetics(flow)
        self.stiff = stiff
        self._flat = True
        self._attempts, self._next_review = 0, 0 if stiff else STEPS_BETWEEN_REVIEWS

    def prepare(self, fields: np.ndarray, time: float) -> float:
        rows = fields.reshape(len(fields), -1)
        low, high = rows.min(axis=1), rows.max(axis=1)
        self._densities = low >= 0
        empty = (self._densities & (low < NEARLY_EMPTY * high)).any()
        self._flat = bool(empty or (self._flat and self._has_plateau(fields, high - low)))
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
        if self.stiff or self._flat:
            jacobian = jacobian if self.stiff else None
            trial = implicit_step(fields, step, self.rates, self._grid, self._diffusion, jacobian)
            trial.fields[np.abs(trial.fields) < UNDERFLOW] = 0
        else:
            trial = self._exponential(fields, step, self._react)
        return self._without_undershoot(trial)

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

    def _without_undershoot(self, trial: Trial) -> Trial:
        lifted = self._lifted(trial.fields)
        if lifted is trial.fields:
            return trial
        added, spread = mean_and_spread(lifted - trial.fields)
        # Take back what was added, in proportion, so that totals are still conserved.
        share = np.where(added > 0, np.minimum(added / mean_and_spread(lifted)[0], 1), 0)
        lifted *= per_variable(1 - share, lifted)
        return Trial(lifted, np.abs(trial.mean_error) + added, trial.spread_error + spread)

    def _has_plateau(self, fields: np.ndarray, heights: np.ndarray) -> bool:
        curvature = np.abs(self._grid.laplacian(fields)) * min(self._grid.spacing) ** 2
        level = curvature < per_variable(1e-13 * heights, fields)
        return bool(level.reshape(len(fields), -1).mean(axis=1).max() > 0.01)


def _fastest_rate(jacobian: np.ndarray) -> float:
    """About the largest eigenvalue in any cell: their squares sum to the trace of J²."""
    squares = np.abs(np.einsum("ij...,ji...->...", jacobian, jacobian)).max()
    return float(max(np.sqrt(squares), -np.diagonal(jacobian).min()))
