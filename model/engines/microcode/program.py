"""A program with its formats: the fixed-point form of an adaptive estimator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Integers, freeze_fields
from fadecore.model.engines.fixed_design import FixedModel
from fadecore.model.engines.simulated import SimulatedFixedDesign
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.requantise import KERNEL_BITS, Requantiser, Term, plan_requantiser

from .instructions import MAIN_ENTRY, TABLE_BITS, Instruction


@dataclass(frozen=True, eq=False)
class Program(SimulatedFixedDesign):
    """`instructions` [address, field] run on words of the format "word", from `reference`.

    Every sample takes `slots`, which is enough for the longest way through. An output is the latest
    result marked for it, times 2**its entry in `output_scales`.
    """

    instructions: Integers
    constants: Integers
    tables: Integers
    private_words: int
    scratch_words: int
    slots: int
    output_scales: Integers

    def __post_init__(self) -> None:
        freeze_fields(self, np.int64, instructions=2, constants=2, tables=3, output_scales=1)
        self.check_coefficients("word", self.constants)
        self.check_coefficients("factor", self.tables)
        shapes = (self.constants.shape[1:], self.tables.shape[1:], self.output_scales.shape)
        if shapes != ((2,), (1 << TABLE_BITS, 2), (len(self.outputs),)):
            raise ValueError("the sizes of the program's tables disagree")
        limits = (
            (self.private_words, self.scratch_words, len(self.constants), 1),
            len(self.tables),
            len(self.outputs),
        )
        if len(self.listing) <= MAIN_ENTRY or not all(i.is_sound(*limits) for i in self.listing):
            raise ValueError("an instruction is out of range")
        bits = 2 * self.formats["factor"].bits + max(0, -min(map(self.product_shift, self.listing)))
        if max(bits, self.formats["word"].bits) + 3 > KERNEL_BITS:
            raise InputError(
                f"formats word and factor need a {bits + 3}-bit intermediate, and the bit-accurate "
                f"model is exact up to {KERNEL_BITS}: shorten them in [formats]"
            )
        self.output_plans()

    @cached_property
    def listing(self) -> list[Instruction]:
        return [Instruction(*fields) for fields in self.instructions.tolist()]

    def product_shift(self, instruction: Instruction) -> int:
        """The bits that a product drops, or gains if negative, to leave one below a word's."""
        word, factor = self.formats["word"].bits, self.formats["factor"].bits
        return min(2 * (factor - 1) - word + instruction.shift, 2 * factor)

    def output_fractions(self) -> list[int]:
        """The fraction bits of the word behind each output."""
        return (self.formats["word"].bits - 1 - self.output_scales).tolist()

    def output_plans(self) -> list[Requantiser]:
        peak = -self.formats["word"].min_code
        outputs = zip(self.output_fractions(), self.outputs.items(), strict=True)
        return [plan_requantiser([Term(peak, f)], to, f"word and {n}") for f, (n, to) in outputs]

    def model(self, channels: int = 1) -> FixedModel:
        return _Model(self, channels)


class _Model(FixedModel):
    def __init__(self, design: Program, channels: int) -> None:
        super().__init__(design, channels)
        self._design, self._is_fresh, self._plans = design, True, design.output_plans()
        self._private = np.zeros((channels, design.private_words, 2), np.int64)
        self._instructions = np.array(
            [each._replace(shift=design.product_shift(each)) for each in design.listing]
        )

    def process_codes(self, codes: Integers) -> Integers:
        from fadecore.model.fixed_point.kernels import complex_product

        from .interpreter import interpret

        design, formats = self._design, self._design.formats
        word, factor = formats["word"].bits, formats["factor"].bits
        gain = word - formats["input"].bits
        words, saturations = interpret(
            np.ascontiguousarray(codes << max(gain, 0) >> max(-gain, 0)),
            self._is_fresh,
            self._instructions,
            self._private,
            design.constants,
            design.tables,
            (design.scratch_words, design.slots, len(self._plans), word, factor),
        )
        self._is_fresh &= not len(codes)
        self.saturations += saturations
        one = np.tile([1, 0], (codes.size // 2, 1))
        for index, plan in enumerate(self._plans):
            rounded, saturations = complex_product(words[index].reshape(-1, 2), one, plan)
            words[index] = rounded.reshape(codes.shape)
            self.saturations += saturations
        return words
