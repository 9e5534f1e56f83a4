"""The patterned lake against py-pde, each at the loosest setting that is accurate enough.

Both solve the same five-point discretisation. The error is the root mean square difference from
a converged run, relative to that run. py-pde is timed twice: from its equations as text, as ours
are given, and from a right-hand side compiled by hand.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np
from kernels import cold_seconds
from timing import Row, in_turns

SIZE, CELLS, UNTIL, ERROR = (60, 45), (128, 96), 300, 1e-3
TOLERANCES = (4e-3, 3e-3, 2.5e-3, 2e-3, 1.5e-3, 1e-3, 5e-4)
# Forward Euler is py-pde's fastest solver here, and the first count is at its limit of stability.
EULER_STEPS = (16_600, 17_200, 18_000, 19_000, 20_000, 24_000, 32_000)


def start() -> np.ndarray:
    """Algae and zooplankton at their equilibrium, with three small bumps of zooplankton."""
    x, y = (np.indices(CELLS) + 0.5) * np.divide(SIZE, CELLS)[:, None, None]
    centres = (13.5, 18), (31.5, 12), (36, 36)
    bumps = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 4) for a, b in centres)
    return np.array([np.full(CELLS, 0.27299), 0.43847 * (1 + 0.1 * bumps)])


def model() -> Any:
    from popdyn_core import Flow, Grid, ReactionDiffusion

    flow = Flow(
        {"q": "r*q*(1 - q/K) - a*q*p/(1 + a*T*q)", "p": "a*e*q*p/(1 + a*T*q) - mu*p^c"},
        params={"r": 0.3, "K": 5, "a": 1, "T": 2, "e": 1.5, "mu": 0.4, "c": 1.5},
    )
    return ReactionDiffusion(flow, {"q": 0.03, "p": 3}, Grid(SIZE, CELLS))


def ours() -> Callable[[float], np.ndarray]:
    lake, fields = model(), dict(zip("qp", start()))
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


def theirs(equations: Any) -> Callable[[int], np.ndarray]:
    """It keeps the compiled stepper for each count of steps, which `solve` would rebuild."""
    import pde

    state = peer_state()

    @cache
    def stepper(steps: int) -> Any:
        solver = pde.EulerSolver(equations, backend="numba", adaptive=False)
        return solver.make_stepper(state, dt=UNTIL / steps)

    def solve(steps: int) -> np.ndarray:
        fields = state.copy()
        stepper(steps)(fields, 0, UNTIL)
        return fields.data

    return solve


def loosest(solve: Any, settings: Iterable[float], converged: np.ndarray) -> float:
    for setting in settings:
        if np.linalg.norm(solve(setting) - converged) <= ERROR * np.linalg.norm(converged):
            return setting
    raise RuntimeError("No setting comes close enough to the converged run.")


def measure() -> list[Row]:
    solve = ours()
    converged = solve(1e-6)
    tolerance = loosest(solve, TOLERANCES, converged)
    our_cold = cold_seconds("lake", f"ours()({tolerance})")
    rows = []
    for peer, equations in (
        ("py-pde, equations as text", peer_from_text),
        ("py-pde, rates compiled by hand", peer_by_hand),
    ):
        their_solve = theirs(equations())
        steps = loosest(their_solve, EULER_STEPS, converged)
        warm = in_turns(partial(solve, tolerance), partial(their_solve, steps), rounds=3)
        their_cold = cold_seconds("lake", f"theirs(lake.{equations.__name__}())({steps})")
        against = f"{peer}, {steps:,} steps"
        rows.append(Row(f"To t = 300 at tolerance {tolerance:g}, warm", against, *warm, target=8))
        rows.append(Row("The same, cold", against, our_cold, their_cold))
    return rows
