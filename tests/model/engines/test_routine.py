"""The processor's floating-point words, against Python's own numbers."""

import numpy as np
import pytest

from fadecore.model import Format
from fadecore.model.arrays import to_complex, to_components
from fadecore.model.engines.microcode.float_assembler import FloatAssembler
from fadecore.model.engines.microcode.routine import RoutineModel

WORD = Format(28, 27)
RANDOM = np.random.default_rng(0)


def run(write, values):
    """What the routine that `write` makes gives for each row of `values`, after its reset."""
    code = FloatAssembler(28, 18)
    words = code.scratch(values.shape[1], 0)
    for label in ("reset", "main"):
        code.label(label)
        write(code, code.copy(words, code.input))
        code.end()
    outputs = RoutineModel(code.routine(), 1).run(WORD.encode(to_components(values))[:, None])
    return to_complex(WORD.decode(outputs[:, 0]))


def noise(*shape):
    return to_complex(RANDOM.uniform(-0.3, 0.3, (*shape, 2)))


@pytest.mark.parametrize("scale", [1, 2.0**-50, 2.0**50])
def test_an_inner_product_is_as_exact_at_any_scale(scale):
    def write(code, words):
        scaled = code.new(words[:7], code.constant(scale))
        code.emit(code.inner(scaled, words[7:].conj(), code.zero), code.constant(1 / scale))

    values = noise(50, 14)
    wanted = np.sum(values[:, :7] * values[:, 7:].conj(), axis=1)
    np.testing.assert_allclose(run(write, values)[:, 0], wanted, atol=2e-5)


def test_an_addend_keeps_all_of_its_bits():
    values = noise(50, 2)
    outputs = run(lambda code, w: code.emit(w[0], code.constant(2.0**-20), w[1]), values)
    np.testing.assert_allclose(outputs[:, 0], values @ [2.0**-20, 1], rtol=0, atol=2 * WORD.step)


@pytest.mark.parametrize("length", [1, 2, 7, 12])
def test_running_sums(length):
    values = noise(5, length) / 4
    outputs = run(lambda code, words: code.emit(code.running_sums(words), code.one), values)
    np.testing.assert_allclose(outputs, values.cumsum(axis=1), atol=3e-5)


def test_a_reciprocal_is_within_a_fifth_of_a_percent():
    values = np.geomspace(1e-3, 0.99, 500)[:, None] + 0j
    outputs = run(lambda code, w: code.emit(code.constant(5e-4), code.reciprocal(w)), values)
    np.testing.assert_allclose(outputs, 5e-4 / values, rtol=0.002)


def test_outputs_are_limited_part_by_part_and_decisions_are_sharp():
    def write(code, words):
        code.emit(words, code.constant(8))
        code.emit(code.is_positive(code.excess(words[0], code.constant(0.25))), code.one)

    outputs = run(write, np.array([[0.2501 - 0.01j], [0.2499 - 0.5j], [-0.3 + 0j]]))
    np.testing.assert_allclose(outputs, [[1 - 0.08j, 1], [1 - 1j, 0], [-1, 0]], atol=1e-4)
