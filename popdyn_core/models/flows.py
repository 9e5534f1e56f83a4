"""Models in continuous time: each equation gives a variable's rate of change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popdyn_core.errors import finite_number, positive_number, whole_number, within_limit
from popdyn_core.models.integration import integrate
from popdyn_core.models.model import Model
from popdyn_core.models.trajectory import MAX_STORED_NUMBERS, Trajectory


class Flow(Model):
    """A model in continuous time, such as Flow({"N": "r*N*(1 - N)"}, params={"r": 0.5})."""

    discrete = False

    def simulate(
        self,
        start: Mapping[Any, float],
        until: float,
        *,
        points: int = 2001,
        tolerance: float = 1e-10,
    ) -> Trajectory:
        """Solve from time 0 to `until`, and report the state at `points` evenly spaced times.

        The solver picks its own steps, holding the relative error of each below `tolerance`,
        and changes method when the equations are stiff.
        """
        until = positive_number("The end time, until,", until)
        points = whole_number("The number of points", points, low=2)
        within_limit("numbers to store", points * len(self.variables), MAX_STORED_NUMBERS)
        tolerance = finite_number("The tolerance", tolerance, 1e-13, 1e-2)
        times = np.linspace(0, until, points)
        states = integrate(self, self.state_vector(start), times, tolerance)
        return Trajectory(times, states, self.variables, discrete=False)
