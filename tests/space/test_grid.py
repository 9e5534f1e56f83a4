import numpy as np
import pytest
from support.habitats import GRIDS, wave

from popdyn_core import Grid, ModelError


def test_coords_are_cell_centres_indexed_by_x_then_y():
    x, y = Grid(size=(6, 1), cells=(3, 2)).coords
    assert x.tolist() == [[1, 1], [3, 3], [5, 5]]
    assert y.tolist() == [[0.25, 0.75]] * 3


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_laplacian_curves_a_wave_by_its_wavenumber_and_conserves(grid):
    ripple, k2 = wave(grid)
    assert grid.laplacian(ripple) == pytest.approx(-k2 * ripple, abs=0.02 * k2)
    rough = np.random.default_rng(0).random(grid.cells)
    assert grid.total(grid.laplacian(rough)) == pytest.approx(0, abs=1e-11)
    assert grid.total(np.ones((3, *grid.cells))) == pytest.approx([np.prod(grid.size)] * 3)
    assert {grid} == {eval(repr(grid))}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (((1, 2), 10), "a pair each"),
        (((1, 1, 1), (2, 2, 2)), "a pair each"),
        ((-1, 10), "size is -1"),
        ((np.nan, 10), "NaN"),
        ((1, 10.5), "whole number"),
        ((1, 1), "at least 2"),
        ((1, 10, "open"), "'no-flux' or 'periodic'"),
        (((1, 1), (10**6, 10**6)), "limit is 4,200,000"),
    ],
)
def test_a_bad_grid_is_explained(arguments, words):
    with pytest.raises(ModelError, match=words):
        Grid(*arguments)
