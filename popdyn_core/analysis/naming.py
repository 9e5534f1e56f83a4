"""Name a bifurcation from the eigenvalue that crosses and the shape of the branches there."""

from typing import NamedTuple

import numpy as np

from popdyn_core.analysis.balance import ROUND_OFF
from popdyn_core.analysis.crossings import Crossing
from popdyn_core.analysis.curves import Curves

DEGENERATE = "through a whole line of equilibria"
ABRUPT = "abruptly, where the equations are not smooth"
AMPLITUDES = (1e-5, 1e-4, 1e-3, 1e-2, 5e-2)


class Verdict(NamedTuple):
    """`kind` is one of the six names, or else DEGENERATE or ABRUPT."""

    kind: str
    point: np.ndarray
    offshoots: np.ndarray  # points on a branch that crosses here


def name_crossing(curves: Curves, crossing: Crossing) -> Verdict:
    point, chord, discrete = crossing.point, crossing.chord, curves.balance.model.discrete
    nothing = point[:, :0]
    if not crossing.smooth:
        return Verdict(ABRUPT, point, nothing)
    if crossing.turning:
        kind = "neimark-sacker" if discrete else "hopf"
    elif discrete and crossing.eigenvalue.real < 0:
        kind = "flip"
    elif _turns_back(curves, point, chord):
        kind = "fold"
    else:
        return _name_junction(curves, point, chord)
    landing = curves.correct(point, chord)
    close = curves.distance(point, landing.points)[0] < 1e-5
    return Verdict(kind, landing.points if landing.converged[0] and close else point, nothing)


def _turns_back(curves: Curves, point: np.ndarray, chord: np.ndarray) -> bool:
    either_side = point + chord * [-0.7, 0.7]
    onward = curves.correct(either_side, np.hstack([chord, chord])).tangents[-1]
    return bool(onward[0] * onward[1] < 0)


def _name_junction(curves: Curves, point: np.ndarray, chord: np.ndarray) -> Verdict:
    """Step onto the other branch, on both sides of this one, and see how the parameter moves.

    It moves opposite ways at a transcritical point, and the same way at a pitchfork.
    """
    for direction in _ways_off(curves, point, chord):
        kind, offshoots = "", point[:, :0]
        for amplitude in AMPLITUDES:
            guesses = point + amplitude * direction * [1, 2, 4, -1, -2, -4]
            landing = curves.correct(guesses, np.repeat(direction, 6, axis=1))
            near = curves.distance(guesses, landing.points) < 1
            found = landing.converged & near
            if amplitude <= 1e-2 and found.any():
                offshoots = landing.points[:, found]
            moves = np.diff(landing.points[-1].reshape(2, 3))[found.reshape(2, 3).all(axis=1)]
            if kind or not len(moves):
                continue
            if (np.abs(moves) > 10 * _blur(curves, landing.points[:, found], direction)).all():
                # With one side undefined, a parabola still shows: twice as far, it moves 4 times.
                bends = (
                    moves[0, 0] * moves[1, 0] > 0
                    if len(moves) == 2
                    else moves[0, 1] / moves[0, 0] > 3.5
                )
                kind = "pitchfork" if bends else "transcritical"
        if kind:
            return Verdict(kind, point, offshoots)
    return Verdict(DEGENERATE, point, point[:, :0])


def _ways_off(curves: Curves, point: np.ndarray, chord: np.ndarray) -> list[np.ndarray]:
    """Directions, across the branch, in which the equations do not change at the junction."""
    units = curves.units(point)
    # Scale the equations by their size nearby, since at the junction one may vanish entirely.
    nearby = point + 1e-2 * chord / curves.distance(point, point + chord) * [0, 1, -1]
    slopes, scales = curves.slopes(nearby, np.repeat(units, 3, axis=1))
    scales[0] *= np.abs(slopes[0]).sum(axis=1) > 0
    matrix = np.nan_to_num(slopes[0] * (scales[0] / np.nanmax(scales, axis=0))[:, None])
    along = (chord / units).T / np.linalg.norm(chord / units)
    _, strengths, axes = np.linalg.svd(np.vstack([matrix, along]))
    free = axes[strengths <= max(strengths[-1], 1e-7)]
    # When several eigenvalues cross together, branches usually leave along single variables.
    ways = free if len(free) == 1 else (free.T @ free)[np.abs(free).max(axis=0) > 0.1]
    ways = np.where(np.abs(ways) < 1e-12, 0.0, ways)
    return [way[:, None] / np.linalg.norm(way) * units for way in ways]


def _blur(curves: Curves, points: np.ndarray, direction: np.ndarray) -> float:
    """How far round-off could move the parameter at these points."""
    units = curves.units(points)
    slopes, scales = curves.slopes(points, units)
    across = (direction / units).T[:, None, :]
    inverse = np.linalg.pinv(np.nan_to_num(np.concatenate([slopes, across], axis=1)))
    slack = curves.balance.noise(points).T / scales
    slack += ROUND_OFF * np.einsum("mij,jm->mi", np.abs(slopes), np.abs(points / units))
    blur = (np.abs(inverse[:, -1, :-1]) * slack).sum(axis=1) + 1e-13
    return float((blur * units[-1]).max())
