"""Every folding of both engines, as exported Verilog, against the bit-accurate model."""

import contextlib
import re

import numpy as np
import pytest

from fadecore.hdl.engines.resonator_bank import bank as resonator_bank
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.simulators.verilator import Verilator

from support import designed, slow, small_bem_spec, small_tracker_spec, spline_spec, tracker_spec


def hardware(channels, clocks, **more):
    return {"channels": channels, "clocks_per_sample": clocks, **more}


CASES = {
    "tracker, sections in steps": small_tracker_spec(hardware=hardware(2, 3), horizon=0),
    "tracker, a padded step": small_tracker_spec(
        hardware=hardware(5, 4, input_bits=9), sections=5, formats={"rounding": "half-even"}
    ),
    "tracker, two multipliers": small_tracker_spec(
        hardware=hardware(1, 64), formats={"rounding": "truncate", "state": 30}
    ),
    "tracker, coefficients that are wires": small_tracker_spec(
        hardware=hardware(3, 1), formats={"gain": 3, "rotation": 3, "estimate_weights": 3}
    ),
    "bem, one channel": small_bem_spec(hardware=hardware(1, 2)),
    "bem, two multipliers": small_bem_spec(
        hardware=hardware(3, 8), formats={"rounding": "half-even"}
    ),
    "dft, as many pilots as symbols": spline_spec(
        kind="dft", taps=4, pilot_spacing=1, hardware=hardware(2, 1)
    ),
    "spline, one channel": spline_spec(hardware=hardware(1, 1), pilot_spacing=5),
    "spline, two multipliers": spline_spec(
        hardware=hardware(2, 16), formats={"rounding": "half-even", "phases": 5}
    ),
    "spline, no prefilter": spline_spec(hardware=hardware(4, 2), order=2, weights="schoenberg"),
    "spline, no multiplier": spline_spec(hardware=hardware(2, 1), order=0, weights="schoenberg"),
    "spline, extrapolating": spline_spec(hardware=hardware(3, 3), future=-2, pilot_spacing=1),
}


def assert_equal_to_the_model(spec, simulator, rows, folder):
    chosen = designed(spec)
    core = GeneratedCore.build(chosen)
    assert len(re.findall(r"assign .* \* ", core.verilog)) == core.figures.multipliers
    (folder / "dut.v").write_text(core.verilog)
    assert "%" not in Verilator().call(["--lint-only", "-Wall", "dut.v"], folder)
    model = chosen.fixed.model(chosen.spec.hardware.channels)
    with contextlib.closing(RtlModel(core, find_simulator(simulator))) as rtl:
        for make in (stimulus.fading_codes, stimulus.full_scale, stimulus.worst_case):
            codes = make(chosen, rows, 0)
            np.testing.assert_array_equal(rtl.process_codes(codes), model.process_codes(codes))
            assert rtl.saturations == (model.saturations > 0)


LIKE_A_REGISTRY_CASE = ["tracker, sections in steps", "bem, one channel", "spline, one channel"]


@pytest.mark.parametrize(
    "name",
    [*(name for name in CASES if name not in LIKE_A_REGISTRY_CASE), *slow(*LIKE_A_REGISTRY_CASE)],
)
def test_rtl_equals_the_model(name, quick_simulator, tmp_path):
    assert_equal_to_the_model(CASES[name], quick_simulator, 20, tmp_path)


@pytest.mark.parametrize("spec", [small_tracker_spec, spline_spec])
@pytest.mark.slow
def test_4096_channels(spec, tmp_path):
    assert_equal_to_the_model(spec(hardware=hardware(4096, 1)), "verilator", 10, tmp_path)


def test_the_tracker_shares_multipliers_from_86_down_to_2():
    fixed = designed(tracker_spec()).fixed
    foldings = {clocks: resonator_bank.choose_folding(fixed, clocks) for clocks in range(1, 70)}
    counts = [2 * folding.multipliers for folding in foldings.values()]
    assert (counts[0], counts[15], counts[-1]) == (86, 8, 2)
    assert counts == sorted(counts, reverse=True)
    for (clocks, folding), count in zip(foldings.items(), counts, strict=True):
        assert folding.clocks <= clocks
        assert count <= 2 * 2 * -(-43 // clocks)


@pytest.mark.slow
def test_the_spline_shares_multipliers_from_10_down_to_2():
    specs = [spline_spec(hardware=hardware(64, clocks)) for clocks in (1, 2, 4, 8)]
    figures = [GeneratedCore.build(designed(spec)).figures for spec in specs]
    assert [each.multipliers for each in figures] == [10, 5, 3, 2]
    assert [each.clocks_per_period for each in figures] == [512, 1024, 2048, 4096]
