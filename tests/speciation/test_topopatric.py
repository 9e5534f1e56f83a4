"""The spatial model against its analytic check, and its outcomes and controls over seeds."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from popdyn_core.speciation import (
    Topopatric,
    abundances,
    ensemble,
    islands,
    pairs,
    principal_components,
    species_area,
)

FULL = {"N": 2000, "L": 128, "S": 6}


def worlds(seeds, until=1000, **params):
    return ensemble(lambda seed: Topopatric(**params, census=25, seed=seed).advance(until), seeds)


def counts(runs):
    return np.array([len(abundances(world)) for world in runs])


def first_splits(runs):
    return [world.split_time for world in runs]


@pytest.fixture(scope="module")
def full():
    return worlds(6, **FULL)


@pytest.fixture(scope="module")
def world():
    return Topopatric(N=300, L=50).advance(500)


def test_defaults_and_shapes():
    new = Topopatric()
    shared = {"B": 125, "G": 20, "mu": 0.001, "Q": 0.3, "D": 0.01, "P": 8, "synchronous": False}
    assert shared.items() <= new.params.items()
    assert (new.genomes.shape, new.genomes.dtype, new.positions.shape) == (
        (500, 125),
        bool,
        (500, 2),
    )
    assert not new.genomes.any() and not new.species().any()


@pytest.mark.parametrize("Q", [0.0, 0.3, 1.0])
def test_a_well_mixed_population_settles_at_the_predicted_distance(Q):
    N, B, mu = 50, 125, 0.002
    effective = N / (1 - (1 - Q) ** 2 / 4)
    predicted = 2 * mu * (1 - mu) * B / (1 - (1 - 2 * mu) ** 2 * (1 - 1 / effective))
    if Q == 0.3:
        assert predicted == pytest.approx(19.65, abs=0.005)
    run = Topopatric(N=N, L=4, S=4, B=B, G=B, mu=mu, Q=Q, synchronous=True).advance(300)
    distances = [pairs(run.advance(20)).genetic.mean() for _ in range(1500)]
    assert np.mean(distances) == pytest.approx(predicted, rel=0.025)


@pytest.mark.parametrize("synchronous", [False, True])
def test_replacing_one_by_one_fits_more_births_into_a_generation(synchronous):
    # A locus comes from another slot with probability q, and that slot may hold a child already.
    q = (1 + 0.3) / 2
    births = 1 if synchronous else np.expm1(q) / q
    runs = worlds(20, 20, synchronous=synchronous)
    gathered = np.mean([run.genomes.mean() for run in runs])
    assert gathered == pytest.approx((1 - 0.998 ** (20 * births)) / 2, rel=0.06)


def test_the_split_time_is_the_first_census_with_two_species(full):
    for run in full:
        assert run.split_time == run.history["generation"][run.history["species"] > 1][0]


def test_the_full_set_forms_about_17_species(full):
    assert 14 <= counts(full).mean() <= 21
    assert 150 <= np.median(first_splits(full)) <= 250


def test_the_full_set_has_the_expected_patterns(full):
    curve = np.mean([species_area(run, [4, 8, 16, 32, 64, 128]) for run in full], axis=0)
    assert curve == pytest.approx([1.1, 1.9, 3.0, 5.4, 11.4, 17.0], rel=0.2)
    samples = [pairs(run) for run in full]
    close = [s.genetic[s.same_species & (s.geographic < 6)].mean() for s in samples]
    far = [s.genetic[s.same_species & (s.geographic > 24)].mean() for s in samples]
    between = [s.genetic[~s.same_species].mean() for s in samples]
    assert np.mean([close, far, between], axis=1) == pytest.approx([10, 23, 61], rel=0.15)
    sizes = np.concatenate([abundances(run) for run in full])
    assert np.median(sizes) < sizes.mean() < sizes.max() / 2


def test_synchronous_generations_hardly_speciate():
    assert counts(worlds(4, **FULL, synchronous=True)).mean() <= 3


def test_the_classroom_set_forms_about_6_species():
    runs = worlds(20)
    assert 5 <= counts(runs).mean() <= 7.2
    assert 160 <= np.median(first_splits(runs)) <= 225


@pytest.mark.parametrize("S", [8, 12])
def test_a_wide_mating_radius_keeps_one_species(S):
    assert first_splits(worlds(10, S=S)) == [None] * 10


@pytest.mark.parametrize("bridge, species", [(0, 2), (4, 2), (20, 1)])
def test_a_narrow_bridge_splits_the_islands_as_no_bridge_does(bridge, species):
    habitat = islands(bridge)
    runs = worlds(10, 600, N=300, S=8, widen=2, habitat=habitat)
    assert (counts(runs) == species).sum() >= 9
    assert all(habitat[tuple(run.positions.T)].all() for run in runs)


def test_movers_go_to_the_20_nearest_sites_round_the_torus():
    run = Topopatric(N=20_000, L=200, D=0.5)
    before = run.positions
    steps = (run.advance(1).positions - before + 100) % 200 - 100
    moves, times = np.unique(steps[steps.any(axis=1)], axis=0, return_counts=True)
    assert (moves**2).sum(axis=1).max() == 5
    assert times == pytest.approx(np.full(20, 500), abs=90)


def test_nobody_finding_a_mate_is_a_result():
    for lonely in (Topopatric(N=1), Topopatric(N=5), Topopatric(N=20, L=500, mu=0.5)):
        assert not lonely.advance(5).genomes.any()
        assert f"{lonely.params['N']} found no mate" in lonely.summary()
        assert not pairs(lonely).genetic.any() and not principal_components(lonely)[1].any()


def test_species_match_brute_force_and_follow_a_change_of_G(world):
    distances = cdist(world.genomes, world.genomes, "cityblock")
    for G in (5, 125, 20):
        labels, expected = world.set(G=G).species(), connected_components(distances <= G)[1]
        assert ((labels[:, None] == labels) == (expected[:, None] == expected)).all()
        assert (np.diff(abundances(world)) <= 0).all()


def test_pairs_match_brute_force(world):
    every = pairs(world)
    assert len({frozenset(pair) for pair in zip(every.first, every.second)}) == 300 * 299 // 2
    genomes, gaps = world.genomes, world.positions[every.first] - world.positions[every.second]
    assert (every.genetic == (genomes[every.first] != genomes[every.second]).sum(axis=1)).all()
    assert every.geographic == pytest.approx(np.hypot(*((gaps + 25) % 50 - 25).T))
    assert pairs(world, 3000).genetic.mean() == pytest.approx(every.genetic.mean(), rel=0.03)


def test_species_area_matches_brute_force(world):
    labels, squares = world.species(), world.positions // 12
    found = [len(set(labels[(squares == square).all(axis=1)])) for square in np.ndindex(4, 4)]
    assert species_area(world, [12, 50]).tolist() == [np.mean(found), labels.max() + 1]


def test_principal_components_match_a_full_decomposition(world):
    directions, lengths, _ = np.linalg.svd(world.genomes - world.genomes.mean(axis=0))
    scores, shares = principal_components(world)
    assert shares == pytest.approx(lengths[:2] ** 2 / (lengths**2).sum(), rel=1e-4)
    assert np.abs(scores) == pytest.approx(np.abs(directions[:, :2] * lengths[:2]), abs=0.01)


def test_names_persist_where_ranks_do_not():
    run, kept = Topopatric(census=5).advance(400), []
    for _ in range(30):
        names, ranks, genomes = run.species_names(), run.species(), run.genomes
        kin = cdist(run.advance(5).genomes, genomes, "hamming").argmin(axis=1)
        kept.append(
            [np.mean(run.species_names() == names[kin]), np.mean(run.species() == ranks[kin])]
        )
        assert len(set(zip(run.species_names(), run.species()))) == len(set(run.species_names()))
    by_name, by_rank = np.mean(kept, axis=0)
    assert by_name > 0.93 > by_rank


def test_memory_grows_in_step_with_the_population():
    def peak(**size):
        tracemalloc.start()
        try:
            pairs(Topopatric(**size, S=6).advance(2), 1000)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    pairs(Topopatric().advance(1))
    assert peak(N=20_000, L=405) <= 13 * peak(N=2000, L=128)
