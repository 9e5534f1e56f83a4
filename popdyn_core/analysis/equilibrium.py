"""A model's equilibria, each with its stability."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from popdyn_core.analysis.balance import Balance
from popdyn_core.analysis.families import Family, find_families
from popdyn_core.analysis.roots import find_roots
from popdyn_core.analysis.stability import classify, settled_eigenvalues
from popdyn_core.analysis.tables import Table, require_model
from popdyn_core.analysis.totals import conserved_totals
from popdyn_core.models import Model
from popdyn_core.models.display import number

MOST_WITHOUT_BOUNDS = 25
MOST_EIGENVALUES_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state that does not change, or a whole line or surface of them.

    For a line or a surface, `free` names the variables that vary along it, `points` holds
    samples (one a column), and `state` and `eigenvalues` belong to one of the samples.
    """

    state: dict[str, float]
    eigenvalues: np.ndarray  # the leading one first
    kind: str
    stable: bool
    free: tuple[str, ...]
    points: np.ndarray

    def __repr__(self) -> str:
        fixed = [f"{k} = {number(v)}" for k, v in self.state.items() if k not in self.free]
        place = f" {'with' if self.free else 'at'} {', '.join(fixed)}" if fixed else ""
        return self.kind + place


class Equilibria(Table[Equilibrium]):
    """A list that shows itself as a table. `conserved` names totals such as "S + I + R"."""

    def __init__(
        self, found: Iterable[Equilibrium], conserved: tuple[str, ...], notes: tuple[str, ...]
    ) -> None:
        super().__init__(found, notes)
        self.conserved = conserved

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                *("varies" if k in point.free else number(v) for k, v in point.state.items()),
                point.kind,
                "vary" if point.free else _spell_eigenvalues(point.eigenvalues),
            ]
            for point in self
        ]
        return [*self[0].state, "kind", "eigenvalues"], rows


def equilibria(model: Model, start: Mapping[Any, float] | None = None) -> Equilibria:
    """Every equilibrium within the model's bounds, in order of the variables' values.

    If the model conserves a total, its equilibria form lines. Give a `start` to get only those
    with the same total as that start.
    """
    require_model("equilibria", model)
    found = _equilibria(model, None if start is None else tuple(model.state_vector(start)))
    copies = (replace(point, state=dict(point.state)) for point in found)
    return Equilibria(copies, found.conserved, found.notes)


@lru_cache(maxsize=64)  # a panel's views and read-out each ask about the same model
@np.errstate(all="ignore")
def _equilibria(model: Model, start: tuple[float, ...] | None) -> Equilibria:
    totals = conserved_totals(model)
    notes = []
    if totals and start is not None:
        totals = totals.fixed_by(np.array(start))
        notes.append(f"Conserved: {totals.describe()}.")
    elif totals:
        notes.append(f"Conserved: {', '.join(totals.names)}. Each total has its own equilibria.")
    balance = Balance(model, totals=totals if start is not None else None)

    roots = find_roots(balance)
    if not roots.size:
        notes.append("No equilibrium " + ("within the bounds." if model.bounds else "found."))
        return Equilibria([], totals.names, tuple(notes))
    eigenvalues = settled_eigenvalues(balance, roots)
    families, in_family = find_families(balance, roots, eigenvalues)
    alone = np.flatnonzero(~in_family)
    if len(alone) > MOST_WITHOUT_BOUNDS * balance.size**2 and not np.isfinite(balance.low).all():
        nearest = np.argsort(np.abs(roots[:, alone]).max(axis=0))
        alone = alone[nearest[:MOST_WITHOUT_BOUNDS]]
        notes.append("There are more, farther from zero; give bounds to say where to look.")
    elif len(alone) > 1000:
        notes.append("With so many, some may be missing; narrow the bounds to see them all.")

    found = [_point(model, roots[:, index], eigenvalues[index]) for index in alone]
    spare = len(totals.names) if start is None else 0
    found += [_family(balance, family, spare) for family in families]
    found.sort(key=lambda point: (point.free, [float(f"{v:.9g}") for v in point.state.values()]))
    return Equilibria(found, totals.names, tuple(notes))


def _point(model: Model, state: np.ndarray, eigenvalues: np.ndarray) -> Equilibrium:
    kind = classify(eigenvalues, model.discrete)
    eigenvalues = eigenvalues.copy() if eigenvalues.imag.any() else eigenvalues.real.copy()
    points = state[:, None] + 0.0
    eigenvalues.flags.writeable = points.flags.writeable = False
    named = dict(zip(model.variables, points[:, 0].tolist()))
    return Equilibrium(named, eigenvalues, kind, kind.startswith("stable"), (), points)


def _family(balance: Balance, family: Family, totals: int) -> Equilibrium:
    """A family is named by its shape at fixed totals, since no run can leave those."""
    model, points = balance.model, family.points
    points = points[:, np.argsort(points[np.argmax(family.free)])]
    points.flags.writeable = False
    sample = points[:, [points.shape[1] // 2]]
    member = _point(model, sample[:, 0], settled_eigenvalues(balance, sample)[0])
    shape = "line" if family.dimension - totals <= 1 else "surface"
    free = tuple(name for name, varies in zip(model.variables, family.free) if varies)
    return replace(member, kind=f"{shape} of equilibria", stable=False, free=free, points=points)


def _spell_eigenvalues(eigenvalues: np.ndarray) -> str:
    finite = np.abs(eigenvalues)[np.abs(eigenvalues) < 1e30]
    scale = float(finite.max(initial=0.0))
    words = [
        number(value, scale=scale).replace(" + ", " ± ") if abs(value) < 1e30 else "infinite"
        for value in eigenvalues
        if value.imag >= 0 and not np.isnan(value)
    ]
    if len(words) > MOST_EIGENVALUES_SHOWN:
        words[MOST_EIGENVALUES_SHOWN:] = ["…"]
    return ", ".join(re.sub("^0 ± ", "±", word) for word in words) or "none"
