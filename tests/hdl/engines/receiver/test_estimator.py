"""A whole receiver core that divides by a table of pilot values, and equalises."""

import contextlib

import numpy as np
import pytest

from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.simulators.verilator import Verilator

from support import designed

pytestmark = pytest.mark.slow

_COMBS = [{"symbol": 0, "first": 0, "spacing": 6}, {"symbol": 1, "first": 3, "spacing": 6}]
_SPEC = {
    "name": "dut",
    "channel": {"symbol_rate": 14000, "doppler": 100, "snr_db": 20},
    "estimator": {"kind": "linear"},
    "frequency": {"kind": "wiener", "taps": 4},
    "ofdm": {
        "subcarriers": 25,
        "spacing": 15000,
        "profile": "epa",
        "pilot_phases": [0, 90, 45, 200, 33],
        "equalise": True,
    },
    "pilots": {"period": 2, "combs": _COMBS},
}


@pytest.fixture(scope="module")
def core() -> GeneratedCore:
    return GeneratedCore.build(designed(_SPEC))


@pytest.mark.icarus
def test_it_equals_the_model_without_unknown_bits(core: GeneratedCore) -> None:
    fixed, reference, shape = core.design.fixed, core.design.reference, core.design.shape
    link = reference.link(reference.test_channel, width := shape.row_width(0))
    rows = link.observe(link.generate(shape.lag + 2))
    codes = fixed.encode(np.stack([rows.real, rows.imag], axis=-1))
    expected = fixed.model(width).process_codes(codes)
    assert expected[-2, -1].any()
    with contextlib.closing(RtlModel(core, find_simulator("icarus"), width)) as simulation:
        np.testing.assert_array_equal(simulation.process_codes(codes), expected)


def test_verilator_finds_nothing_to_warn_about(core: GeneratedCore, tmp_path) -> None:
    (tmp_path / "dut.v").write_text(core.verilog)
    assert "%" not in Verilator().call(["--lint-only", "-Wall", "dut.v"], tmp_path)
