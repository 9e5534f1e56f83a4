"""What the views of stability share: filled and hollow dots, and limits that seldom move."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from popdyn_core.views import style

Interval = tuple[float, float]

STABLE_SHADE = "#E3EFF6"


def dots(ax: Axes, places: ArrayLike, stable: Iterable[Any], colour: str = style.INK) -> None:
    """A dot for each column (x, y) of `places`: filled if it is stable, and otherwise hollow."""
    places, filled = np.asarray(places), np.array(list(stable), dtype=bool)
    for chosen, face in ((filled, colour), (~filled, "white")):
        if chosen.any():
            look = {"color": colour, "markerfacecolor": face, "markeredgewidth": 1.4}
            ax.plot(*places[:, chosen], "o", markersize=7.5, zorder=5, **look)  # type: ignore[arg-type]


def arrows(
    ax: Axes, places: np.ndarray, headings: np.ndarray, length: float, stretch: Any = (1, 1)
) -> None:
    """Arrows of one length, at `places` and along `headings`, both given as complex numbers.

    They are one broken line, which draws many times faster than a quiver.
    """
    shape = np.array([-1, 1, np.nan, 0.3 + 0.42j, 1, 0.3 - 0.42j, np.nan]) * length / 2
    with np.errstate(all="ignore"):
        strokes = (headings / np.abs(headings))[..., None] * shape
    xs = places.real[..., None] + stretch[0] * strokes.real
    ys = places.imag[..., None] + stretch[1] * strokes.imag
    ax.add_line(Line2D(xs.ravel(), ys.ravel(), color="#B5B5B5", linewidth=0.8, snap=False))


def round_up(size: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on, in either direction from 1."""
    if not 1e-100 < size < 1e100:
        return 1.0
    decade = 10.0 ** np.floor(np.log10(size))
    return float(decade * next(step for step in (1, 2, 5, 10) if step * decade >= size * 0.999))


def round_span(values: ArrayLike) -> Interval:
    """Round limits that hold zero and `values`."""
    seen = np.asarray(values, dtype=float)
    seen = seen[np.abs(seen) < 1e99]
    low, high = seen.min(initial=0.0), seen.max(initial=0.0)
    if low == high:
        return -1.0, 1.0
    low, high = (x if abs(x) > 1e-9 * (high - low) else 0.0 for x in (low, high))
    return -round_up(-1.05 * low) if low else 0.0, round_up(1.05 * high) if high else 0.0


def padded(span: Interval) -> Interval:
    margin = 0.04 * (span[1] - span[0])
    return span[0] - margin, span[1] + margin


def drawable(values: np.ndarray, span: Interval) -> np.ndarray:
    """Values far outside `span` are pulled in, since Matplotlib is slow or overflows on them."""
    reach = 1e3 * (span[1] - span[0])
    return np.where(np.isfinite(values), np.clip(values, span[0] - reach, span[1] + reach), np.nan)
