import pytest

from fadecore.sim.word_length.analysis import analyse
from fadecore.sim.word_length.problem import Problem

from support import designed, small_tracker_spec


def test_noise_and_limit_cycles_are_over_the_channels_power_at_any_level():
    """A power of two moves every format and changes no code."""

    def analysed(rms):
        spec = small_tracker_spec(channel={"rms": rms}, formats={"rounding": "truncate"})
        problem = Problem(designed(spec), False, {})
        return analyse(problem, [problem.ample()])[0]

    unit, scaled = analysed(1), analysed(64)
    assert unit["limit_cycles"]["estimate"]["power_db"] is not None
    assert scaled["limit_cycles"]["estimate"] == pytest.approx(unit["limit_cycles"]["estimate"])
    for source, outputs in unit["noise_budget"].items():
        assert scaled["noise_budget"][source]["estimate"] == pytest.approx(outputs["estimate"])
