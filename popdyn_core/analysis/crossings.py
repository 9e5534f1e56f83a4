"""Find where, along a branch, an eigenvalue crosses the boundary of stability."""

from typing import NamedTuple

import numpy as np

from popdyn_core.analysis.curves import Curves
from popdyn_core.analysis.stability import settled_eigenvalues

SHORT = 1e-4  # over this length a branch is straight to about eight digits
PIECES = 6
MAX_POINTS = 20_000


class Crossing(NamedTuple):
    point: np.ndarray
    chord: np.ndarray  # the branch's direction there
    eigenvalue: complex
    turning: bool  # whether the eigenvalue is one of a complex pair
    smooth: bool  # False if it jumped across, at a corner or through infinity


def refine(curves: Curves, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`path` with more points wherever stability changes or nearly does, and its eigenvalues."""
    eigenvalues = settled_eigenvalues(curves.balance, path)
    for _ in range(12):
        path, eigenvalues = _without_undecided(curves, path, eigenvalues)
        wanted = np.flatnonzero(_suspect_segments(curves, path, eigenvalues))
        if not len(wanted) or path.shape[1] > MAX_POINTS:
            break
        # Uneven shares seldom land on a bifurcation at a round number.
        shares = np.tile((np.arange(1, PIECES) + 0.113) / PIECES, len(wanted))
        segments = np.repeat(wanted, PIECES - 1)
        chords = np.diff(path)[:, segments]
        guesses = path[:, segments] + shares * chords
        landing = curves.correct(guesses, chords)
        lengths = curves.distance(guesses, guesses + chords)
        good = landing.converged & (curves.distance(guesses, landing.points) < 0.2 * lengths)
        if not good.any():
            break
        added, places = landing.points[:, good], segments[good] + 1
        path = np.insert(path, places, added, axis=1)
        eigenvalues = np.insert(eigenvalues, places, settled_eigenvalues(curves.balance, added), 0)
    return _without_undecided(curves, path, eigenvalues)


def growth_rates(curves: Curves, eigenvalues: np.ndarray) -> np.ndarray:
    """For settled eigenvalues: exactly 0 for those that are marginal."""
    growth = curves.balance.growth(eigenvalues)
    return np.where(np.abs(growth) < 1e-15 * curves.balance.model.discrete, 0.0, growth)


def _without_undecided(
    curves: Curves, path: np.ndarray, eigenvalues: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop points too near a bifurcation to be on either side of it; keep marginal stretches."""
    defined = ~np.isnan(eigenvalues).any(axis=1)
    path, eigenvalues = path[:, defined], eigenvalues[defined]
    marginal = (growth_rates(curves, eigenvalues) == 0).sum(axis=1)
    keep = np.ones(len(marginal), dtype=bool)
    unusual = marginal > marginal.min(initial=len(path))
    edges = np.flatnonzero(np.diff(unusual, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2):
        keep[first:after] = curves.distance(path[:, [first]], path[:, [after - 1]])[0] > 3e-3
    return path[:, keep], eigenvalues[keep]


def _suspect_segments(curves: Curves, path: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    growth = growth_rates(curves, eigenvalues)
    lengths = curves.distance(path[:, :-1], path[:, 1:])
    changes = np.diff((growth > 0).sum(axis=1)) != 0
    suspect = changes.copy()
    # An eigenvalue that dips towards the boundary may cross it and come back between two points.
    before, here, after = np.abs(growth[:-2]), np.abs(growth[1:-1]), np.abs(growth[2:])
    one_side = (growth[:-2] * growth[1:-1] > 0) & (growth[1:-1] * growth[2:] > 0)
    dips = (one_side & (here <= before) & (here <= after) & (3 * here < before + after)).any(axis=1)
    suspect[:-1] |= dips
    suspect[1:] |= dips
    suspect &= lengths > SHORT
    # A multiplier can fall from above 1 to below -1 in a single step, through a narrow window.
    flipped = ((growth > 0) & (eigenvalues.real < 0)).sum(axis=1) % 2
    return suspect | ((np.diff(flipped) != 0) & ~changes & (lengths > 1e-10))


def crossings(curves: Curves, path: np.ndarray, eigenvalues: np.ndarray) -> list[Crossing]:
    """One entry for each eigenvalue that crosses, on a path that `refine` has prepared."""
    growth = growth_rates(curves, eigenvalues)
    unstable = (growth > 0).sum(axis=1)
    found = []
    for index in np.flatnonzero(np.diff(unstable)):
        calm, wild = sorted([index, index + 1], key=unstable.__getitem__)
        # Eigenvalues that stay marginal carry round-off, which must not count as growth.
        marginal = (growth[[calm, wild]] == 0).any()
        for rank in range(unstable[calm], unstable[wild]):
            level = 1e-6 * growth[wild, rank] * marginal
            found.append(_locate(curves, path[:, [calm]], path[:, [wild]], rank, level))
    return found


def _locate(
    curves: Curves, calm: np.ndarray, wild: np.ndarray, rank: int, level: float
) -> Crossing:
    """Close in on the place where the eigenvalue of this rank begins to grow."""
    chord, rises = wild - calm, []
    sides = curves.correct(np.hstack([calm, wild]), np.hstack([chord, chord])).orientation
    for zoom in range(4):
        points = calm + (wild - calm) * np.linspace(0, 1, 33)
        if zoom == 0 and sides[0] * sides[1] > 0:
            # Except where two branches meet, Newton's method can safely remove the chord's error.
            landing = curves.correct(points, np.repeat(chord, 33, axis=1))
            close = curves.distance(points, landing.points) < 0.1 * curves.distance(calm, wild)
            points = np.where(landing.converged & close, landing.points, points)
        values = curves.balance.eigenvalues(points)[:, rank]
        growth = curves.balance.growth(values)
        first = int(np.clip(np.argmax(growth > level), 1, 32))
        calm, wild = points[:, [first - 1]], points[:, [first]]
        rises.append(growth[-1] - growth[0])
    value = complex(values[first])
    turning = abs(value.imag) > max(30 * abs(rises[1]), 1e-7 * abs(value))
    smooth = abs(growth[first] - growth[first - 1]) <= 0.05 * abs(rises[0])
    return Crossing((calm + wild) / 2, chord, value, turning, bool(smooth))
