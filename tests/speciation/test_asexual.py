"""The asexual model against exact birth-death theory, and its outcomes over seeds."""

import numpy as np
import pytest

from popdyn_core.speciation import Asexual, ensemble


def test_one_clone_has_the_stationary_distribution_of_its_birth_death_chain():
    # Births at rate n and deaths at rate n²/K balance on a Poisson law, with weights Kⁿ/(n·n!).
    K, n = 40 * np.exp(-(0.5**2) / 2), np.arange(1, 150)
    weights = np.cumprod(K / n) / n
    mean = np.average(n, weights=weights)
    run = Asexual(K0=40, x0=0.5, mu=0, N=35)
    sizes = [len(run.advance(3).x) for _ in range(4000)]
    assert np.mean(sizes) == pytest.approx(mean, abs=0.4)
    assert np.var(sizes) == pytest.approx(np.average((n - mean) ** 2, weights=weights), rel=0.1)


def test_growth_is_logistic_in_time():
    sizes = ensemble(lambda seed: len(Asexual(K0=5000, x0=0, mu=0, seed=seed).advance(4).x), 60)
    assert np.mean(sizes) == pytest.approx(5000 / (1 + 49 * np.exp(-4)), rel=0.025)


def test_mutants_come_at_rate_mu_with_normal_steps_and_are_clipped():
    x = Asexual(N=100_000, K0=20_000, x0=0, mu=0.3).advance(0.02).x
    assert np.count_nonzero(x) == pytest.approx(0.3 * len(x) * 0.02, rel=0.15)
    assert x[x != 0].std() == pytest.approx(0.05, rel=0.1)
    assert np.abs(Asexual(x0=1, mu=0.5, step=1).advance(3).x).max() == 1


def test_after_much_turnover_each_phenotype_still_feels_the_right_competition():
    run = Asexual(sigma_C=0.3, mu=0.05, K0=300).advance(300)
    rates = [run.ecology.fitness_among(x, x, np.ones(len(x))).mean() for x in _samples(run)]
    assert np.mean(rates) == pytest.approx(0, abs=0.01)


def _samples(run):
    return (run.advance(5).x for _ in range(60))


def test_the_classroom_set_branches_into_two_morphs():
    runs = ensemble(lambda seed: Asexual(seed=seed).advance(3000), 12)
    times = [run.split_time for run in runs if run.split_time]
    assert len(times) >= 10
    assert 735 <= np.median(times) <= 1900
    assert np.median([len(run.morphs()) for run in runs]) == 2
    assert np.median([np.abs(run.x).mean() for run in runs]) == pytest.approx(0.525, abs=0.07)


def test_the_lectures_mutation_rate_branches_later():
    runs = ensemble(lambda seed: Asexual(mu=0.001, sigma_C=0.4, seed=seed).advance(8000), 6)
    assert all(2 <= len(run.morphs()) <= 5 for run in runs)
    assert 1000 <= np.median([run.split_time for run in runs]) <= 4640


def test_wide_competition_never_branches():
    for run in ensemble(lambda seed: Asexual(sigma_C=1.2, seed=seed).advance(3000), 6):
        assert run.split_time is None
        assert abs(run.x.mean()) < 0.2


def test_extinction_is_a_result():
    run = Asexual(sigma_K=0.1).advance(50).set(sigma_K=1).advance(10)
    assert (run.t, len(run.x), run.morphs(), run.is_split) == (60, 0, [], False)
    assert "died out" in run.summary()
