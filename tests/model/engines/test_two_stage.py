import numpy as np
import pytest

from fadecore.model import InputError, design

from support import db, designed, simulated_error, small_tracker_spec, tracker_spec


def test_simulation_confirms_the_closed_form_and_the_single_bank_is_better():
    two_stage, single = designed(tracker_spec(decimation=22)), designed(tracker_spec())
    predicted = two_stage.predicted_error()
    measured = db(simulated_error(two_stage, "fixed", 12_000))
    assert measured == pytest.approx([e.fixed_db for e in predicted.values()], abs=0.3)
    assert predicted["prediction"].loss_db < 0.1
    assert (
        0 < predicted["prediction"].float_db - single.predicted_error()["prediction"].float_db < 1.5
    )


@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_chunks_change_nothing(part):
    chosen = getattr(designed(small_tracker_spec(decimation=3)), part)
    samples, model = np.random.default_rng(0).normal(size=(40, 2)) @ [1, 1j], chosen.model()
    pieces = [model.process(rows)["prediction"] for rows in np.split(samples, [0, 1, 5, 7])]
    np.testing.assert_array_equal(np.hstack(pieces), chosen.model().process(samples)["prediction"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"decimation": 80}, "use at most 79"), ({"decimation": 2, "horizon": 0}, "give a horizon")],
)
def test_a_second_bank_that_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        design(tracker_spec(**keys))
