"""Random specs of every kind give RTL that equals the model, or else a clear refusal."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from fadecore.model import InputError, design
from fadecore.model.designers.ofdm.frequency import FREQUENCY_KINDS
from fadecore.model.designers.registry import DESIGNERS
from fadecore.model.fixed_point.formats import ROUNDINGS
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore

from full_rate import assert_exact_and_on_time

EXAMPLES = int(os.environ.get("FADECORE_EXAMPLES", "4"))
SMALL = {
    "pilot_spacing": [1, 2, 3, 4],
    "horizon": [1, 2, 5, 0],
    "sections": [2, 3],
    "decimation": [None, None, 2],
    "order": [3, 1, 2],
    "taps": [None, 2, 3, 4],
    "dimension": [None, 1, 2],
    "block": [12, 7],
    "pilots": [3, [0, 2, 5]],
    "future": [None, None, -1, 0],
    "rays": [2, 1, 3],
    "window": [16],
}
"""Values that keep a core quick to simulate. Other keys keep their defaults, or take a choice."""


@st.composite
def keys_of(draw, table):
    choices = {name: SMALL.get(name, rule.choices) for name, rule in table.rules().items()}
    keys = {name: draw(st.sampled_from(values)) for name, values in choices.items() if values}
    return {"kind": table.kind, **{name: v for name, v in keys.items() if v is not None}}


@st.composite
def specs(draw, kind):
    def pick(*values):
        return draw(st.sampled_from(values))

    along_time = pick(*list(DESIGNERS)[:-2]) if kind == "ofdm" else kind
    spec = {
        "name": "dut",
        "channel": {
            "symbol_rate": 1000,
            "doppler": pick(40, 9),
            "snr_db": pick(25, 0, 45),
            "rms": pick(1, 3e-4, 900),
            "spectrum": pick("jakes", "flat", "bandpass"),
        },
        "estimator": draw(keys_of(DESIGNERS[along_time])),
        "hardware": {"clocks_per_sample": pick(1, 2, 5, 40), "input_bits": pick(16, 7, 20)},
        "formats": {"rounding": pick(*ROUNDINGS), **pick({}, {"estimate": 9})},
    }
    if kind != "ofdm":
        spec["hardware"]["channels"] = pick(2, 1, 5)
        return spec
    grid = {"subcarriers": pick(11, 4, 33), "spacing": 15000, "profile": pick("epa", "flat", "eva")}
    grid |= {
        name: pick(0, 1) for name in ("dc_gap", "first_pilot_subcarrier", "first_pilot_symbol")
    }
    grid |= pick({}, {"pilot_source": "stream"}, {"pilot_phases": [0, 180, 45]}, {"equalise": True})
    return spec | {"ofdm": grid, "frequency": draw(keys_of(pick(*FREQUENCY_KINDS.values())))}


def is_exact_or_refused(spec):
    """Returns whether it was designed."""
    try:
        chosen = design(spec)
    except InputError as refusal:
        assert any(
            f"{table}." in str(refusal) or table == "formats"
            for table in spec
            if table in str(refusal)
        )
        return False
    periods = min(chosen.reference.transient.coverage, 12) + 3
    codes = [stimulus.fading_codes(chosen, periods, 0), stimulus.full_scale(chosen, 3, 0)]
    with tempfile.TemporaryDirectory() as folder:
        assert_exact_and_on_time(GeneratedCore.build(chosen), np.vstack(codes), Path(folder))
    return True


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("kind", [*DESIGNERS, "ofdm"])
def test_rtl_equals_the_model_or_the_spec_is_refused(kind):
    designed = []

    @settings(
        max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    @given(specs(kind))
    def check(spec):
        designed.append(is_exact_or_refused(spec))

    check()
    assert any(designed)
