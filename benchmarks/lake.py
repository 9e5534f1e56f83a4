"""The patterned lake against py-pde, each at the loosest setting that is accurate enough.

Both solve the same five-point discretisation. The error is the root mean square difference from
a converged run, relative to that run. py-pde is timed twice: from its equations as text, as ours
are given, and from a right-hand side compiled by hand.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from timing import Row, seconds

from popdyn_core import Flow, Grid, ReactionDiffusion

SIZE, CELLS, UNTIL, ERROR = (60, 45), (128, 96), 300, 1e-3
TOLERANCES = (4e-3, 3e-3, 2.5e-3, 2e-3, 1.5e-3, 1e-3, 5e-4)
# Forward Euler is py-pde's fastest solver here, and the first count is at its limit of stability.
EULER_STEPS = (16_600, 17_200, 18_000, 19_000, 20_000, 24_000, 32_000)


def start() -> np.ndarray:
    """Algae and zooplankton at their equilibrium, with three small bumps of zooplankton."""
    x, y = Grid(SIZE, CELLS).coords
    centres = (13.5, 18), (31.5, 12), (36, 36)
    bumps = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 4) for a, b in centres)
    return np.array([np.full(CELLS, 0.27299), 0.43847 * (1 + 0.1 * bumps)])


def ours() -> Callable[[float], np.ndarray]:
    flow = Flow(
        {"q": "r*q*(1 - q/K) - a*q*p/(1 + a*T*q)", "p": "a*e*q*p/(1 + a*T*q) - mu*p^c"},
        params={"r": 0.3, "K": 5, "a": 1, "T": 2, "e": 1.5, "mu": 0.4, "c": 1.5},
    )
    lake = ReactionDiffusion(flow, {"q": 0.03, "p": 3}, Grid(SIZE, CELLS))
    fields = dict(zip("qp", start()))
    return lambda limit: lake.simulate(fields, UNTIL, frames=1, tolerance=limit).states[:, -1]


def peer_state() -> Any:
    import pde

    grid = pde.CartesianGrid([(0, length) for length in SIZE], CELLS)
    return pde.FieldCollection([pde.ScalarField(grid, field) for field in start()])


def peer_from_text() -> Any:
    import pde

    equations = {
        "q": "0.03*laplace(q) + 0.3*q*(1 - q/5) - q*p/(1 + 2*q)",
        "p": "3*laplace(p) + 1.5*q*p/(1 + 2*q) - 0.4*p*sqrt(p)",
    }
    return pde.PDE(equations, bc={"derivative": 0})


def peer_by_hand() -> Any:
    import numba
    import pde

    class Lake(pde.PDEBase):
        check_implementation = False

        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            return peer_from_text().evolution_rate(state, t)

        def make_evolution_rate(self, state: Any, backend: Any) -> Any:
            laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

            @numba.njit(fastmath=True, error_model="numpy")
            def rates(data: np.ndarray, t: float = 0) -> np.ndarray:
                spread_q, spread_p = laplace(data[0]), laplace(data[1])
                result = np.empty_like(data)
                for i in range(data.shape[1]):
                    for j in range(data.shape[2]):
                        q, p = data[0, i, j], data[1, i, j]
                        eaten = q * p / (1 + 2 * q)
                        result[0, i, j] = 0.03 * spread_q[i, j] + 0.3 * q * (1 - q / 5) - eaten
                        result[1, i, j] = 3 * spread_p[i, j] + 1.5 * eaten - 0.4 * p * np.sqrt(p)
                return result

            return rates

    return Lake()


def time_peer(equations: Any, converged: np.ndarray) -> tuple[float, float]:
    """Warm and cold seconds. Warm reuses the compiled stepper, which `solve` would rebuild."""
    import pde

    state, cold = peer_state(), 0.0
    for steps in EULER_STEPS:
        began = time.perf_counter()
        solver = pde.EulerSolver(equations, backend="numba", adaptive=False)
        stepper = solver.make_stepper(state, dt=UNTIL / steps)

        def run(stepper: Any = stepper) -> np.ndarray:
            fields = state.copy()
            stepper(fields, 0, UNTIL)
            return fields.data

        accurate = error(run(), converged) <= ERROR
        cold = cold or time.perf_counter() - began
        if accurate:
            return seconds(run, 3), cold
    raise RuntimeError("py-pde and the converged run disagree")


def error(fields: np.ndarray, converged: np.ndarray) -> float:
    return float(np.linalg.norm(fields - converged) / np.linalg.norm(converged))


def loosest(solve: Any, settings: Iterable[float], converged: np.ndarray) -> float:
    return next(setting for setting in settings if error(solve(setting), converged) <= ERROR)


def measure() -> list[Row]:
    began = time.perf_counter()
    solve = ours()
    solve(1e-3)
    cold = time.perf_counter() - began
    converged = solve(1e-6)
    tolerance = loosest(solve, TOLERANCES, converged)
    rows = []
    for peer, equations in (
        ("py-pde, equations as text", peer_from_text),
        ("py-pde, compiled by hand", peer_by_hand),
    ):
        their_warm, their_cold = time_peer(equations(), converged)
        warm = seconds(lambda: solve(tolerance))
        rows.append(Row("The lake to t = 300, warm", peer, warm, their_warm, target=8))
        rows.append(Row("The lake to t = 300, cold", peer, cold, their_cold))
    return rows
