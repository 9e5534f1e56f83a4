"""The figures of lessons 01 to 04, against formulas derived independently of the helper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from popdyn_core import Map, bifurcations, equilibria

PLANTS = Map({"P": "alpha*sigma*f*P"}, {"alpha": 0.25, "sigma": 0.4, "f": 12})
INSECTS = Map({"P": "r*(1 - m)*f*P"}, {"r": 0.5, "m": 0.94, "f": 40})
MIGRANTS = Map({"P": "r*P + m"}, {"r": 0.8, "m": 20})
SECOND_ORDER = Map({"P": "beta*P - gamma*Q", "Q": "P"}, {"beta": 1, "gamma": -1})
SEED_BANK = Map(
    {"P": "alpha*sigma*f*P + alpha2*sigma^2*(1 - alpha)*f*Q", "Q": "P"},
    {"alpha": 0.25, "alpha2": 0.5, "sigma": 0.4, "f": 8},
)
MEADOWS = Map({"x": "0.9*x + 0.6*y", "y": "a21*x + 0.9*y"}, {"a21": 0.15})
BLOOD = Map({"R": "(1 - f)*R + M", "M": "gamma*f*R"}, {"gamma": 1, "f": 0.3})
PARTNERS = Map({"P": "d*P + a*q", "q": "r*q + b*P"}, {"d": 0.5, "r": 1.5, "b": 1.5, "a": 4 / 3})
LAKE = Map({"P": "K*P/(b + P)"}, {"K": (3, 0.2, 4), "b": 1}, {"P": (0, 4)})

LAST = 20
N = np.arange(LAST + 1)


def counts(model, **start):
    """The first variable, at each step of N."""
    return model.simulate(start, until=LAST)[model.variables[0]]


def eigenvalues(linear_model):
    """The leading one first."""
    return equilibria(linear_model)[0].eigenvalues


@pytest.mark.parametrize(("seeds", "factor"), [(8, 0.8), (10, 1), (12, 1.2)])
def test_plants_grow_by_the_product_of_their_life_cycle(seeds, factor):
    assert_allclose(counts(PLANTS.at(f=seeds), P=100), 100 * factor**N)


@pytest.mark.parametrize(("deaths", "factor"), [(0.94, 1.2), (0.95, 1), (0.96, 0.8)])
def test_insects_grow_by_the_product_of_theirs(deaths, factor):
    assert_allclose(counts(INSECTS.at(m=deaths), P=1000), 1000 * factor**N)


@pytest.mark.parametrize(("r", "m", "level"), [(0.8, 20, 100), (0.9, 30, 300), (1.1, -10, 100)])
def test_the_gap_to_the_migrants_equilibrium_is_multiplied_by_r(r, m, level):
    model = MIGRANTS.at(r=r, m=m)
    (point,) = equilibria(model)
    assert (point.state["P"], point.stable) == (pytest.approx(level), r < 1)
    assert_allclose(counts(model, P=110), (110 - level) * r**N + level)


def test_migrants_add_up_when_r_is_one():
    assert_allclose(counts(MIGRANTS.at(r=1), P=10), 10 + 20 * N)


def test_the_seed_bank_is_a_sum_of_two_powers():
    assert_allclose(eigenvalues(SEED_BANK), [1.2, -0.4])
    assert_allclose(counts(SEED_BANK, P=100, Q=0), 75 * 1.2**N + 25 * (-0.4) ** N)


@pytest.mark.parametrize(
    ("alpha", "alpha2", "sigma"), [(0.25, 0.5, 0.4), (0.25, 0, 0.4), (0.1, 0.9, 0.7)]
)
def test_a_field_persists_once_each_plant_replaces_itself(alpha, alpha2, sigma):
    model = SEED_BANK.at(alpha=alpha, alpha2=alpha2, sigma=sigma)
    needed = 1 / (alpha * sigma + alpha2 * sigma**2 * (1 - alpha))
    assert equilibria(model.at(f=0.999 * needed))[0].stable
    assert not equilibria(model.at(f=1.001 * needed))[0].stable


def test_waiting_slows_a_field_down():
    growth = [eigenvalues(SEED_BANK.at(alpha=alpha))[0].real for alpha in (0.02, 0.1, 0.25, 0.5)]
    assert (np.diff(growth) > 0).all()


@pytest.mark.parametrize("roots", [(1.2, 0.7), (0.2, -0.9), (0.5, -1.2)])
def test_the_constants_follow_from_the_first_two_counts(roots):
    plus, minus = roots
    run = counts(SECOND_ORDER.at(beta=plus + minus, gamma=plus * minus), P=3, Q=2)
    first, second = run[:2]
    solution = (second - minus * first) * plus**N + (plus * first - second) * minus**N
    assert_allclose(run, solution / (plus - minus))


def test_a_repeated_root_brings_a_factor_of_n():
    assert_allclose(counts(SECOND_ORDER.at(beta=1.6, gamma=0.64), P=1, Q=0), (1 + N) * 0.8**N)


@pytest.mark.parametrize(("beta", "gamma"), [(1.5, 0.8), (-1.5, 0.8), (1, 1), (0.5, 1.3)])
def test_complex_roots_oscillate(beta, gamma):
    model = SECOND_ORDER.at(beta=beta, gamma=gamma)
    angle = np.arctan2(np.sqrt(4 * gamma - beta**2), beta)
    assert_allclose(np.abs(eigenvalues(model)), np.sqrt(gamma))
    assert_allclose(np.abs(np.angle(eigenvalues(model))), angle)
    wave = gamma ** (N / 2) * np.sin((N + 1) * angle) / np.sin(angle)
    assert_allclose(counts(model, P=1, Q=0), wave, atol=1e-12)


def test_rabbits_follow_binet_to_the_golden_mean():
    golden = (1 + np.sqrt(5)) / 2
    rabbits = counts(SECOND_ORDER, P=0, Q=1)
    assert rabbits[:8].tolist() == [0, 1, 1, 2, 3, 5, 8, 13]
    assert_allclose(rabbits, (golden**N - (1 - golden) ** N) / np.sqrt(5))
    assert rabbits[-1] / rabbits[-2] == pytest.approx(golden, abs=1e-7)


def test_the_meadows_grow_along_their_dominant_eigenvector():
    run = MEADOWS.simulate({"x": 0, "y": 2}, until=LAST)
    assert_allclose([run["x"], run["y"]], np.outer([2, 1], 1.2**N) + np.outer([-2, 1], 0.6**N))


@pytest.mark.parametrize(
    ("a21", "kind"),
    [(0.15, "saddle"), (0.0167, "saddle"), (0.0166, "stable node"), (-0.15, "stable spiral")],
)
def test_the_meadows_need_a_flow_of_one_sixtieth(a21, kind):
    assert [point.kind for point in equilibria(MEADOWS.at(a21=a21))] == [kind]


@pytest.mark.parametrize("f", [0.05, 0.3, 0.9])
def test_the_blood_count_holds_only_at_exact_replacement(f):
    model, start = BLOOD.at(f=f), {"R": 100, "M": 7}
    assert_allclose(np.sort(np.linalg.eigvals(model.jacobian_at(start))), [-f, 1])
    assert model.simulate(start, until=500).final["R"] == pytest.approx(107 / (1 + f))
    assert eigenvalues(model.at(gamma=0.99))[0].real < 1 < eigenvalues(model.at(gamma=1.01))[0].real


@pytest.mark.parametrize(("value", "vector"), [(5 / 2, [2 / 3, 1]), (-1 / 2, [-4 / 3, 1])])
def test_the_two_species_keep_their_eigenvectors(value, vector):
    assert_allclose(PARTNERS.rhs(vector), np.multiply(value, vector))


@pytest.mark.parametrize(("P0", "q0"), [(10, 1), (10, 10), (1, 3)])
def test_the_two_species_tend_to_three_to_two(P0, q0):
    run = PARTNERS.simulate({"P": P0, "q": q0}, until=LAST)
    growing = (P0 / 2 + 2 * q0 / 3) * np.outer([2 / 3, 1], 2.5**N)
    fading = (q0 / 3 - P0 / 2) * np.outer([-4 / 3, 1], (-0.5) ** N)
    assert_allclose([run["P"], run["q"]], growing + fading)
    assert run.final["q"] / run.final["P"] == pytest.approx(3 / 2)


def test_the_misprinted_coupling_gives_other_eigenvalues():
    assert_allclose(eigenvalues(PARTNERS), [5 / 2, -1 / 2])
    assert_allclose(eigenvalues(PARTNERS.at(a=5 / 2)), [3, -1])


@pytest.mark.parametrize(("K", "b"), [(3, 1), (1.2, 1), (4, 2.5)])
def test_the_lakes_slopes_are_reciprocals(K, b):
    empty, stocked = equilibria(LAKE.at(K=K, b=b))
    assert_allclose([empty.state["P"], stocked.state["P"]], [0, K - b], atol=1e-12)
    assert_allclose([*empty.eigenvalues, *stocked.eigenvalues], [K / b, b / K])
    assert (empty.stable, stocked.stable) == (False, True)


@pytest.mark.parametrize("b", [1, 2.5])
def test_the_lakes_equilibria_trade_stability_where_k_is_b(b):
    (crossing,) = bifurcations(LAKE.at(b=b), "K")
    assert (crossing.kind, crossing.value) == ("transcritical", pytest.approx(b))
    assert [point.kind for point in equilibria(LAKE.at(K=b, b=b))] == ["marginal"]
    assert [point.kind for point in equilibria(LAKE.at(K=0.7 * b, b=b))] == ["stable"]


@pytest.mark.parametrize(("K", "b"), [(3, 1), (0.7, 1), (4, 2.5)])
def test_the_lakes_reciprocal_obeys_the_migrant_equation(K, b):
    level = 1 / (K - b)
    assert_allclose(1 / counts(LAKE.at(K=K, b=b), P=0.1), (10 - level) * (b / K) ** N + level)


def test_the_marginal_lake_empties_slowly():
    assert_allclose(1 / counts(LAKE.at(K=2, b=2), P=0.1), 10 + N / 2)
