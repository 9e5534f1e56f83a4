"""Invasion fitness against its definition, its derivatives and the resident-mutant equations."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from popdyn_core import ModelError
from popdyn_core.speciation import Invasion

H = 1e-4


def test_fitness_is_the_growth_rate_of_a_rare_mutant():
    model = Invasion(sigma_C=0.6, sigma_K=0.9, r=2)
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 50))
    K_x, K_y = np.exp(-(x**2) / 1.62), np.exp(-(y**2) / 1.62)
    expected = 2 * (1 - np.exp(-((x - y) ** 2) / 0.72) * K_x / K_y)
    assert model.fitness(y, x) == pytest.approx(expected)
    assert model.fitness_among(y, x[0]) == pytest.approx(model.fitness(y, x[0]))
    assert not model.fitness(x, x).any()
    start = {"N": model.capacity(x[0]), "M": 1e-6}
    run = model.contest(y[0], x[0]).simulate(start, until=1)
    assert np.log(run.final["M"] / 1e-6) == pytest.approx(expected[0], abs=1e-3)


@pytest.mark.parametrize("sigma_C, sigma_K", [(0.4, 1), (0.99, 1), (1.01, 1), (1.2, 0.7), (1, 2.5)])
def test_selection_climbs_to_zero_which_branches_when_competition_is_narrow(sigma_C, sigma_K):
    model = Invasion(sigma_C, sigma_K)
    x = np.linspace(-1, 1, 9)
    slope = (model.fitness(x + H, x) - model.fitness(x - H, x)) / (2 * H)
    assert slope == pytest.approx(-x / sigma_K**2, abs=1e-6)
    assert (model.fitness(H, 0) > 0) == (sigma_C < sigma_K) == (model.dimorphism() is not None)


def test_two_morphs_stop_where_their_fitness_is_level():
    assert Invasion(0.7, 1).dimorphism() == pytest.approx(0.525, abs=5e-4)
    for model in (Invasion(0.7, 1), Invasion(0.4, 1), Invasion(1, 2.5)):

        def slope(a, model=model):
            return np.diff(model.fitness_among([a - H, a + H], [-a, a]))[0]

        assert model.dimorphism() == pytest.approx(brentq(slope, 0.05, 2), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_equilibrium_is_where_the_competition_equations_settle(seed):
    model, x = Invasion(0.5, 0.8), np.random.default_rng(seed).uniform(-1, 1, 5)
    C, K = model.competition(x[:, None], x), model.capacity(x)
    logs = solve_ivp(lambda _, u: 1 - C @ np.exp(u) / K, (0, 1e6), np.ones(5), "LSODA", rtol=1e-9)
    assert model.equilibrium(x) == pytest.approx(np.exp(logs.y[:, -1]), abs=1e-2)


def test_twins_share_one_capacity_and_an_empty_habitat_favours_everyone():
    assert Invasion().equilibrium([0, 0]).sum() == pytest.approx(500)
    assert Invasion(r=2).fitness_among([0.1, 0.5], []).tolist() == [2, 2]


def test_extreme_widths_stay_finite():
    x = np.linspace(-5, 5, 21)
    for widths in itertools.product([0.05, 100], repeat=2):
        assert np.isfinite(Invasion(*widths).fitness(x, x[:, None])).all()
        assert np.isfinite(Invasion(*widths).fitness_among(x, x)).all()


def test_at_returns_a_copy():
    model = Invasion()
    assert (model.at(σ_C=1.2).sigma_C, model.params["sigma_C"]) == (1.2, 0.7)


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda: Invasion(sigma_C=0), "sigma_C is 0"),
        (lambda: Invasion().at(sigma_c=1), "did you mean 'sigma_C'"),
        (lambda: Invasion().fitness(np.nan, 0), "The mutant"),
        (lambda: Invasion().capacity("wide"), "finite number"),
        (lambda: Invasion().fitness_among(0, [0, 1], [5]), "each of 2 residents"),
        (lambda: Invasion().equilibrium(np.zeros(10**5)), "limit is 200"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake()
