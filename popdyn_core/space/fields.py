"""Densities on a grid: at the start, at one moment, and through a run."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from popdyn_core.errors import ModelError
from popdyn_core.models import names
from popdyn_core.models.display import html_table, number, text_table
from popdyn_core.space.grid import Grid


class Snapshot(dict[str, np.ndarray]):
    """Each variable's field at the time `t`. It can start another run.

    `trace` has a row for each recent frame of an animation: the time, then the central cell.
    """

    def __init__(self, variables: Sequence[str], fields: np.ndarray, t: float = 0.0) -> None:
        super().__init__(zip(variables, fields))
        self.t = t
        self.trace = np.array(
            [[t, *(field[tuple(n // 2 for n in field.shape)] for field in fields)]]
        )
        # What a run has learnt, so that the next short one need not find it out again.
        self._step: float | None = None
        self._stiff = False
        self._swing: Any = 0.0  # for each variable, the farthest that it has been below zero

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rows = []
        for name, field in self.items():
            summary = np.min(field), np.mean(field), np.max(field)
            scale = float(np.abs(field).max())
            rows.append([name, *(number(value, 3, 1e6 * scale) for value in summary)])
        return [f"t = {number(self.t)}", "lowest", "mean", "highest"], rows

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return html_table(*self._table())


class SpatialRun:
    """`run.t` holds the times, `run["p"]` the frames of p, and `run.final` the last state."""

    def __init__(self, t: np.ndarray, states: np.ndarray, final: Snapshot, grid: Grid) -> None:
        self.t = t
        self.states = states  # indexed by variable, frame, then cell
        self.final = final
        self.variables = tuple(final)
        self.grid = grid

    def __getitem__(self, name: object) -> np.ndarray:
        return self.states[self.variables.index(names.resolve(name, self.variables, "variable"))]

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def _heading(self) -> str:
        return f"{len(self.t)} frames of {' × '.join(map(str, self.grid.cells))} cells. The last:"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.final!r}"

    def _repr_html_(self) -> str:
        return f"<p>{self._heading()}</p>{self.final._repr_html_()}"


def read_field(name: str, given: Any, grid: Grid) -> np.ndarray:
    """A start given as a number, an array or a function of position, as a field."""
    if callable(given):
        _check_arguments(name, given, grid)
        with np.errstate(all="ignore"):
            try:
                given = given(*grid.coords)
            except (TypeError, ValueError):
                # A function written with `if` or the math module takes one point at a time.
                given = np.vectorize(given, otypes=[object])(*grid.coords)
    try:
        if given is None or isinstance(given, str) or np.iscomplexobj(given):
            raise TypeError
        field = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            f"The start of {name} is {given!r:.40}; give a number, an array or a function."
        ) from None
    if field.shape not in ((), grid.cells):
        turned = ", so transpose it with .T" if field.shape == grid.cells[::-1] else ""
        raise ModelError(
            f"The start of {name} has shape {field.shape}; the grid needs {grid.cells}{turned}."
        )
    if not np.isfinite(field).all():
        raise ModelError(f"The start of {name} holds NaN or infinity; give finite numbers.")
    return np.broadcast_to(field, grid.cells)


def _check_arguments(name: str, function: Any, grid: Grid) -> None:
    try:
        inspect.signature(function).bind(*grid.coords)
    except ValueError:
        pass  # a compiled function need not tell its signature
    except TypeError:
        wanted = ", ".join("xy"[: grid.ndim])
        raise ModelError(
            f"The start of {name} takes the wrong arguments; write lambda {wanted}: ..."
        ) from None
