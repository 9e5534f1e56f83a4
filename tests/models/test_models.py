"""Maps and flows against formulas."""

import csv
import math
import pickle
import re

import numpy as np
import pytest
import sympy as sp

from popdyn_core import BlowUpError, Flow, Map, ModelError

logistic = Map({"x": "r*x*(1 - x)"}, params={"r": (3.3, 0, 4)}, bounds={"x": (0, 1)})
x, r = sp.symbols("x r")


def test_the_lectures_orbit():
    run = logistic.simulate({"x": 0.5}, until=6)
    assert run.t.tolist() == list(range(7))
    assert run["x"].round(3).tolist() == [0.5, 0.825, 0.476, 0.823, 0.480, 0.824, 0.479]


def test_variables_step_together_over_a_long_run():
    run = Map({"a": "b", "b": "a", "n": "n + 1"}).simulate({"a": 1, "b": 2, "n": 0}, 4501)
    assert run.final == {"a": 2, "b": 1, "n": 4501}


def test_at_leaves_the_model_as_it_was():
    assert (logistic.at(r=2).params["r"], logistic.params["r"]) == (2, 3.3)
    assert logistic.at(r=2) != logistic == logistic.at(r=2).at(r=3.3)


def test_sympy_equations_keep_the_callers_symbols():
    n, k = sp.symbols("n k", positive=True)
    assert Flow({n: k * n**2}, {k: 1}).jacobian().subs({n: 3, k: 5})[0] == 30


def test_an_iterate_agrees_with_its_written_out_formula():
    f = r * x * (1 - x)
    thrice, formula = logistic.iterate(3), f.subs(x, f).subs(x, f)
    here = {x: 0.3, r: 3.3}
    assert sp.expand(thrice.equations["x"] - formula) == 0
    assert sp.expand(thrice.jacobian()[0] - formula.diff(x)) == 0
    assert thrice.simulate({"x": 0.3}, 1).final["x"] == pytest.approx(formula.subs(here))
    assert thrice.jacobian_at([0.3])[0, 0] == pytest.approx(formula.diff(x).subs(here))
    assert thrice.sensitivity_at("r", [0.3])[0] == pytest.approx(formula.diff(r).subs(here))


def test_a_high_iterate_runs_though_its_formula_is_refused():
    high = logistic.iterate(8).iterate(8)
    assert high.rhs([0.3])[0] == logistic.simulate({"x": 0.3}, 64).final["x"]
    with pytest.raises(ModelError, match="limit"):
        high.jacobian()


def test_a_power_has_a_slope_at_zero():
    assert Flow({"p": "-p^c"}, {"c": 1.5}).jacobian_at([0.0])[0, 0] == 0


def test_a_model_survives_its_repr_and_pickling():
    for model in (logistic, logistic.iterate(2), Flow({"β": "-β²"}, meanings={"β": "prey"})):
        assert eval(repr(model)) == model
        assert pickle.loads(pickle.dumps(model)).rhs([0.3]) == model.rhs([0.3])


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("x*(1-x)*beta", r"\beta x \left(1 - x\right)"),
        ("1/x", r"\frac{1}{x}"),
        ("x/2", r"\frac{x}{2}"),
    ],
)
def test_typesetting(text, latex):
    assert latex in Flow({"x": text}, {"beta": 1})._repr_latex_()


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_logistic_growth_at_any_scale(scale):
    run = Flow({"N": "N*(1 - N/K)"}, {"K": scale}).simulate({"N": scale / 100}, 20)
    assert run["N"] == pytest.approx(scale / (1 + 99 * np.exp(-run.t)), rel=1e-7, abs=0)


def test_a_deep_trough_keeps_its_relative_accuracy():
    run = Flow({"N": "(s - 10)*N", "s": "1"}).simulate({"N": 1, "s": 0}, 20)
    assert run["N"].min() == pytest.approx(math.exp(-50), rel=1e-5, abs=0)
    assert run["N"][-1] == pytest.approx(1, rel=1e-5)


def test_lotka_volterra_keeps_its_invariant_for_100_periods():
    run = Flow({"P": "P - P*Q", "Q": "P*Q - Q"}).simulate({"P": 2, "Q": 1}, 660)
    assert np.ptp(run["P"] - np.log(run["P"]) + run["Q"] - np.log(run["Q"])) < 1e-6


def test_robertsons_stiff_reactions_at_default_settings():
    rates = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    final = Flow(rates).simulate({"a": 1, "b": 0, "c": 0}, 40).final
    assert list(final.values()) == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-5)


def test_reaching_zero_under_a_root_is_no_blow_up():
    run = Flow({"x": "-sqrt(x)"}).simulate({"x": 1}, 5)
    assert run["x"] == pytest.approx(np.maximum(1 - run.t / 2, 0) ** 2, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "until", "time"),
    [
        (Flow({"x": "x^2"}), 2, 1),
        (Flow({"x": "-1/x"}), 2, 0.5),
        (Flow({"x": "x"}), 1000, 709.8),
        (Map({"x": "2*x"}), 5000, 1024),
        (Map({"x": "sqrt(x) - 2"}), 5, 2),
    ],
)
def test_a_blow_up_gives_its_time(model, until, time):
    with pytest.raises(BlowUpError, match="blew up at") as caught:
        model.simulate({"x": 1}, until)
    assert caught.value.time == pytest.approx(time, rel=2e-3)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: logistic.at(R=3), "no parameter 'R'; did you mean 'r'?"),
        (lambda: logistic.at(r=math.nan), "r is NaN"),
        (lambda: logistic.at(r="3"), "give one real number"),
        (lambda: logistic.simulate({}, 5), "no value for x"),
        (lambda: logistic.simulate({"y": 1}, 5), "no variable 'y'"),
        (lambda: logistic.simulate(0.5, 5), "must be a dictionary"),
        (lambda: logistic.simulate({"x": math.nan}, 5), "x is NaN"),
        (lambda: logistic.simulate({"x": 0.5}, 2.5), "whole number"),
        (lambda: logistic.simulate({"x": 0.5}, 10**12), "limit is 10,000,000"),
        (lambda: logistic.simulate({"x": 0.5}, 5)["y"], "choose from x"),
        (lambda: Flow({"x": "x"}).simulate({"x": 1}, -1), "above 0"),
        (lambda: Flow({"x": "x"}).simulate({"x": 1}, 1, points=10**10), "limit"),
        (lambda: Map({"x": "r*x"}, {"r": (3, 3)}), "a point for decimals"),
        (lambda: Map({"x": "r*x"}, {"r": (0, 4, 5)}), "(value, low, high)"),
        (lambda: Map({"x": "x"}, {"x": 1}), "declared twice"),
        (lambda: Map({"x'": "x"}), "cannot be a name"),
        (lambda: Map({"x": "x"}, bounds={"x": (1, 0)}), "low first"),
        (lambda: Map({"x": r * x}), "'r' is not declared"),
        (lambda: Map({"x": lambda x: x}), "not a formula"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(ModelError, match=re.escape(words)):
        mistake()


def test_csv_is_exact_and_never_overwrites_unasked(tmp_path):
    path, run = tmp_path / "run é.csv", Map({"β": "β/3"}).simulate({"β": 1}, 4)
    path.write_text("mine")
    with pytest.raises(ModelError, match="overwrite=True"):
        run.to_csv(path)
    assert path.read_text() == "mine"
    run.to_csv(path, overwrite=True)
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    assert header == ["t", "β"]
    assert [float(row[1]) for row in rows] == run["β"].tolist()
    assert list(tmp_path.iterdir()) == [path]
