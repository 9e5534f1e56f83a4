"""Find a point on every branch of equilibria, and follow it by pseudo-arclength continuation."""

import numpy as np

from popdyn_core.analysis.balance import Balance
from popdyn_core.analysis.curves import Curves
from popdyn_core.analysis.newton import is_root, newton
from popdyn_core.analysis.roots import scan, search, seeds

FIRST_STEP, LONGEST_STEP = 0.002, 0.04
CROSSING_STEP = 2e-5
SHORTEST_STEP = 1e-10
SHARPEST_TURN = 0.15  # radians in one step
MAX_TRIES = 3_000
MARGIN = 0.01  # branches run this far past the range, to catch a bifurcation at its very end


def scattered_equilibria(balance: Balance, span: tuple[float, float]) -> np.ndarray:
    """Equilibria at many values of the parameter, one (state, value) a column."""
    low, high = span
    states = seeds(balance, effort=12 if balance.size <= 5 else 3)
    random = np.random.default_rng(0)
    shares = np.asarray(random.random(states.shape[1]))
    values = low + (high - low) * shares
    if low >= 0:
        # A range such as 0 to 1,000 may have all its action near the small end.
        smallest = low or 1e-4 * high
        values[::5] = smallest * (high / smallest) ** shares[::5]
    values[3::16], values[10::16] = low, high
    starts = np.vstack([states, values])
    searches = [search(balance, starts)]
    if balance.size == 1:
        searches += [scan(balance, value) for value in np.linspace(low, high, 5)]
    found, drifted = np.hstack(searches), _drift(balance, span, starts[:, -300:])
    if found[:-1].any() and not np.isfinite(balance.low).all():
        # A branch such as x = 1/r would draw these points out to any distance.
        drifted = drifted[:, np.abs(drifted[:-1]).max(axis=0) < 100 * np.abs(found[:-1]).max()]
    return np.hstack([found, drifted])


def _drift(balance: Balance, span: tuple[float, float], starts: np.ndarray) -> np.ndarray:
    """Newton's method with the parameter free to move, which is drawn to small closed branches."""
    size, points, width = balance.size, starts.copy(), span[1] - span[0]
    reach = (
        MARGIN / 2 * np.minimum(width, 5 * np.abs(span) + 0.01 * width * (span[0] * span[1] <= 0))
    )
    low = np.vstack([np.maximum(balance.low, -1e12), [[span[0] - reach[0]]]])
    high = np.vstack([np.minimum(balance.high, 1e12), [[span[1] + reach[1]]]])
    units = np.where(np.isfinite(balance.low), balance.typical, np.abs(starts[:size]) + 1e-3)
    units = np.vstack([units, np.full(starts.shape[1], width)])
    for _ in range(24):
        by_value = balance.sensitivity(points).T[:, :, None]
        slopes = np.concatenate([balance.jacobian(points), by_value], axis=2) * units.T[:, None]
        rows = np.abs(slopes).sum(axis=2, keepdims=True) + 1e-300
        slopes = np.nan_to_num(slopes / rows)
        sides = -balance.residual(points).T[:, :, None] / rows
        steps = slopes.mT @ np.linalg.solve(slopes @ slopes.mT + 1e-13 * np.eye(size), sides)
        points = np.clip(points + np.nan_to_num(steps[:, :, 0].T) * units, low, high)
    points = newton(balance, points, most=4)
    return points[:, is_root(balance, points)]


def follow(curves: Curves, seed: np.ndarray) -> np.ndarray:
    """The whole branch through `seed`, as points in order, one a column."""
    units = curves.units(seed)
    _, strengths, axes = np.linalg.svd(np.nan_to_num(curves.slopes(seed, units)[0][0]))
    free = axes[np.append(strengths, 0.0) < 1e-13]
    # Where several directions are free, as along a double root, the parameter leads.
    direction = free.T @ free[:, -1] if np.abs(free[:, -1]).max() > 1e-6 else free[-1]
    direction = np.where(np.abs(direction) < 1e-14, 0.0, direction)[:, None] * units
    onward, closed = _walk(curves, seed, direction)
    back = [seed] if closed else _walk(curves, seed, -direction)[0]
    return np.hstack(back[:0:-1] + onward)


def _walk(curves: Curves, seed: np.ndarray, tangent: np.ndarray) -> tuple[list[np.ndarray], bool]:
    """Step along the tangent and correct, until the branch leaves, ends or closes on itself."""
    path, step = [seed], FIRST_STEP
    first = curves.correct(seed, tangent)
    orientation, clearance = first.orientation[0], first.clearance[0]
    for _ in range(MAX_TRIES):
        here = path[-1]
        units = curves.units(here)
        heading = tangent / units / np.linalg.norm(tangent / units)
        guess = here + step * heading * units
        landing = curves.correct(guess, tangent)
        there, ahead = landing.points, landing.tangents / units
        bend = float(np.linalg.norm(ahead / np.linalg.norm(ahead) - heading))
        turn = max(bend, 2 * float(np.linalg.norm((there - guess) / units)) / step)
        # Two branches that only come close look like a crossing until the step is short.
        crossed = landing.orientation[0] * orientation < 0
        # A corner, as from max(x, 0), stays sharp however short the step.
        allowed = SHARPEST_TURN if step > 1e-7 else 20
        if not (landing.converged[0] and turn < allowed) or (crossed and step > CROSSING_STEP):
            step /= 3
            if step < SHORTEST_STEP:
                break
            continue
        near_seed = len(path) > 5 and curves.distance(here, seed)[0] < 1.5 * step
        if near_seed and curves.lie_on(seed, np.hstack([here, there]))[0]:
            return [*path, seed], True
        path.append(there)
        tangent, orientation = landing.tangents, landing.orientation[0] or orientation
        if not curves.inside(there, MARGIN)[0]:
            break
        # Slow down before a crossing, or a long step may land on the other branch.
        fall, clearance = np.expm1(clearance - landing.clearance[0]), landing.clearance[0]
        room = max(0.7 * step / fall, 0.9 * CROSSING_STEP) if 0 < fall < np.inf else np.inf
        growth = min(3.0, max(0.7, 0.7 * SHARPEST_TURN / (turn + 1e-9)))
        step = min(LONGEST_STEP, room, growth * step)
    return path, False
