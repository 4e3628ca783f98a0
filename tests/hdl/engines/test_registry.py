"""Every engine's RTL is simulated by `make test`: exact, and as fast as it states."""

import numpy as np
import pytest
from engine_cases import ENGINE_CASES

from fadecore.model.engines.registry import ENGINES
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore

from full_rate import assert_exact_and_on_time
from support import designed


def test_every_engine_has_a_case_under_its_own_name():
    designs = [designed(spec) for spec in ENGINE_CASES.values()]
    assert {type(each.reference) for each in designs} == set(ENGINES)
    assert [each.to_json()["engine"] for each in designs] == list(ENGINE_CASES)


@pytest.mark.icarus
@pytest.mark.parametrize("engine", ENGINE_CASES)
def test_rtl_equals_the_model_on_time(engine, tmp_path):
    chosen = designed(ENGINE_CASES[engine])
    batches = -(-16 // chosen.shape.rows_in)
    codes = [stimulus.fading_codes(chosen, batches, 0), stimulus.full_scale(chosen, 3, 0)]
    assert_exact_and_on_time(GeneratedCore.build(chosen), np.vstack(codes), tmp_path)
