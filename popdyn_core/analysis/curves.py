"""Geometry on curves of equilibria: lengths that ignore units, and Newton's way back to a curve."""

from typing import NamedTuple

import numpy as np

from popdyn_core.analysis.balance import Balance
from popdyn_core.analysis.newton import uncertainty

MAX_CORRECTIONS = 8


class Landing(NamedTuple):
    """Where the corrector put each point.

    Where two branches cross, a determinant passes through zero: `orientation` is its sign, and
    `clearance` the logarithm of its size.
    """

    points: np.ndarray
    converged: np.ndarray
    tangents: np.ndarray
    orientation: np.ndarray
    clearance: np.ndarray


class Curves:
    """The space of (state, parameter), measured by the spread of some known equilibria."""

    def __init__(self, balance: Balance, span: tuple[float, float], known: np.ndarray) -> None:
        self.balance = balance
        self.low = np.vstack([balance.low, [[span[0]]]])
        self.high = np.vstack([balance.high, [[span[1]]]])
        doubt = np.median(np.abs(uncertainty(balance, known)).sum(axis=0), axis=1)
        rows = [_extent(*args) for args in zip(known, balance.typical[:, 0], doubt)]
        width = span[1] - span[0]
        floor = 0.002 * width if span[0] * span[1] <= 0 else 0.0
        rows.append(((span[0] + span[1]) / 2, width, floor))
        self._centre, self._spread, self._floor = np.array(rows).T[:, :, None]

    def units(self, points: np.ndarray) -> np.ndarray:
        """What counts as a length of 1 at each point: less near zero, and more far out."""
        broad = np.maximum(self._spread, np.abs(points - self._centre))
        return np.minimum(broad, 5 * (np.abs(points) + self._floor))

    def distance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.sqrt((((first - second) / self.units(first)) ** 2).sum(axis=0))

    def inside(self, points: np.ndarray, margin: float) -> np.ndarray:
        slack = margin * self.units(points)
        near = np.abs(points - self._centre) < 1e3 * self._spread
        return ((points >= self.low - slack) & (points <= self.high + slack) & near).all(axis=0)

    def slopes(self, points: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives by state and parameter, each equation scaled to size 1; and those scales."""
        size = self.balance.size
        matrices = np.empty((points.shape[1], size, size + 1))
        matrices[:, :, :size] = self.balance.jacobian(points)
        matrices[:, :, size] = self.balance.sensitivity(points).T
        matrices *= units.T[:, None, :]
        rows = np.abs(matrices).sum(axis=2, keepdims=True)
        rows[rows == 0] = 1.0
        return matrices / rows, rows[:, :, 0]

    def correct(self, guesses: np.ndarray, directions: np.ndarray) -> Landing:
        """Move each guess onto a curve, at right angles to its direction.

        The parameter is an unknown like any other, so this works at a fold too.
        """
        size, count = self.balance.size, guesses.shape[1]
        points, units = guesses, self.units(guesses)
        across = directions / units
        matrices, sides = np.empty((count, size + 1, size + 1)), np.zeros((count, size + 1, 2))
        matrices[:, size] = (across / np.sqrt((across**2).sum(axis=0))).T
        sides[:, size, 1] = 1.0
        before = np.inf
        for _ in range(MAX_CORRECTIONS):
            matrices[:, :size], rows = self.slopes(points, units)
            sides[:, :size, 0] = -self.balance.residual(points).T / rows
            answers, determinants = _solve(matrices, sides)
            points = points + answers[:, :, 0].T * units
            points[np.abs(points) < 1e-14 * units] = 0.0
            moved = np.abs(answers[:, :, 0]).max(axis=1)
            # Round-off can hold the steps at a level above the usual one.
            converged = (moved < 1e-10) | ((moved < 1e-7) & (moved > before / 2))
            if (converged | ~(moved < 1)).all():
                break
            before = moved
        if not determinants.all():
            converged &= (determinants != 0) | (np.abs(sides[:, :, 0]).max(axis=1) < 1e-7)
        tangents = answers[:, :, 1].T
        tangents = tangents / np.sqrt((tangents**2).sum(axis=0))
        tangents[np.abs(tangents) < 1e-14] = 0.0
        clearance = np.log(np.abs(determinants)) + np.log(rows / units[:size].T).sum(axis=1)
        return Landing(points, converged, tangents * units, np.sign(determinants), clearance)

    def lie_on(self, points: np.ndarray, path: np.ndarray) -> np.ndarray:
        """Whether each of `points` is on the curve that `path` samples."""
        result = np.zeros(points.shape[1], dtype=bool)
        if path.shape[1] < 2:
            return result
        starts, chords = path[:, :-1], np.diff(path)
        weights = self.units(starts) ** -2.0
        squares = (chords**2 * weights).sum(axis=0) + 1e-300
        chunk = max(1, 500_000 // starts.size)
        for first in range(0, points.shape[1], chunk):
            batch = points[:, first : first + chunk]
            offsets = batch[:, :, None] - starts[:, None, :]
            along = np.clip(np.einsum("imk,ik->mk", offsets, chords * weights) / squares, 0, 1)
            offsets -= along * chords[:, None, :]
            gaps = np.einsum("imk,imk,ik->mk", offsets, offsets, weights)
            nearest, each = gaps.argmin(axis=1), np.arange(batch.shape[1])
            gap = gaps[each, nearest]
            on = gap < 1e-13
            near = ~on & (gap < 0.01 * squares[nearest])
            if near.any():
                feet = (batch - offsets[:, each, nearest])[:, near]
                aside = self._off_curve(batch[:, near], feet, chords[:, nearest[near]])
                on[near] = aside < 0.05 * np.sqrt(gap[near]) + 1e-7
            result[first : first + chunk] = on
        return result

    def _off_curve(self, points: np.ndarray, guesses: np.ndarray, chords: np.ndarray) -> np.ndarray:
        """How far each point is from the curve near its guess."""
        landing, units = self.correct(guesses, chords), self.units(guesses)
        offsets, tangents = (points - landing.points) / units, landing.tangents / units
        return np.linalg.norm(offsets - (offsets * tangents).sum(axis=0) * tangents, axis=0)


def _extent(values: np.ndarray, typical: float, doubt: float) -> tuple[float, float, float]:
    """A variable's centre and spread among the equilibria, and the size of its small values."""
    present = values[np.abs(values) > 100 * doubt]
    if not len(present):
        return 0.0, typical, typical
    low, high = np.percentile(present, [1, 99])
    if len(present) < len(values):
        low, high = min(low, 0.0), max(high, 0.0)
    spread = high - low
    if spread < 1e-8 * abs(high) + 1e4 * doubt:
        spread = min(typical, abs(high)) if typical != 1 else abs(high)
    least = (1e-3 if low < 0 < high else 1e-9) * spread
    return (low + high) / 2, spread, max(np.percentile(np.abs(present), 10), least)


def _solve(matrices: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each system's answer, and its determinant, which is 0 if it is singular."""
    determinants = np.linalg.det(matrices)
    sound = np.abs(determinants) > 1e-13
    if sound.all():
        return np.linalg.solve(matrices, sides), determinants
    answers = np.full(sides.shape, np.nan)
    answers[sound] = np.linalg.solve(matrices[sound], sides[sound])
    weak = ~sound & np.isfinite(matrices).all(axis=(1, 2))
    left, strengths, right = np.linalg.svd(matrices[weak])
    kept = strengths > 1e-13
    scaled = np.where(kept, 1 / strengths, 0.0)[:, :, None] * (left.mT @ sides[weak])
    answers[weak] = right.mT @ scaled
    determinants[weak] *= kept.all(axis=1)
    return answers, determinants
