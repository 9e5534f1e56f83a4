import numpy as np
import pytest

from popdyn_core import Flow, Map, ModelError, bifurcations
from popdyn_core.analysis import limit_cycle
from popdyn_core.analysis.attractors import flow_swings, map_orbits


def ring(growth):
    """A flow whose radius grows at the rate `growth`, and which turns once in π."""
    rate = growth.replace("R", "(x^2 + y^2)")
    return Flow({"x": f"x*({rate}) - 2*y", "y": f"y*({rate}) + 2*x"}, {"r": (0.25, -0.5, 0.5)})


@pytest.mark.parametrize("r", [0.001, 0.25, 4])
def test_a_circular_cycle(r):
    cycle = limit_cycle(ring("r - R").at(r=r), {"x": 0.01, "y": 0})
    assert cycle.stable
    assert cycle.period == pytest.approx(np.pi, rel=1e-7)
    assert [-cycle.minimum["x"], cycle.maximum["y"]] == pytest.approx([r**0.5] * 2, rel=1e-5)


@pytest.mark.parametrize(("mu", "period"), [(1, 6.66329), (10, 19.07837)])
def test_van_der_pol(mu, period):
    model = Flow({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": mu})
    assert limit_cycle(model, {"x": 1, "y": 0}).period == pytest.approx(period, abs=1e-5)


def test_a_doubled_cycle_has_twice_the_period():
    rossler = Flow({"x": "-y - z", "y": "x + y/5", "z": "0.2 + z*(x - c)"}, {"c": 2.5})
    start = {"x": 1, "y": 1, "z": 0}
    single, double = (limit_cycle(rossler.at(c=c), start).period for c in (2.5, 3.5))
    assert double / single == pytest.approx(2, abs=0.02)


def test_a_closed_orbit_of_a_centre_is_marginal_and_passes_through_the_start():
    cycle = limit_cycle(Flow({"P": "2*P - P*Q", "Q": "P*Q - Q"}), {"P": 1, "Q": 1})
    assert not cycle.stable
    assert cycle.minimum["Q"] == pytest.approx(1, abs=1e-5)


def test_runs_that_come_to_rest_have_no_cycle():
    assert limit_cycle(ring("r - R").at(r=-0.001), {"x": 1, "y": 0}) is None
    assert limit_cycle(ring("r + R - R^2").at(r=-0.2), {"x": 0.4, "y": 0}) is None
    assert limit_cycle(Flow({"x": "1 - x"}), {"x": 0}) is None


def test_a_map_is_refused():
    with pytest.raises(ModelError, match="iterate"):
        limit_cycle(Map({"x": "-x"}), {"x": 1})


def test_swings_grow_as_a_square_root_from_a_supercritical_point():
    model = ring("r - R")
    swings = flow_swings(model, bifurcations(model, "r"))
    assert np.isnan(swings.maximum[0, swings.values < -1e-6]).all()
    after = swings.values > 1e-6
    assert swings.maximum[0, after] == pytest.approx(swings.values[after] ** 0.5, rel=1e-2)
    assert swings.periods[after] == pytest.approx(np.pi, rel=1e-4)


def test_swings_outlast_a_subcritical_point():
    model = ring("r + R - R^2")
    swings = flow_swings(model, bifurcations(model, "r"))
    cycling = swings.values > -0.24
    radius = np.sqrt(0.5 + np.sqrt(0.25 + swings.values[cycling]))
    assert swings.maximum[0, cycling] == pytest.approx(radius, rel=5e-3)
    assert np.isnan(swings.maximum[0, swings.values < -0.26]).all()


def test_map_orbits_land_on_the_two_cycle():
    model = Map({"x": "r*x*(1 - x)"}, {"r": (3.2, 3.1, 3.4)})
    r, visited = map_orbits(model, bifurcations(model, "r"), 0)
    upper = (r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r)
    assert visited.max(axis=0) == pytest.approx(upper)
