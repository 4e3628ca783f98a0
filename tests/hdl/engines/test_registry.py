"""Every engine's RTL is simulated by `make test`: exact, and as fast as it states."""

import contextlib

import numpy as np
import pytest
from amaranth.hdl import Fragment
from engine_cases import ENGINE_CASES

from fadecore.hdl.core import Core, measure
from fadecore.model.engines.registry import ENGINES
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.icarus import Icarus
from fadecore.sim.simulators.rtl import RtlModel

from full_rate import assert_exact_and_on_time
from support import designed


def test_every_engine_has_a_case_under_its_own_name():
    designs = [designed(spec) for spec in ENGINE_CASES.values()]
    assert {type(each.reference) for each in designs} == set(ENGINES)
    assert [each.to_json()["engine"] for each in designs] == list(ENGINE_CASES)


@pytest.mark.parametrize("engine", ENGINE_CASES)
def test_measuring_without_statements_finds_what_the_real_logic_has(engine):
    chosen = designed(ENGINE_CASES[engine])
    real = Core(chosen)
    Fragment.get(real, None)
    assert measure(chosen) == (real.figures, real.inventory)


@pytest.mark.icarus
@pytest.mark.parametrize("engine", ENGINE_CASES)
def test_rtl_equals_the_model_on_time(engine, tmp_path):
    chosen = designed(ENGINE_CASES[engine])
    batches = -(-16 // chosen.shape.rows_in)
    codes = [stimulus.fading_codes(chosen, batches, 0), stimulus.full_scale(chosen, 3, 0)]
    core = GeneratedCore.build(chosen)
    if chosen.shape.is_paced:
        assert_exact_and_on_time(core, np.vstack(codes), tmp_path)
        return
    # Its figures are limits, which `verify` checks. Each row takes a thousand clocks.
    rows = np.vstack([codes[0][:5], codes[1][:1]])
    with contextlib.closing(RtlModel(core, Icarus())) as rtl:
        expected = chosen.fixed.model(rows.shape[1]).process_codes(rows)
        assert expected[0].any()
        assert np.array_equal(rtl.process_codes(rows), expected)
