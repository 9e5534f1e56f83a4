"""Right, not yet, and not answered."""

import math

import numpy as np
import pytest
import sympy as sp

from popdyn_core import ModelError, check

KEY = """
"90.1" = { answer = 0.25, hint = "Halve it twice." }
"90.2" = { answer = "1 - (beta - 3)*(beta + 1)", hint = "Expand." }
"90.3" = { answer = [2.5, -0.5], any_order = true, hint = "Two roots." }
"90.4" = { answer = ["saddle", true], choices = ["saddle", "node"], hint = "Signs." }
"90.5" = { answer = 1e-6, hint = "Small." }
"""
beta = sp.Symbol("beta", positive=True)


@pytest.fixture(autouse=True)
def instructors_key(tmp_path, monkeypatch):
    (tmp_path / "answers").mkdir()
    (tmp_path / "answers/90.toml").write_text(KEY)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("exercise", "right", "wrong"),
    [
        (
            "90.1",
            [0.25, 0.2501, "1/4", sp.Rational(1, 4), np.array([0.25])],
            [0.26, -0.25, math.nan, "x", (0, 25), {}],
        ),
        (
            "90.2",
            ["4 + 2*β − β²", 5 - (beta - 1) ** 2],
            ["4 + 2*beta + beta^2", "2beta", "r", 5, "1/0"],
        ),
        ("90.3", [[2.5, -0.5], ("-1/2", "5/2"), np.array([-0.5, 2.5])], [[2.5, 2.5], [2.5], 2.5]),
        (
            "90.4",
            [[" Saddle", True], ["saddle", "yes"]],
            [["node", True], ["saddle", False], ["sink", True]],
        ),
        ("90.5", [1e-6], [0, 2e-6]),
    ],
)
def test_answers(exercise, right, wrong):
    assert [check(exercise, answer).status for answer in right] == ["right"] * len(right)
    for answer in wrong:
        verdict = check(exercise, answer)
        assert not verdict and verdict.status == "not yet" and "Hint" in repr(verdict)


@pytest.mark.parametrize("blank", [..., None, "", "...", [..., ...], [2.5, ...]])
def test_an_untouched_cell_is_not_answered(blank):
    assert check("90.3", blank).status == "not answered"


def test_an_unreadable_formula_is_told_what_to_write():
    assert "write 2*beta" in repr(check("90.2", "2beta"))


def test_the_courses_keys_are_found_from_any_folder():
    assert check("0.2", "(r - 1)/r")


@pytest.mark.parametrize("exercise", ["90.9", "91.1"])
def test_an_unknown_exercise_is_named(exercise):
    with pytest.raises(ModelError, match=exercise):
        check(exercise, 1)
