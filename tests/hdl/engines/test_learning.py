"""The learning engines and the floating-point processor, as Verilog, against their models."""

import dataclasses

import numpy as np
import pytest
from engine_cases import ENGINE_CASES

from fadecore.hdl.core import measure
from fadecore.model import design
from fadecore.model.engines.learning import solver_code
from fadecore.model.engines.microcode.float_assembler import FloatAssembler
from fadecore.model.engines.microcode.instructions import Limiting
from fadecore.sim import generate, verify
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore

from full_rate import assert_exact_and_on_time
from support import designed, slow, small_learning_spec, small_tracker_spec, tracker_spec

FOLDINGS = {
    "side by side": small_learning_spec(hardware={"channels": 20}),
    "a padded step": small_tracker_spec(
        learn=True, hardware={"channels": 3, "clocks_per_sample": 8}
    ),
    "every sample": small_learning_spec(
        horizon=0, memory=5000, hardware={"clocks_per_sample": 4096}
    ),
    "other formats": small_learning_spec(
        hardware={"channels": 2, "clocks_per_sample": 30, "input_bits": 24},
        formats={"state": 17, "word": 22, "factor": 14, "prediction_weights": 24},
    ),
}


@pytest.mark.icarus
@pytest.mark.parametrize("case", slow(*FOLDINGS))
def test_learnt_weights_take_effect_at_the_models_sample(case, tmp_path, monkeypatch):
    """A tracker that never falls back uses learnt weights from its second snapshot on."""
    usual = designed(FOLDINGS[case])
    monkeypatch.setattr(solver_code, "FALL_BACK", 1e9)
    eager = design(FOLDINGS[case])
    codes = stimulus.fading_codes(eager, eager.reference.rows_for(6), 0)
    outputs = [each.fixed.model(codes.shape[1]).process_codes(codes) for each in (usual, eager)]
    assert not np.array_equal(*outputs)
    assert_exact_and_on_time(GeneratedCore.build(eager), codes, tmp_path)


@pytest.mark.icarus
@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3)])
def test_random_operations_at_the_ends_of_the_exponents_range(seed, tmp_path):
    chosen, random = designed(ENGINE_CASES["least-squares-predictor"]), np.random.default_rng(seed)
    formats = chosen.fixed.formats | dict.fromkeys(
        chosen.shape.estimates, chosen.fixed.formats["word"]
    )
    code = FloatAssembler(28, 18)
    scales = [code.constant(-(2.0**n)) for n in (-120, -64, -20, -1, 0, 20, 64, 120)]
    for label in ("reset", "main"):
        code.label(label)
        sample = code.copy(code.scratch(1, 0), code.input)
        values = [code.zero, sample, *(code.new(sample, scale) for scale in scales)]
        check = code.zero
        for _ in range(40):
            a, b, c = (values[n] for n in random.integers(len(values), size=3))
            b = (b, b.conj(), code.reciprocal(b))[random.integers(3)]
            values.append(
                code.new(
                    a, b, c, negate=random.random() < 0.5, limiting=Limiting(random.integers(4))
                )
            )
            # Over its own size, a result of any exponent reaches the output.
            size = code.new(code.power(values[-1]), code.one, code.constant(2.0**-100))
            seen = code.new(
                code.new(values[-1], values[-1]), code.reciprocal(size), limiting=Limiting.LIMITED
            )
            check = code.new(seen, code.constant(1 / 64), check)
        code.emit(code.zero, code.zero, check)
        code.emit(values[-1], sample)
        code.end()
    fixed = dataclasses.replace(chosen.fixed, formats=formats, routine=code.routine())
    chosen = dataclasses.replace(chosen, fixed=fixed)
    codes = np.vstack(
        [stimulus.fading_codes(chosen, 4, seed), stimulus.full_scale(chosen, 3, seed)]
    )
    assert len(np.unique(fixed.model(1).process_codes(codes)[0])) > 6
    assert_exact_and_on_time(GeneratedCore.build(chosen), codes, tmp_path)


@pytest.mark.parametrize(("clocks", "most"), [(16, 16), (1, 140)])
def test_the_reference_tracker_keeps_its_rate_within_its_multipliers(clocks, most):
    hardware = {"channels": 64, "clocks_per_sample": clocks}
    figures, inventory = measure(designed(tracker_spec(learn=True, hardware=hardware)))
    assert figures.clocks_per_period == 64 * clocks
    assert figures.multipliers <= most
    assert max(max(each.data_bits, each.factor_bits) for each in inventory.multipliers) <= 18


@pytest.mark.slow
def test_verify_passes_a_core_with_status_and_sees_a_wrong_status_bit(tmp_path):
    generate(ENGINE_CASES["learning-bank"], tmp_path)
    result = verify(tmp_path, simulator="verilator")
    assert [check for check in result.checks if check.failure] == []
    assert "long_run" in [check.name for check in result.checks]

    text, port = (tmp_path / "dut.v").read_text(), ".m_axis_status_tdata(m_axis_status_tdata)"
    assert port in text
    swapped = ".m_axis_status_tdata({m_axis_status_tdata[31:0], m_axis_status_tdata[127:32]})"
    (tmp_path / "dut.v").write_text(text.replace(port, swapped, 1))
    failures = {check.failure for check in verify(tmp_path, simulator="verilator").checks}
    assert "a status beat differs from the model's" in failures
