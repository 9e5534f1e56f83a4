"""The result of a run: times, and each variable's values at those times."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from popdyn_core.files import write_new
from popdyn_core.models import names
from popdyn_core.models.display import html_table, number, text_table

MAX_STORED_NUMBERS = 50_000_000
ROWS_SHOWN = 12


class Trajectory:
    """`run.t` holds the times, and `run["x"]` the values of x."""

    def __init__(
        self, t: np.ndarray, states: np.ndarray, variables: Sequence[str], discrete: bool
    ) -> None:
        self.t = t
        self.states = states  # one row a variable
        self.variables = tuple(variables)
        self.discrete = discrete

    def __getitem__(self, name: object) -> np.ndarray:
        return self.states[self.variables.index(names.resolve(name, self.variables, "variable"))]

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    @property
    def final(self) -> dict[str, float]:
        """The last state, ready to start another run."""
        return dict(zip(self.variables, self.states[:, -1].tolist()))

    def to_csv(self, path: str | Path, *, overwrite: bool = False) -> Path:
        """Write a column of times and a column for each variable, at full precision."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["t", *self.variables])
        writer.writerows(zip(self.t.tolist(), *self.states.tolist()))
        # Without a byte-order mark, spreadsheets garble Greek headings.
        encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
        return write_new(path, text.getvalue().encode(encoding), overwrite)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        def row(index: int) -> list[str]:
            return [number(self.t[index], 8), *(number(x) for x in self.states[:, index])]

        header = ["n" if self.discrete else "t", *self.variables]
        if len(self.t) <= ROWS_SHOWN:
            return header, [row(index) for index in range(len(self.t))]
        return header, [*map(row, range(4)), ["…"] * len(header), row(-2), row(-1)]

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table())
