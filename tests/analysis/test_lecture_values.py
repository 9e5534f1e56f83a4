"""The figures of lessons 06 to 10, against values derived independently of the helper."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import binom

from popdyn_core import Flow, Map, bifurcations, equilibria
from popdyn_core.analysis import limit_cycle

WASPS = Map(
    {"H": "F*H*(1 + a*P/k)^(-k)", "P": "H*(1 - (1 + a*P/k)^(-k))"},
    {"F": 2, "a": 0.1, "k": (0.5, 0.2, 3)},
)
GRAZING = Map({"V": "V*exp(k*(1 - H))", "H": "b*H*(1 + 1/b - H/V)"}, {"b": 1, "k": 0.5})
GUILD = Flow(
    {"x": "x*(1 - (x + a*y)/K1) + g*x*y", "y": "y*(1 - (y + b*x)/K2) - g/2*x*y"},
    {"a": 1.5, "b": 0.3, "K1": 1, "K2": 1, "g": (0, 0, 2)},
    {"x": (0, 9), "y": (0, 9)},
)
SIR = Flow({"S": "-b*I*S", "I": "b*I*S - n*I", "R": "n*I"}, {"b": 0.5, "n": 0.2})
SEIR = Flow(
    {
        "S": "m*N - m*S - b*I*S/N",
        "E": "b*I*S/N - (m + a)*E",
        "I": "a*E - (n + m)*I",
        "R": "n*I - m*R",
    },
    {"b": (0.5, 0.01, 1), "n": 0.1, "a": 0.2, "m": 4e-5, "N": 1e6},
)
LAKE = Flow(
    {"p": "a*e*q*p/(1 + a*T*q) - m*p^c", "q": "r*q*(1 - q/K) - a*q*p/(1 + a*T*q)"},
    {"r": 0.3, "K": 5, "a": 1, "T": 2, "e": 1.5, "m": 0.4, "c": (1.5, 1, 2)},
)


def test_host_and_parasitoid():
    both = equilibria(WASPS)[-1]
    assert both.state == pytest.approx({"H": 30, "P": 15})
    assert [both.eigenvalues.sum(), both.eigenvalues.prod()] == pytest.approx([1.375, 0.75])


@pytest.mark.parametrize(("F", "a"), [(2, 0.1), (5, 0.003)])
def test_the_wasps_are_stable_below_one(F, a):
    (point,) = bifurcations(WASPS.at(F=F, a=a), "k")
    assert (point.kind, point.value) == ("neimark-sacker", pytest.approx(1, abs=1e-6))
    assert point.state == pytest.approx({"H": F / a, "P": (F - 1) / a})


def test_plants_before_rescaling():
    model = Map({"v": "3*v*exp(-h/5)", "h": "0.8*h*(2 - h/v)"})
    (point,) = equilibria(model)
    assert point.state == pytest.approx({"h": 5 * np.log(3), "v": 0.8 * 5 * np.log(3) / 0.6})


def test_the_stable_region_of_plants_and_herbivores():
    for b, k in np.random.default_rng(0).uniform([0.1, -0.3], [5, 1.5], (40, 2)):
        (point,) = equilibria(GRAZING.at(b=b, k=k))
        assert point.stable == (0 < k < 1 and k > 2 - 4 / b)


def test_lotka_volterra():
    a, b, g, d = 1.3, 0.5, 0.6, 0.2
    model = Flow({"P": "a*P - b*P*Q", "Q": "-g*Q + d*P*Q"}, {"a": a, "b": b, "g": g, "d": d})
    origin, centre = equilibria(model)
    assert (origin.kind, centre.kind, centre.stable) == ("saddle", "marginal centre", False)
    assert centre.state == pytest.approx({"P": g / d, "Q": a / b})
    assert centre.eigenvalues == pytest.approx(np.sqrt(a * g) * np.array([1j, -1j]))
    start = {"P": 8, "Q": 1}
    P, Q = model.simulate(start, 100 * limit_cycle(model, start).period).states
    assert np.ptp(d * P - g * np.log(P) + b * Q - a * np.log(Q)) < 1e-6


def test_coexistence_needs_mutual_invasion():
    for a, b, K1, K2 in np.random.default_rng(0).uniform(0.3, 2, (40, 4)):
        points = equilibria(GUILD.at(a=a, b=b, K1=K1, K2=K2))
        coexist = any(point.stable and min(point.state.values()) > 0 for point in points)
        assert coexist == (a < K1 / K2 and b < K2 / K1)


@pytest.mark.parametrize(("gain", "end"), [(0, [0, 1]), (1, [5 / 6, 1 / 3]), (2, [1, 0])])
def test_intraguild_predation(gain, end):
    run = GUILD.at(g=gain).simulate({"x": 0.2, "y": 0.2}, 300)
    assert run.states[:, -1] == pytest.approx(end, abs=1e-7)
    (stable,) = (point for point in equilibria(GUILD.at(g=gain)) if point.stable)
    assert list(stable.state.values()) == pytest.approx(end)


def test_sir():
    run = SIR.simulate({"S": 1 - 1e-8, "I": 1e-8, "R": 0}, 300, points=6000)
    assert [run.final["R"], run["I"].max()] == pytest.approx([0.8926, 0.2335], abs=5e-5)
    assert run.states.sum(axis=0) == pytest.approx(1, abs=1e-12)
    found = equilibria(SIR)
    assert [repr(line) for line in found] == ["line of equilibria with I = 0"]
    assert found.conserved == ("S + I + R",)


def test_seir():
    reproduction = 0.5 * 0.2 / (0.20004 * 0.10004)
    endemic, healthy = equilibria(SEIR)
    assert (endemic.kind, healthy.kind) == ("stable spiral", "saddle")
    assert endemic.state["S"] == pytest.approx(1e6 / reproduction)
    (threshold,) = bifurcations(SEIR, "b")
    assert (threshold.kind, threshold.value) == ("transcritical", pytest.approx(0.5 / reproduction))
    run = SEIR.simulate({"S": 999_990, "E": 0, "I": 10, "R": 0}, 1000)
    assert run.states.sum(axis=0) == pytest.approx(1e6, rel=1e-10)


def test_the_quasi_species_in_hamming_classes():
    errors = np.arange(21)
    q = [
        np.convolve(binom.pmf(errors, j, 0.95), binom.pmf(errors, 20 - j, 0.05))[:21]
        for j in errors
    ]
    x = sp.Matrix(sp.symbols("x:21"))
    copies = sp.Matrix([10 * x[0], *x[1:]])
    model = Flow(dict(zip(x, sp.Matrix(q).T * copies - sum(copies) * x)))
    assert model.simulate(dict.fromkeys(x, 1 / 21), 60).final["x0"] == pytest.approx(
        0.28976, abs=5e-6
    )


def test_the_error_threshold():
    model = Flow({"x": "x*(10*(1 - u)^20 - 1 - 9*x)"}, {"u": (0.05, 0, 0.2)}, {"x": (0, 1)})
    assert [point.value for point in bifurcations(model, "u")] == pytest.approx([1 - 10**-0.05])


def test_hawks_settle_at_the_prize_over_the_cost():
    gap = "(V - C)/2*x + V*(1 - x) - V/2*(1 - x)"
    points = equilibria(Flow({"x": f"x*(1 - x)*({gap})"}, {"V": 2, "C": 5}))
    assert [point.state["x"] for point in points if point.stable] == pytest.approx([0.4])


def test_zero_sum_rock_paper_scissors():
    model = Flow({"x": "x*(z - y)", "y": "y*(x - z)", "z": "z*(y - x)"})
    start = {"x": 0.6, "y": 0.25, "z": 0.15}
    assert model.simulate(start, 200).states.prod(axis=0) == pytest.approx(0.0225)
    kinds = sorted(point.kind for point in equilibria(model, start))
    assert kinds == ["marginal centre", "saddle", "saddle", "saddle"]


def test_the_lake_has_a_hopf_point_and_a_cycle():
    (point,) = bifurcations(LAKE, "c")
    assert (point.kind, point.value) == ("hopf", pytest.approx(1.29972, abs=5e-6))
    cycle = limit_cycle(LAKE.at(a=1.5, K=5.5, T=2.2, e=1, m=0.33), {"p": 0.3, "q": 0.2})
    assert cycle.period == pytest.approx(54.857, abs=5e-4)
