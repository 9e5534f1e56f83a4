"""Any flow, spread over a habitat in which each population diffuses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popdyn_core.errors import ModelError, finite_number
from popdyn_core.models import Flow, names
from popdyn_core.models.declarations import as_mapping, read_params
from popdyn_core.models.typesetting import latex_name
from popdyn_core.space.grid import Grid, require_grid
from popdyn_core.space.model import SpatialModel
from popdyn_core.space.ripples import grid_doubt, nearby_equilibrium
from popdyn_core.space.switching import Switching
from popdyn_core.space.typesetting import typeset_in_space


class ReactionDiffusion(SpatialModel):
    """∂u/∂t = f(u) + D∇²u for each variable u of a flow.

    diffusion: for each variable, a number, (value, slider low, slider high), or the name of one
    of the flow's parameters. A number for p becomes the parameter D_p.
    """

    def __init__(self, flow: Flow, diffusion: Mapping[Any, Any], grid: Grid) -> None:
        if not isinstance(flow, Flow):
            raise ModelError(
                f"ReactionDiffusion was given a {type(flow).__name__}; give it a Flow, "
                "such as Flow({'u': 'u*(1 - u)'})."
            )
        super().__init__(flow, require_grid(grid))
        example = repr(dict.fromkeys(flow.variables[:4], 0.1))
        given = {
            flow.variable(k): v for k, v in as_mapping("diffusion", diffusion, example).items()
        }
        self._coefficients: dict[str, str] = {}
        for variable in flow.variables:
            if variable not in given:
                raise ModelError(
                    f"diffusion has no value for {variable}; add one, or 0 if it does not move."
                )
            self._coefficients[variable] = name = self._declare(variable, given[variable])
            self._own_meanings.setdefault(name, f"diffusion of {self._called(variable)}")
        self._check_rates()

    @property
    def diffusion(self) -> dict[str, float]:
        """Each variable's diffusion coefficient."""
        return {variable: self.params[name] for variable, name in self._coefficients.items()}

    @property
    def diffusion_names(self) -> dict[str, str]:
        """The parameter that holds each variable's diffusion coefficient."""
        return dict(self._coefficients)

    def diffusion_matrix(self, state: np.ndarray) -> np.ndarray:
        return np.diag(list(self.diffusion.values()))

    def _declare(self, variable: str, given: Any) -> str:
        if isinstance(given, str) or getattr(given, "is_Symbol", False):
            return self.flow.parameter(given)
        name = f"D_{variable}"
        while names.find(name, [*self.flow.symbols, *self._own]):
            name += "_"
        values, ranges = read_params({name: given})
        self._own |= values
        self._own_ranges |= ranges
        return name

    def _called(self, variable: str) -> str:
        return self.flow.meanings.get(variable) or names.pretty(variable)

    def _check_rates(self) -> None:
        for variable, name in self._coefficients.items():
            finite_number(f"The diffusion of {variable}, {name},", self.params[name], 0, 1e100)

    def _scheme(self, stiff: bool) -> Switching:
        return Switching(self.flow, np.array(list(self.diffusion.values())), self.grid, stiff)

    def _doubt(self, first: np.ndarray, last: np.ndarray) -> str:
        rows = [fields.reshape(len(fields), -1) for fields in (first, last)]
        if not np.ptp(rows[0], axis=1).any():
            return ""
        states = {nearby_equilibrium(self.flow, fields.mean(axis=1)) for fields in rows}
        return max((grid_doubt(self, state) for state in states if state), default="")

    def _identity(self) -> tuple[Any, ...]:
        return *super()._identity(), tuple(self._coefficients.values())

    def __repr__(self) -> str:
        """The call that makes this model."""
        diffusion: dict[str, Any] = {}
        for variable, name in self._coefficients.items():
            diffusion[variable] = value = self._own.get(name, name)
            if name in self._own_ranges:
                low, high = self._own_ranges[name]
                diffusion[variable] = (value, min(low, self._own[name]), max(high, self._own[name]))
        return f"ReactionDiffusion({self.flow!r}, diffusion={diffusion!r}, grid={self.grid!r})"

    def _repr_latex_(self) -> str:
        movement = {
            variable: rf"+ {latex_name(name)} \nabla^2 {latex_name(variable)}"
            for variable, name in self._coefficients.items()
        }
        return typeset_in_space(self.flow, movement, self.params)
