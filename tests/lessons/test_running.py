"""Every lesson runs, its solutions are accepted, and each of its controls works."""

import pytest
from support import LESSONS
from support.running import read, run_with_checks


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_solutions_and_controls(path):
    run_with_checks(read(path), path.parent)
