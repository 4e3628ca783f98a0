"""Cores within `hardware.max_multipliers`: exact, on time, and with no more products than that."""

import re

import numpy as np
import pytest

from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import ICE40
from fadecore.hdl.core import measure
from fadecore.model import InputError
from fadecore.sim.checks import stimulus
from fadecore.sim.commands.build_advice import overfull
from fadecore.sim.generated import GeneratedCore

from full_rate import assert_exact_and_on_time
from support import (
    designed,
    ofdm_spec,
    slow,
    small_bem_spec,
    small_learning_spec,
    small_tracker_spec,
    spline_spec,
    tracker_spec,
)


def limited(most, clocks=1, **more):
    return {"max_multipliers": most, "clocks_per_sample": clocks, "channels": 3, **more}


CASES = {
    "no multiplier": small_tracker_spec(hardware=limited(0)),
    "I and Q in turn, on shared multipliers": small_tracker_spec(
        hardware=limited(1, 5), formats={"rounding": "half-even"}
    ),
    "I and Q in turn, at full rate": small_tracker_spec(hardware=limited(0, 2, channels=16)),
    "dense coefficients": small_tracker_spec(
        hardware=limited(7, digit_loss_db=0), formats={"rounding": "truncate"}
    ),
    "weights of zero": small_tracker_spec(
        hardware=limited(0, 9), formats={"gain": 3, "rotation": 3, "estimate_weights": 2}
    ),
    "decisions": small_tracker_spec(hardware=limited(2, 4), pilot_spacing=2),
    "two stages": small_tracker_spec(hardware=limited(3, 2), horizon=4, decimation=2),
    "learning": small_learning_spec(hardware=limited(8)),
    "a prefilter": spline_spec(hardware=limited(8)),
    "a filter with one phase": spline_spec(hardware=limited(2), future=-2, pilot_spacing=1),
    "ofdm": ofdm_spec(
        kind="kalman-bem",
        sections=2,
        block=20,
        process_noise=0.05,
        ofdm={"subcarriers": 11},
        frequency={"kind": "linear", "pilot_spacing": 3},
        hardware={"max_multipliers": 12},
    ),
}
QUICK = list(CASES)[:2]


@pytest.mark.icarus
@pytest.mark.parametrize("name", [*QUICK, *slow(*(name for name in CASES if name not in QUICK))])
def test_rtl_equals_the_model_on_time(name, tmp_path):
    chosen = designed(CASES[name])
    core = GeneratedCore.build(chosen)
    products = len(re.findall(r"assign .* \* ", core.verilog))
    assert products == core.figures.multipliers <= chosen.spec.hardware.max_multipliers
    assert "_adder" in core.verilog
    codes = [stimulus.fading_codes(chosen, 16, 0), stimulus.full_scale(chosen, 6, 0)]
    assert_exact_and_on_time(core, np.vstack(codes), tmp_path)


@pytest.mark.slow
def test_the_reference_tracker_needs_no_multiplier_for_a_sample_in_every_clock():
    chosen = designed(tracker_spec(hardware=limited(0, channels=64)))
    figures, _ = measure(chosen)
    assert (figures.multipliers, figures.clocks_per_period) == (0, 64)
    assert max(error.loss_db for error in chosen.predicted_error().values()) < 0.1


def test_weights_from_a_table_are_refused_with_settings_that_work():
    with pytest.raises(InputError, match=r"max_multipliers is 3, but .* a table") as refusal:
        measure(designed(small_bem_spec(hardware=limited(3))))
    most, clocks = map(int, re.findall(r" to (\d+)", str(refusal.value)))
    for hardware in (limited(most), limited(3, clocks)):
        figures, _ = measure(designed(small_bem_spec(hardware=hardware)))
        assert figures.multipliers <= hardware["max_multipliers"]


def test_a_loss_for_digits_needs_a_limit():
    with pytest.raises(InputError, match=r"add hardware\.max_multipliers"):
        designed(small_tracker_spec(hardware={"digit_loss_db": 0.1}))


@pytest.mark.slow
def test_a_core_with_too_many_dsps_is_told_a_limit_that_fits():
    def cost(**hardware):
        chosen = designed(small_tracker_spec(horizon=0, hardware={"channels": 16, **hardware}))
        return chosen, estimate(measure(chosen)[1], ICE40)

    chosen, used = cost()
    most = re.search(r"max_multipliers to (\d+)", overfull(chosen, ICE40, used))[1]
    chosen, used = cost(max_multipliers=int(most))
    assert overfull(chosen, ICE40, used) is None
