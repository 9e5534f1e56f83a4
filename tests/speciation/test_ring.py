"""The ring's stages on populations laid out by hand, and its outcomes and controls over seeds."""

import copy

import numpy as np
import pytest

from popdyn_core.speciation import Ring, ensemble, pairs, principal_components


def laid_out(degrees, changes, G=10):
    """A ring with individuals at these angles from the south, each with so many leading ones."""
    ring, turn = Ring(G=G), np.radians(degrees)
    positions = np.rint(50 + 45 * np.column_stack([np.sin(turn), -np.cos(turn)])).astype(np.int32)
    genomes = np.arange(1024) < np.asarray(changes)[:, None]
    words = np.packbits(genomes, axis=1, bitorder="little").view(np.uint64)
    ring._state = ring._state._replace(words=words, positions=positions, generation=1)
    return ring


def test_each_stage_is_told_from_the_others():
    open_arc, overlapping = np.arange(-150, 151, 3), np.arange(-200, 201, 3)
    assert laid_out(open_arc, open_arc + 200).stage() == "expanding"
    assert laid_out(overlapping, overlapping + 200).stage() == "ring"
    assert laid_out(overlapping, np.abs(overlapping)).stage() == "merged"
    assert laid_out(overlapping, overlapping + 200 + 50 * (overlapping > 0)).stage() == "broken"


def test_distance_along_the_ring_tells_overlapping_ends_apart():
    degrees = np.r_[np.arange(-200, 201, 3), 225]  # the last is cut off from its own end
    along = laid_out(degrees, degrees + 200).along()
    assert along == pytest.approx(45 * np.radians(degrees), abs=1)


def test_founders_start_in_the_south_of_the_annulus():
    ring = Ring()
    radii = np.hypot(*(np.argwhere(ring.habitat) - 50).T)
    assert (radii.min(), radii.max()) == (40, 50)
    assert len(ring.positions) == 30 and np.hypot(*(ring.positions - (50, 5)).T).max() <= 8
    assert len(Ring(growth=0).advance(20).positions) == 30


def until_settled(G, seed):
    ring = Ring(G=G, seed=seed)
    while ring.generation < 2500 and len(ring.milestones) < 2:
        ring.advance(50)
    return ring


@pytest.fixture(scope="module")
def classroom():
    return ensemble(lambda seed: until_settled(70, seed), 8)


def test_the_classroom_set_closes_a_ring(classroom):
    met = [ring.milestones["ring"] for ring in classroom if "ring" in ring.milestones]
    assert len(met) >= 7
    assert 1400 <= np.median(met) <= 1800
    assert np.mean([len(ring.positions) for ring in classroom]) == pytest.approx(790, rel=0.05)
    for ring in classroom:
        assert ring.habitat[tuple(ring.positions.T)].all()


def test_genes_follow_position_in_a_new_ring(classroom):
    found = []
    for ring in classroom:
        sample, along = pairs(ring), ring.along()
        scores, shares = principal_components(ring)
        found.append(
            [
                sample.genetic[sample.geographic > np.ptp(along) - 16].mean(),
                sample.genetic[sample.geographic < 8].mean(),
                np.corrcoef(sample.genetic, sample.geographic)[0, 1],
                shares[0],
                np.corrcoef(scores[:, 0], along)[0, 1],
                np.corrcoef(scores[:, 1], np.abs(along))[0, 1],
            ]
        )
    tips, neighbours, rise, share, follows, horseshoe = np.median(found, axis=0)
    assert 112 <= tips <= 139
    assert (neighbours, share) == pytest.approx((35, 0.31), rel=0.15)
    assert (rise, follows) == pytest.approx((0.91, 0.97), abs=0.04)
    assert horseshoe > 0.85


def test_the_ring_later_breaks_into_two_species(classroom):
    def until_broken(seed):
        ring = copy.copy(classroom[seed])
        while ring.generation < 6000 and "broken" not in ring.milestones:
            ring.advance(50)
        return ring.milestones.get("broken", np.inf), ring.species().max() + 1

    when, species = np.median(ensemble(until_broken, range(8)), axis=0)
    assert 2450 <= when <= 5450 and species == 2


def test_a_looser_limit_keeps_the_ring_for_longer():
    runs = ensemble(lambda seed: Ring(G=90, seed=seed).advance(3500), 6)
    assert sum("ring" in ring.milestones for ring in runs) >= 3
    assert sum("broken" in ring.milestones for ring in runs) <= 1


@pytest.mark.parametrize("G, outcome", [(180, "merged"), (30, "broken")])
def test_controls_form_no_ring(G, outcome):
    for ring in ensemble(lambda seed: until_settled(G, seed), 5):
        assert list(ring.milestones) == ["expanding", outcome]


def test_a_milestone_needs_four_censuses_in_a_row(classroom):
    for ring in classroom:
        stages, generations = ring.history["stage"], ring.history["generation"]
        for stage, began in ring.milestones.items():
            fours = np.convolve(stages == stage, np.ones(4), "valid") == 4
            assert began == generations[fours.argmax()]
