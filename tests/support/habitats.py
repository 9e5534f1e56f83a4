"""The models in space that several test files share."""

import numpy as np

from popdyn_core import Flow, Grid, ReactionDiffusion

PLANKTON = Flow(
    {"q": "r*q*(1 - q/K) - a*q*p/(1 + a*T*q)", "p": "a*epsilon*q*p/(1 + a*T*q) - mu*p^c"},
    params={"r": 0.3, "K": 5, "a": 1, "T": 2, "epsilon": 1.5, "mu": 0.4, "c": 1.5},
)
SET_TWO = {"a": 1.5, "K": 5.5, "T": 2.2, "epsilon": 1, "mu": 0.33}
CALM = {"q": 0.27299, "p": 0.43847}

MIMURA_MURRAY = Flow(
    {"P": "((35 + 16*P - P^2)/9 - Q)*P", "Q": "(P - 1 - 2*Q/5)*Q"}, params={"beta": 0.0125}
)
COEXISTENCE = {"P": 5, "Q": 10}

EXAMPLE_LINKS = [(2, 1), (4, 2), (4, 3), (5, 4), (6, 4)]

GRIDS = [
    Grid(6, 40),
    Grid(6, 41, "periodic"),
    Grid((6, 2), (20, 15)),
    Grid((6, 2), (15, 20), "periodic"),
]


def lake(size=(30, 22.5), cells=(48, 36), **values):
    return ReactionDiffusion(PLANKTON, {"q": 0.03, "p": 3}, Grid(size, cells)).at(**values)


def shore(cells=200):
    return ReactionDiffusion(MIMURA_MURRAY, {"P": "beta", "Q": 1}, Grid(2.5, cells))


def one_species(equation, grid, diffusion=1.0):
    return ReactionDiffusion(Flow({"u": equation}), {"u": diffusion}, grid)


def wave(grid):
    """One whole cosine along each axis, which suits both kinds of edge, and its k²."""
    ks = [2 * np.pi / length for length in grid.size]
    return np.prod([np.cos(k * x) for k, x in zip(ks, grid.coords)], axis=0), np.dot(ks, ks)
