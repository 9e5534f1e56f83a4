"""What the individual-based models share: checked parameters, a seed, a history and a display."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from popdyn_core.errors import ModelError, finite_number, whole_number
from popdyn_core.models import names
from popdyn_core.models.display import html_table

Check = Callable[[str, Any], Any]

MOST_ROWS = 500


def real(low: float, high: float) -> Check:
    return partial(finite_number, low=low, high=high)


def whole(low: int, high: int) -> Check:
    return lambda what, value: whole_number(what, finite_number(what, value, low, high))


def one_of(*options: Any) -> Check:
    def check(what: str, value: Any) -> Any:
        if not np.isscalar(value) or value not in options:
            listed = ", ".join(map(repr, options))
            raise ModelError(f"{what} is {value!r:.40}; choose from {listed}.")
        return options[options.index(value)]

    return check


PROBABILITY = real(0, 1)


class Simulation:
    """A population that changes in place: `advance` moves it on, and `set` changes its rules.

    Its state, random stream included, is one value that each step replaces whole. An Interrupt
    therefore leaves the last finished step, from which the run goes on as if never stopped.
    """

    _CHANGEABLE: ClassVar[Mapping[str, Check]]
    _FIXED: ClassVar[Mapping[str, Check]]

    def __new__(cls, *unnamed: Any, **values: Any) -> Self:
        if unnamed:
            raise ModelError(f"Give each parameter by name, as in {cls.__name__}(seed=1).")
        known = cls.__init__.__kwdefaults__ or {}
        for name in values.keys() - known.keys():
            raise ModelError(f"Write {name} as {names.resolve(name, known, 'parameter')} here.")
        return super().__new__(cls)

    def __init__(self, seed: int, **values: Any) -> None:
        self._params = self._checked(values) | {"seed": whole_number("The seed", seed)}
        self._check_together(self._params)

    @property
    def params(self) -> Mapping[str, Any]:
        return MappingProxyType(self._params)

    def set(self, /, **values: Any) -> Self:
        """Change parameters from now on, keeping the population. A refusal changes nothing."""
        given = {names.resolve(name, self._params, "parameter"): v for name, v in values.items()}
        if fixed := [name for name in given if name not in self._CHANGEABLE]:
            raise ModelError(
                f"{fixed[0]} cannot change in mid-run; "
                f"make a new {type(self).__name__}({fixed[0]}=...) instead."
            )
        params = self._params | self._checked(given)
        if params != self._params:
            self._check_together(params)
            self._params = params
            self._rules_changed()
        return self

    def summary(self) -> str:
        """The present state, in a sentence or two."""
        raise NotImplementedError

    def _checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        checks = {**self._FIXED, **self._CHANGEABLE}
        return {name: checks[name](name, value) for name, value in values.items()}

    def _check_together(self, params: Mapping[str, Any]) -> None:
        """Refuse values that are each allowed, but not in combination."""

    def _rules_changed(self) -> None:
        """Forget whatever was worked out under the old parameters."""

    def _seeded_words(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The run's stream, and random words to set it up. NumPy keeps these the same for ever."""
        words = np.random.PCG64(self._params["seed"]).random_raw(count + 1)
        return words[:1].copy(), words[1:]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get("_params", ()):
            raise ModelError(f"Assigning to {name} would do nothing; call .set({name}=...).")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self._params.items())
        return f"{type(self).__name__}({values})\n{self.summary()}"

    def _repr_html_(self) -> str:
        shown = [f"{v:g}" if isinstance(v, float) else str(v) for v in self._params.values()]
        table = html_table([names.pretty(name) for name in self._params], [shown])
        return f"{table}<p>{escape(self.summary())}</p>"


@dataclass(frozen=True, repr=False, eq=False)
class History:
    """Samples of a run: `history["t"]` is an array with a row for each.

    When it is full it drops every other sample, so that an endless run takes no more memory.
    """

    columns: tuple[str, ...]
    _rows: tuple[tuple[Any, ...], ...] = ()
    _offered: int = 0
    _stride: int = 1

    def _with(self, *row: Any) -> "History":
        rows, stride = self._rows + (row,) * (self._offered % self._stride == 0), self._stride
        if len(rows) > MOST_ROWS:
            rows, stride = rows[::2], 2 * stride
        return replace(self, _rows=rows, _offered=self._offered + 1, _stride=stride)

    def __getitem__(self, name: str) -> np.ndarray:
        column = self.columns.index(names.resolve(name, self.columns, "column"))
        return np.array([row[column] for row in self._rows])

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"History of {', '.join(self.columns)}: {len(self)} samples"
