"""A line or a rectangle, cut into equal cells."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdyn_core.errors import ModelError, finite_number, whole_number, within_limit

MAX_CELLS = 4_200_000
BOUNDARIES = ("no-flux", "periodic")


class Grid:
    """A habitat from 0 to `size`, such as Grid(10, 200) or Grid((60, 45), (128, 96)).

    Nothing crosses a "no-flux" edge. What leaves by a "periodic" edge enters by the opposite one.
    A field on the grid is an array of shape `cells`, indexed [x] or [x, y].
    """

    def __init__(self, size: Any, cells: Any, boundary: str = "no-flux") -> None:
        self._size = tuple(
            finite_number("The grid's size", length, 1e-30, 1e30) for length in _per_axis(size)
        )
        self._cells = tuple(whole_number("The number of cells", n, low=2) for n in _per_axis(cells))
        if len(self._size) != len(self._cells) or len(self._size) not in (1, 2):
            raise ModelError(
                f"The grid has size {size!r:.40} and cells {cells!r:.40}; give one number each "
                "for a line, or a pair each for a rectangle, as in Grid((60, 45), (128, 96))."
            )
        within_limit("cells", math.prod(self._cells), MAX_CELLS)
        if not isinstance(boundary, str) or boundary not in BOUNDARIES:
            raise ModelError(f"There is no boundary {boundary!r}; choose 'no-flux' or 'periodic'.")
        self._boundary = boundary

    @property
    def size(self) -> tuple[float, ...]:
        return self._size

    @property
    def cells(self) -> tuple[int, ...]:
        return self._cells

    @property
    def boundary(self) -> str:
        return self._boundary

    @property
    def periodic(self) -> bool:
        return self._boundary == "periodic"

    @property
    def ndim(self) -> int:
        return len(self._cells)

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """The width of a cell along each axis."""
        return tuple(length / n for length, n in zip(self._size, self._cells))

    @cached_property
    def coords(self) -> tuple[np.ndarray, ...]:
        """The centres of the cells, (x,) or (x, y), each of shape `cells`."""
        centres = [(np.arange(n) + 0.5) * width for n, width in zip(self._cells, self.spacing)]
        arrays = tuple(np.meshgrid(*centres, indexing="ij"))
        for array in arrays:
            array.flags.writeable = False
        return arrays

    def total(self, field: ArrayLike) -> Any:
        """The integral of a field over the habitat, or of each frame of a run."""
        return self._checked(field).sum(axis=tuple(range(-self.ndim, 0))) * math.prod(self.spacing)

    def laplacian(self, field: ArrayLike) -> np.ndarray:
        """Second differences, summed over the axes: what flows in minus what flows out."""
        field = self._checked(field)
        inflow = np.zeros_like(field)
        for axis, width in zip(range(-self.ndim, 0), self.spacing):
            values, into = field.swapaxes(axis, -1), inflow.swapaxes(axis, -1)
            flux = (values[..., 1:] - values[..., :-1]) * width**-2
            into[..., :-1] += flux
            into[..., 1:] -= flux
            if self.periodic:
                flux = (values[..., 0] - values[..., -1]) * width**-2
                into[..., -1] += flux
                into[..., 0] -= flux
        return inflow

    def _checked(self, field: ArrayLike) -> np.ndarray:
        field = np.asarray(field, dtype=float)
        if field.shape[-self.ndim :] != self._cells:
            raise ModelError(f"The field has shape {field.shape}; give one of shape {self._cells}.")
        return field

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        return self._size, self._cells, self._boundary

    def __repr__(self) -> str:
        size, cells = (part if self.ndim > 1 else part[0] for part in (self._size, self._cells))
        return f"Grid(size={size}, cells={cells}, boundary={self._boundary!r})"


def _per_axis(given: Any) -> tuple[Any, ...]:
    several = isinstance(given, tuple | list) or getattr(given, "ndim", 0) > 0
    return tuple(given) if several else (given,)


def require_grid(grid: object) -> Grid:
    if not isinstance(grid, Grid):
        raise ModelError(f"The grid is {grid!r:.40}; give one such as Grid(size=10, cells=200).")
    return grid
