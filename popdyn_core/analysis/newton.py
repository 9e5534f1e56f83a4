"""Newton's method from many starting points at once, in any units."""

import numpy as np

from popdyn_core.analysis.balance import ROUND_OFF, Balance
from popdyn_core.analysis.plateaus import on_false_plateau

FREE_STEPS = 12  # after these, a point goes on only while it is closing in
MAX_STEPS = 100
FARTHEST = 1e15
RESIDUAL_ALLOWED = 1e-10


def newton(
    balance: Balance, seeds: np.ndarray, per_capita: np.ndarray | None = None, most: int = MAX_STEPS
) -> np.ndarray:
    """Where each seed ends up, within the bounds. `is_root` says whether that is a root.

    Seeds marked `per_capita` solve f(x)/x = 0. That hides the roots at x = 0, which would
    otherwise draw in most seeds, and makes Lotka-Volterra equations linear.
    """
    size, points = balance.size, seeds.copy()
    low, high = np.maximum(balance.low, -FARTHEST), np.minimum(balance.high, FARTHEST)
    diagonal = np.arange(size)
    active, last_move = np.arange(points.shape[1]), np.inf
    anchors = points[:size].copy()
    for count in range(most):
        current = points[:, active]
        states = current[:size]
        residuals, jacobians = balance.residual(current), balance.jacobian(current)
        floor = low
        if per_capita is not None:
            divided = per_capita[active] & (states != 0)
            jacobians[:, diagonal, diagonal] -= np.where(divided, residuals / states, 0.0).T
            floor = np.where(divided & (low == 0), states / 16, low)
        units = np.abs(states) + 1e-12 * balance.typical
        steps = solve_scaled(jacobians, -residuals, units)

        moved = states + steps
        # Extinct populations are exactly zero, which Newton's method alone only approaches.
        largest = np.minimum(np.abs(steps / units).max(axis=0), 1.0)
        moved[np.abs(moved) < 1e-7 * largest * units] = 0.0
        moved = np.minimum(np.maximum(moved, floor), high)
        strayed = np.isnan(moved).any(axis=0)
        if strayed.any():
            # Outside the equations' domain: go back halfway to the last point inside it.
            moved[:, strayed] = (states[:, strayed] + anchors[:, active[strayed]]) / 2
        anchors[:, active[~strayed]] = states[:, ~strayed]
        points[:size, active] = moved

        move = (np.abs(moved - states) / units).max(axis=0)
        going = move > 1e-12
        if count >= FREE_STEPS:
            # Creeping up on an extinct state is wasted work: other seeds start right on it.
            creeping = (np.abs(moved) < 0.8 * np.abs(states)).any(axis=0)
            going &= (move < np.minimum(0.9 * last_move, 0.3)) & ~creeping
        active, last_move = active[going], move[going]
        if not len(active):
            break
    return points


def solve_scaled(matrices: np.ndarray, sides: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Solve each linear system; a singular one gets its shortest least-squares answer."""
    scaled = matrices * units.T[:, None, :]
    rows = np.abs(scaled).sum(axis=2, keepdims=True)
    rows[rows == 0] = 1.0
    scaled /= rows
    right = sides.T[:, :, None] / rows
    singular = ~(np.abs(np.linalg.det(scaled)) > 1e-15)
    if singular.any():
        hard = np.nan_to_num(scaled[singular])
        undefined = ~np.isfinite(scaled[singular]).all(axis=(1, 2), keepdims=True)
        # Columns of equal weight, so that an extinct population is not taken for a dead end.
        columns = np.abs(hard).sum(axis=1, keepdims=True)
        columns[columns == 0] = 1.0
        hard /= columns
        flipped = hard.transpose(0, 2, 1)
        normal = flipped @ hard + 1e-13 * np.eye(len(units))
        answer = np.linalg.solve(normal, flipped @ right[singular]) / columns.transpose(0, 2, 1)
        scaled[singular] = np.eye(len(units))
        right[singular] = np.where(undefined, np.nan, answer)
    return np.linalg.solve(scaled, right)[:, :, 0].T * units


def is_root(balance: Balance, points: np.ndarray) -> np.ndarray:
    """Whether each point solves the equations as well as floating point allows."""
    states = points[: balance.size]
    residuals, noise = np.abs(balance.residual(points)), balance.noise(points)
    slopes = np.abs(balance.jacobian(points))
    reach = np.einsum("mij,jm->im", np.where(np.isfinite(slopes), slopes, 0.0), np.abs(states))
    solved = (residuals <= noise + RESIDUAL_ALLOWED * reach).all(axis=0)
    solved &= (np.abs(states) < FARTHEST / 10).all(axis=0) & np.isfinite(residuals).all(axis=0)

    solved &= ~_beside_pole(balance, points, residuals, slopes)
    if (solved & residuals.any(axis=0) & (noise > 1e-9 * np.abs(states)).any(axis=0)).any():
        solved &= ~_swamped(balance, points, residuals)
    sizes = np.where(states == 0, balance.typical, np.abs(states))
    flat = solved & (np.einsum("mij,jm->im", slopes, sizes) <= 1e3 * noise + 1e-290)
    if flat.any():
        suspects = flat.any(axis=0)
        solved[suspects] = ~on_false_plateau(balance, points[:, suspects], flat[:, suspects])
    return solved


def is_singular(balance: Balance, points: np.ndarray) -> np.ndarray:
    """Whether the Jacobian, with its units taken out, is close to having no inverse."""
    units = np.abs(points[: balance.size]) + 1e-12 * balance.typical
    slopes = balance.jacobian(points) * units.T[:, None]
    return ~(np.abs(np.linalg.det(slopes / np.abs(slopes).sum(axis=2, keepdims=True))) > 1e-9)


def _swamped(balance: Balance, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """A term such as (1 - x) exp(y) can have round-off enough to excuse any residual at all."""
    ordinary = np.repeat(points[:, :1], 16, axis=1)
    shares = np.random.default_rng(0).random((balance.size, 16))
    ordinary[: balance.size] = np.nan_to_num(balance.low, neginf=0.0) + balance.typical * shares
    usual = np.median(np.abs(balance.residual(ordinary)), axis=1, keepdims=True)
    return (residuals > 0.01 * usual).any(axis=0) & is_singular(balance, points)


def _beside_pole(
    balance: Balance, points: np.ndarray, residuals: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Beside a pole the slope dwarfs the residual, as at a root, but both fall away at once."""
    beside = points.copy()
    beside[: balance.size] *= 1 + 1e-6
    falls = np.abs(balance.residual(beside)) < residuals / 100
    if not falls.any():
        return falls.any(axis=0)
    flattens = (np.abs(balance.jacobian(beside)) < slopes / 1e4).any(axis=2).T
    return (falls & flattens).any(axis=0)


def uncertainty(balance: Balance, roots: np.ndarray) -> np.ndarray:
    """Shifts of each root that round-off could hide, with shape (2, variables, roots).

    They are tiny at a simple root, and about 1e-8 at a double one.
    """
    states = np.abs(roots[: balance.size])
    jacobians = balance.jacobian(roots)
    slack = balance.noise(roots) + np.abs(balance.residual(roots))
    slack += ROUND_OFF * np.einsum("mij,jm->im", np.abs(jacobians), states)
    units = states + 1e-12 * balance.typical
    pattern = np.cos(2.0 + 2.4 * np.arange(balance.size))[:, None]
    shifts = np.nan_to_num([solve_scaled(jacobians, slack * p, units) for p in (1.0, pattern)])
    largest = 1e-4 * states + 1e-7 * np.minimum(balance.typical, 1.0)
    return shifts / np.maximum((np.abs(shifts) / largest).max(axis=1, keepdims=True), 1.0)
