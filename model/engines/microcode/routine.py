"""A program on floating-point words, and its bit-accurate model. `instructions` defines them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Integers, freeze_fields
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import Format

from .instructions import EXPONENT_BITS, JUMP_BITS, TABLE_BITS, Flow, Instruction, Space

WIDEST_FACTOR = 30


def reciprocals(factor_bits: int) -> Integers:
    """1 / (2 m), by the top bits of m, for a normalised m from 1/2 to 1; else just under 1."""
    steps = 1 << TABLE_BITS
    middles = np.maximum(2 * np.fft.fftfreq(steps) + 1 / steps, 0.5)
    return Format(factor_bits, factor_bits - 1).encode(0.5 / middles)


@dataclass(frozen=True, eq=False)
class Routine:
    """`instructions` [address, field] that take `slots` for each run, on each channel's own words.

    `constants` are [word, 3]: two mantissas of `word_bits`, and their exponent.
    """

    instructions: Integers
    constants: Integers
    private_words: int
    scratch_words: int
    slots: int
    word_bits: int
    factor_bits: int

    def __post_init__(self) -> None:
        freeze_fields(self, np.int64, instructions=2, constants=2)
        if (
            not JUMP_BITS < self.factor_bits <= min(self.word_bits, WIDEST_FACTOR)
            or self.word_bits >= 2 * self.factor_bits - 1
        ):
            raise InputError(
                f"formats.factor must have {JUMP_BITS + 1} to {WIDEST_FACTOR} bits, and "
                "formats.word from as many to 2 less than twice as many"
            )
        sizes = (self.private_words, self.scratch_words, len(self.constants), 1)
        limits = 1 << np.array([self.word_bits, self.word_bits, EXPONENT_BITS]) - 1
        if (
            not all(instruction.is_sound(sizes, 1, 1) for instruction in self.listing)
            or [each.flow for each in self.listing if each.flow]
            != [*[Flow.JUMP] * 2, *[Flow.END] * 2]
            or np.any((self.constants < -limits) | (self.constants >= limits))
            or self.slots < 1
        ):
            raise ValueError("an instruction or a constant is out of range")

    @cached_property
    def listing(self) -> list[Instruction]:
        return [Instruction(*fields) for fields in self.instructions.tolist()]

    def transfers(self) -> tuple[int, int]:
        """The words that a run takes in, and gives out. The reset's run has as many."""
        inputs = sum(each.count for each in self.listing if each.c_space == Space.INPUT)
        return inputs // 2, sum(each.count for each in self.listing if each.output) // 2


class RoutineModel:
    """Runs a routine on `channels`, each from its reset."""

    def __init__(self, routine: Routine, channels: int) -> None:
        self._routine, self._is_fresh = routine, True
        self._private = np.zeros((channels, routine.private_words, 3), np.int64)
        self._table, self._outputs = reciprocals(routine.factor_bits), routine.transfers()[1]

    def run(self, words: Integers) -> Integers:
        """From fixed-point words [run, channel, word, 2] to the same, limited to `word_bits`."""
        from .float_interpreter import interpret

        routine = self._routine
        sizes = (routine.scratch_words, self._outputs, routine.word_bits, routine.factor_bits)
        memories = (routine.instructions, self._private, routine.constants, self._table)
        outputs = interpret(np.ascontiguousarray(words), self._is_fresh, *memories, sizes)
        self._is_fresh &= not len(words)
        return outputs
