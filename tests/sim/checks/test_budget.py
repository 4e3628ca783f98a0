import re

import pytest

from fadecore.hdl.core import measure
from fadecore.sim.checks.budget import core_warnings

from support import designed, heidari_spec, small_tracker_spec, spline_spec


def tracker(channels, clocks):
    return small_tracker_spec(hardware={"channels": channels, "clocks_per_sample": clocks})


def budget_warnings(spec):
    chosen = designed(spec)
    return core_warnings(chosen, measure(chosen)[0])[len(chosen.warnings) :]


def test_each_remedy_for_a_missed_budget_works():
    (warning,) = budget_warnings(tracker(1, 24))
    assert "feedback loop" in warning
    taken, allow, channels, faster = (
        int(re.search(rf"{words} (\d+)", warning)[1])
        for words in ("core takes", "Allow", "among", "set it to")
    )
    assert taken == measure(designed(tracker(1, 24)))[0].clocks_per_period > 24
    assert budget_warnings(tracker(1, allow)) == budget_warnings(tracker(channels, 24)) == []
    assert measure(designed(tracker(1, faster)))[0].clocks_per_period <= 24


@pytest.mark.parametrize("spec", [tracker(1, 1), spline_spec(hardware={"clocks_per_sample": 2})])
def test_the_default_and_a_budget_that_is_met_get_no_warning(spec):
    assert budget_warnings(spec) == []


def test_a_program_is_not_offered_a_setting_that_it_ignores():
    spec = heidari_spec("linear-predictor", order=3, horizon=2, hardware={"clocks_per_sample": 8})
    (warning,) = budget_warnings(spec)
    assert "choose another estimator" in warning
