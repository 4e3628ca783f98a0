"""Further cases of the OFDM and microcoded engines, beyond those of `test_registry`."""

import contextlib

import numpy as np
import pytest

from fadecore.sim import verify
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.simulators.verilator import Verilator

from full_rate import assert_exact_and_on_time
from support import (
    EXAMPLES,
    designed,
    heidari_spec,
    ofdm_spec,
    small_ofdm_spec,
    small_ray_spec,
)

TRACKER = {"kind": "kalman-bem", "sections": 2, "block": 20, "process_noise": 0.05}
CASES = {
    "ofdm, decisions and a prediction": ofdm_spec(
        **TRACKER,
        horizon=2,
        pilot_spacing=2,
        ofdm={"subcarriers": 11, "pilot_phases": [0, 180, 45], "first_pilot_symbol": 2},
        frequency={"kind": "linear", "pilot_spacing": 3},
        hardware={"clocks_per_sample": 3},
    ),
    "ofdm, blocks and a subspace with every subcarrier a pilot": ofdm_spec(
        kind="bem",
        block=4,
        pilots=[1, 2],
        ofdm={"subcarriers": 32},
        frequency={"kind": "subspace", "pilot_spacing": 1, "dimension": 4},
    ),
    "ofdm, extrapolating, folded": small_ofdm_spec(
        kind="spline",
        order=1,
        future=-2,
        past=3,
        pilot_spacing=2,
        frequency={"taps": 5},
        hardware={"clocks_per_sample": 4},
    ),
}


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("name", CASES)
def test_rtl_equals_the_model_on_time(name, tmp_path):
    chosen = designed(CASES[name])
    codes = [stimulus.fading_codes(chosen, 16, 0), stimulus.full_scale(chosen, 3, 0)]
    assert_exact_and_on_time(GeneratedCore.build(chosen), np.vstack(codes), tmp_path)


@pytest.mark.slow
def test_an_ofdm_core_with_a_side_stream_passes_verify_at_one_element_a_clock():
    result = verify(small_ofdm_spec(), rows=8)
    assert result.passed
    assert result.measurements["clocks_per_period"]["measured"] == 34


@pytest.mark.slow
def test_the_ray_predictor_passes_verify_with_a_long_run():
    result = verify(small_ray_spec(hardware={"channels": 2}))
    assert result.passed
    assert "long_run" in [check.name for check in result.checks]


@pytest.mark.slow
def test_the_full_ray_predictor_equals_the_model_through_loss_overload_and_new_acquisition():
    chosen = designed(heidari_spec(kmh=100))
    makers = (stimulus.fading_codes, stimulus.fading_codes, stimulus.full_scale)
    codes = np.vstack([make(chosen, 1600, seed) for seed, make in enumerate(makers)])
    model = chosen.fixed.model()
    expected = model.process_codes(codes)
    assert np.count_nonzero(np.diff(expected[2, :, 0, 0])) >= 4  # locked and lost, twice
    with contextlib.closing(RtlModel(GeneratedCore.build(chosen), Verilator())) as rtl:
        np.testing.assert_array_equal(rtl.process_codes(codes), expected)
        assert rtl.overflow == model.overflow


@pytest.mark.slow
def test_dongs_system_passes_verify():
    assert verify(EXAMPLES / "ofdm-dong.toml").passed
