"""Compiled firmware does what the same source does in Python."""

import numpy as np
import pytest
from firmware_cases import CASES, WORDS, Script

from fadecore.model.errors import InputError
from fadecore.model.firmware.compiler import compile_firmware
from fadecore.model.firmware.instructions import Op
from fadecore.model.firmware.language import Part, integers
from fadecore.model.firmware.processor import Processor
from fadecore.model.firmware.values import FirmwareError


@pytest.mark.parametrize("case", CASES)
def test_a_program_sends_what_its_source_does(case: type) -> None:
    port, low, high, tolerance = CASES[case]
    words = np.random.default_rng(1).integers(low, high, 60 * WORDS)
    native = case(script := Script(words))
    while script.unread:
        native.step()
    processor = Processor(compile_firmware(case(Script()).step))
    processor.deliver(port, words, 0)
    np.testing.assert_allclose(processor.run()[:, :2], script.sent, rtol=0, atol=tolerance)


def test_the_cases_use_every_instruction() -> None:
    programs = [compile_firmware(case(Script()).step) for case in CASES]
    assert {each.op for program in programs for each in program.listing} == set(Op)


class _Mistakes(Part):
    def __init__(self) -> None:
        self.words, self.count = integers(4), 0

    def mixes_kinds(self) -> None:
        self.count = self.words[0] * 0.5

    def reads_its_own_result(self) -> None:
        self.words[1:] = self.words[:-1]


def test_a_real_is_not_stored_as_an_integer() -> None:
    with pytest.raises(FirmwareError, match="cannot be stored"):
        compile_firmware(_Mistakes().mixes_kinds)


def test_rows_that_would_race_in_hardware_are_a_fault() -> None:
    with pytest.raises(InputError, match="program fails"):
        Processor(compile_firmware(_Mistakes().reads_its_own_result)).run()
