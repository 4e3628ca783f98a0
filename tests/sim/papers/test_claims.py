import numpy as np
import pytest

from fadecore.sim.papers.claims import crossing


@pytest.mark.parametrize(("level", "x"), [(-1, 3), (-6, 8), (-9, np.inf)])
def test_the_first_crossing_lies_on_the_line_between_two_points(level, x):
    assert crossing([2, 6, 10, 14], [0, -4, -8, 0], level) == pytest.approx(x)
