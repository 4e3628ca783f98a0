import pytest

from fadecore.sim.word_length.limits import error_limits
from fadecore.sim.word_length.scenarios import Synthetic

from support import db, designed, small_tracker_spec


@pytest.mark.parametrize(("room_db", "limit_db"), [(0.2, 0.2), (3, 0.5)])
def test_the_tighter_of_a_loss_and_an_absolute_limit_holds_for_each_output(room_db, limit_db):
    chosen = designed(small_tracker_spec())
    absolute = {"prediction": chosen.predicted_error()["prediction"].float_db + room_db}
    (limits,) = error_limits(chosen, [Synthetic("", chosen.spec.channel, 1, 0)], 0.5, absolute)
    assert db(limits) == pytest.approx([0.5, limit_db])
