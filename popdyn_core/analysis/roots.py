"""Search the whole of a model's bounds for equilibria, and keep each one once."""

import numpy as np

from popdyn_core.analysis.balance import Balance
from popdyn_core.analysis.newton import is_root, is_singular, newton, uncertainty
from popdyn_core.analysis.stability import neutral_directions, settled_eigenvalues

MAX_ROOTS = 2_000
SCAN_POINTS = 1_000
DECADES = 9  # searched on either side of 1, for a variable without bounds


def find_roots(balance: Balance) -> np.ndarray:
    """The distinct roots, one a column."""
    if balance.size == 1:
        return distinct(balance, scan(balance))[0]
    roots, hits = distinct(balance, search(balance, seeds(balance)))
    rare = roots[:, hits <= 2]
    # Each seed lands somewhere else on a line of equilibria, which calls for no further search.
    if rare.size and not neutral_directions(balance, settled_eigenvalues(balance, rare)).all():
        # A root that so few seeds reached suggests others that none did.
        more = search(balance, seeds(balance, effort=6))
        roots = distinct(balance, np.hstack([roots, more]))[0]
    between = _midpoints(balance, roots)
    if between.size:
        roots = distinct(balance, np.hstack([roots, search(balance, between)]))[0]
    return roots


def search(balance: Balance, starts: np.ndarray) -> np.ndarray:
    """The roots that Newton's method reaches from `starts`, with repeats."""
    ends = newton(balance, starts, per_capita=np.arange(starts.shape[1]) % 2 == 1)
    return ends[:, is_root(balance, ends)]


def seeds(balance: Balance, effort: float = 1, stream: int = 0) -> np.ndarray:
    """Starting points at every scale, many with some populations extinct. Always the same."""
    size, bounded = balance.size, np.isfinite(balance.low)
    count = (30 * size + 4 * 2 ** min(size, 10)) * (1 if bounded.all() else 2)
    count = int(min(effort * count, 2e6 / size**2 * min(effort, 2)))
    random = np.random.default_rng(stream)
    even, spread, sign, extinct = random.random((4, size, count))
    style, shared, dying, negative = random.random((4, count))

    exponent = 2 * np.where(style < 0.4, shared, spread) - 1
    wide = np.where(style > 0.75, 6 * even**2, 10 ** (DECADES * exponent * np.abs(exponent) + even))
    wide *= np.where(sign < 2.2 * negative - 0.9, -1, 1)  # all positive, mixed, or all negative
    low, high = np.where(bounded, balance.low, 0.0), np.where(bounded, balance.high, 1.0)
    inside = low + (high - low) * even
    nearest_zero = np.clip(0.0, low, high)
    shrink = np.where(style < 0.55, 10 ** (-DECADES * exponent**2), 1.0)
    points = np.where(bounded, nearest_zero + (inside - nearest_zero) * shrink, wide)

    # Every combination of extinct populations appears, while there are seeds enough.
    faces = np.arange(min(2 * 2 ** min(size, 20), count // 2)) // 2
    gone = extinct < np.where(dying < 0.3, dying / 0.3, 0.0)
    gone[:, : len(faces)] = (faces >> np.minimum(np.arange(size), 30)[:, None]) & 1 == 0
    return np.where(gone, np.where(bounded, nearest_zero, 0.0), points)


def scan(balance: Balance, value: float | None = None, points: int = SCAN_POINTS) -> np.ndarray:
    """The roots in one variable, from the places where its residual crosses or nears zero."""
    low, high = balance.low.item(), balance.high.item()
    if np.isfinite(low):
        # Cycles crowd together at the ends of an interval, and so do these points.
        even = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, points)) ** 2
        small = max(abs(low), abs(high)) * np.geomspace(1e-14, 1, points // 4)
    else:
        even = np.linspace(-20, 20, points)
        small = np.geomspace(1e-12, 1e12, 2 * points)
    grid = np.unique(np.clip(np.concatenate([even, small, -small, [0.0]]), low, high))

    def with_value(states: np.ndarray) -> np.ndarray:
        return np.array([states] if value is None else [states, np.full(len(states), value)])

    residual = balance.residual(with_value(grid))[0]
    crossings = np.flatnonzero(np.sign(residual[:-1]) * np.sign(residual[1:]) < 0)
    if len(crossings) > points / 40 and points < 16 * SCAN_POINTS and np.isfinite(low):
        return scan(balance, value, 16 * points)
    left, right = grid[crossings], grid[crossings + 1]
    for _ in range(4 if len(crossings) else 0):
        middle = (left + right) / 2
        same = np.sign(balance.residual(with_value(middle))[0]) == np.sign(residual[crossings])
        left, right = np.where(same, middle, left), np.where(same, right, middle)

    height = np.concatenate([[np.inf], np.nan_to_num(np.abs(residual), nan=np.inf), [np.inf]])
    dips = np.flatnonzero((height[1:-1] < height[:-2]) & (height[1:-1] <= height[2:]))
    around = np.clip(np.concatenate([dips - 1, dips, dips + 1]), 0, len(grid) - 1)
    zeros = grid[residual == 0]
    starts = np.concatenate([left, grid[around], zeros[:: len(zeros) // 40 + 1], zeros[-1:]])
    starts = starts[np.argsort(np.abs(starts))[: 8 * MAX_ROOTS]]
    ends = newton(balance, with_value(starts))
    ends = ends[:, is_root(balance, ends)]
    # Three roots can share one gap of the grid; the outer two then point to the third.
    found = np.unique(ends[0])
    gaps = np.diff(found)
    close = (gaps > 1e-9 * np.abs(found[1:])) & (gaps < 0.05 * np.abs(found[1:]))
    if close.any():
        between = newton(balance, with_value((found[1:] - gaps / 2)[close]))
        ends = np.hstack([ends, between[:, is_root(balance, between)]])
    return ends


def distinct(balance: Balance, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One of each root, and how many copies there were."""
    if not roots.size:
        return roots, np.zeros(0, dtype=int)
    mantissas, exponents = np.frexp(roots)
    labels = np.ldexp(np.round(mantissas, 9), exponents)
    by_label = np.lexsort(labels)
    changes = np.flatnonzero(np.diff(labels[:, by_label], prepend=np.nan).any(axis=0))
    first, copies = by_label[changes], np.diff(changes, append=len(by_label))
    nearest = np.argsort(np.abs(roots[:, first]).max(axis=0))[:MAX_ROOTS]
    roots, copies = roots[:, first[nearest]], copies[nearest]

    states = roots[: balance.size]
    doubt = 8 * np.abs(uncertainty(balance, roots)).sum(axis=0)
    # A doubtful direction bends, so it spills over into the other variables.
    share = np.minimum(np.nan_to_num(doubt / np.abs(states), posinf=0.0).max(axis=0), 1e-3)
    doubt += (np.where(is_singular(balance, roots), 1e-7, 1e-9) + share**2) * np.abs(states)
    # Of several copies, the best has the most exact zeros, then the flattest residual.
    order = np.lexsort((-share, -(states == 0).sum(axis=0)))
    roots, states, doubt, copies = roots[:, order], states[:, order], doubt[:, order], copies[order]
    same = np.ones((len(order), len(order)), dtype=bool)
    for row, slack in zip(states, doubt):
        same &= np.abs(row - row[:, None]) <= slack + slack[:, None]
    first, second = np.nonzero(np.triu(same, 1))
    apart = ~np.isclose(states[:, first], states[:, second], 1e-2, 0).all(axis=0)
    if apart.any():
        # Tiny populations may be close in absolute terms and still distinct.
        first, second = first[apart], second[apart]
        same[first, second] = is_root(balance, 0.62 * roots[:, first] + 0.38 * roots[:, second])
    owners = np.argmax(np.triu(same) | np.eye(len(order), dtype=bool), axis=0)
    while (owners[owners] != owners).any():
        owners = owners[owners]
    kept = np.unique(owners)
    return roots[:, kept], np.bincount(owners, copies)[kept]


def _midpoints(balance: Balance, roots: np.ndarray) -> np.ndarray:
    """Near a pitchfork, few seeds reach the middle root of three; it lies between the others."""
    if not 2 <= roots.shape[1] <= 20:
        return roots[:, :0]
    first, second = np.triu_indices(roots.shape[1], 1)
    alike = ((roots[:, first] == 0) == (roots[:, second] == 0)).all(axis=0)
    return (roots[:, first[alike]] + roots[:, second[alike]]) / 2
