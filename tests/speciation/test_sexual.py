"""The sexual model's mate choice and inheritance, and its outcomes over seeds."""

import numpy as np
import pytest

from popdyn_core.speciation import Sexual, ensemble
from popdyn_core.speciation.loops.couples import _gamete, _weigh_partners
from popdyn_core.speciation.sexual import _liking


def lone_couple(mother, father, **params):
    """Two individuals with these alleles, and so much room that neither is likely to die."""
    couple = Sexual(N=2, K0=20_000, mu=0, **params)
    couple._state = couple._state._replace(members=np.array([mother, father]))
    return couple


def test_weights_follow_the_rule_and_leave_the_mother_out():
    genes = np.random.default_rng(0).integers(1024, size=(200, 3))
    classes = np.bitwise_count(genes)
    counts = np.array([np.bincount(column, minlength=11) for column in classes.T], dtype=float)
    for mother, (_, m, own) in enumerate(classes / 5 - 1):
        gaps = classes[:, 2] / 5 - 1 - own
        w = np.ones(200)
        if m:
            w = np.exp(-(gaps**2) / (2 * (1 / (20 * m**2) if m > 0 else 1 / m**2) ** 2))
            w = w if m > 0 else 1 - w
        w[mother], weights = 0, np.zeros(11)
        _weigh_partners(genes, mother, 2, counts, _liking(True), weights)
        assert weights == pytest.approx(np.bincount(classes[:, 2], w, minlength=11))
    assert (_liking(False) == 1).all()


def test_gametes_recombine_freely_and_mutate_at_rate_mu():
    stream = np.array([1], np.uint64)
    mixed = np.bincount([_gamete(0b11111_00000, 0.0, stream) for _ in range(16_000)])
    assert mixed == pytest.approx(np.full(32, 500), abs=90)
    flips = np.bitwise_count([_gamete(0, 0.1, stream) for _ in range(16_000)])
    assert (flips.mean(), flips.var()) == pytest.approx((0.5, 0.45), abs=0.025)


def test_the_choosiest_mother_still_mates_with_the_only_partner():
    for seed in range(5):
        couple = lone_couple([0, 1023, 0], [1023, 1023, 0], seed=seed)
        while len(couple.x) == 2:
            couple.advance(0.01)
        assert couple.x[2] == 0


def test_nobody_acceptable_means_no_births():
    assert len(lone_couple([31, 0, 0], [31, 0, 0]).advance(20).x) <= 2
    assert len(Sexual(N=1).advance(20).x) <= 1


def test_extinction_is_a_result():
    run = Sexual(K0=1).advance(200)
    assert (len(run.x), run.correlation, run.is_split) == (0, 0, False)
    assert "died out" in run.summary()


def test_random_mating_keeps_one_hump():
    runs = ensemble(lambda seed: Sexual(mating="random", seed=seed).advance(1000), 5)
    assert not any(run.split_time for run in runs)
    assert np.mean([run.x.std() for run in runs]) == pytest.approx(0.33, abs=0.03)


def test_choice_on_x_splits_quickly_to_the_extremes():
    runs = ensemble(lambda seed: Sexual(mating="x", seed=seed).advance(400), 12)
    assert all(run.is_split and np.median(np.abs(run.x)) == 1 for run in runs)
    assert 55 <= np.median([run.split_time for run in runs]) <= 110
    assert np.mean([run.m.mean() for run in runs]) == pytest.approx(0.75, abs=0.1)


def test_choice_on_a_marker_splits_later_with_either_sign():
    runs = ensemble(lambda seed: Sexual(mating="marker", seed=seed).advance(1000), 16)
    split = [run for run in runs if run.split_time]
    assert len(split) >= 9
    assert 200 <= np.median([run.split_time for run in split]) <= 650
    assert np.median([abs(run.correlation) for run in split]) >= 0.97
    assert {np.sign(run.correlation) for run in split} == {-1, 1}


@pytest.mark.parametrize("mating, sigma_C", [("x", 2.5), ("marker", 2.5), ("x", 0.4)])
def test_controls_do_not_split(mating, sigma_C):
    params = {"mating": mating, "sigma_C": sigma_C, "sigma_K": 1}
    assert not any(ensemble(lambda s: Sexual(**params, seed=s).advance(1000).split_time, 4))
