"""Writes routines on floating-point words, and orders their instructions to fill the pauses."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import to_components

from .assembler import Assembler, Vector, reads_of
from .instructions import (
    EXPONENTS,
    FLOAT_LATENCY_SLOTS,
    JUMP_BITS,
    Flow,
    Instruction,
    Limiting,
    Space,
)
from .routine import Routine

_STEEP = 2.0**60
"""A slope that takes any value of interest to the limit."""


class FloatAssembler(Assembler):
    """Every scale is 0. Sums are trees, as an addition takes longer than a slot."""

    latency = FLOAT_LATENCY_SLOTS

    def __init__(self, word_bits: int, factor_bits: int) -> None:
        self._block: list[Instruction] = []
        super().__init__(word_bits, factor_bits, 0)
        self.start()

    def constant(self, values: ArrayLike, scale: int | None = None) -> Vector:
        return super().constant(values, 0)

    def new(self, a: Vector, b: Vector, c: Vector | None = None, **keys: Any) -> Vector:
        """c + a b, in new scratch words."""
        length = max(vector.length for vector in (a, b, c or a))
        return self.mac(self.scratch(length, 0), a, b, c, **keys)

    def copy(self, target: Vector, source: Vector, **keys: Any) -> Vector:
        return self.mac(target, self.zero, self.zero, source, **keys)

    def jump(self, address: Vector) -> None:
        self.copy(self._discarded, address, flow=Flow.JUMP, limiting=Limiting.LIMITED)
        self._schedule()

    def end(self) -> None:
        self._schedule()
        super().end()

    def reciprocal(self, vector: Vector) -> Vector:
        """As the operand b, 1 over a vector of positive numbers, within 0.2 %."""
        return replace(vector, table=1)

    def power(self, vector: Vector, target: Vector | None = None) -> Vector:
        """The squared magnitudes."""
        target = target or self.scratch(vector.length, 0)
        return self.mac(target, vector, vector.conj(), limiting=Limiting.POSITIVE)

    def inner(
        self, a: Vector, b: Vector, c: Vector, target: Vector | None = None, **keys: Any
    ) -> Vector:
        """c plus the sum of the products a b; or minus it, with `negate`."""
        # Chains of a few products each cost no extra additions; a tree then joins them.
        width = math.isqrt(a.length)
        terms = self.new(a[:width], b[:width])
        for start in range(width, a.length, width):
            own = terms[: a.length - start]
            self.mac(own, a[start : start + width], b[start : start + width], own)
        while terms.length > 1:
            half = -(-terms.length // 2)
            kept = terms[: terms.length - half]
            self.mac(kept, terms[half:], self.one, kept)
            terms = terms[:half]
        return self.mac(target or self.scratch(1, 0), terms, self.one, c, **keys)

    def running_sums(self, terms: Vector) -> Vector:
        """Each term plus all before it, in log2 passes: Sklansky's prefix sum, in place."""
        for stage in range((terms.length - 1).bit_length()):
            for start in range(1 << stage, terms.length, 2 << stage):
                upper = terms[start : start + (1 << stage)]
                self.mac(upper, terms[start - 1], self.one, upper)
        return terms

    def excess(self, value: Vector, other: Vector, times: float = 1) -> Vector:
        """How far `value` is above `times` the `other`, or 0."""
        return self.new(other, self.constant(times), value, negate=True, limiting=Limiting.POSITIVE)

    def is_positive(self, value: Vector) -> Vector:
        """1 if `value` is above zero, and 0 if it is zero."""
        return self.new(value, self.constant(_STEEP), limiting=Limiting.LIMITED)

    def approach(self, average: Vector, value: Vector, rate: Vector) -> Vector:
        """average += rate (value - average)."""
        return self.mac(average, self.new(average, self.one, value, negate=True), rate, average)

    def emit(self, a: Vector, b: Vector, c: Vector | None = None) -> None:
        """Output c + a b as fixed-point words, limited to 1."""
        self.new(a, b, c, limiting=Limiting.LIMITED, output=1)

    def _append(self, instruction: Instruction) -> None:
        self._block.append(instruction)

    def _schedule(self) -> None:
        """Place the block's instructions: that with the least wait first, then the most urgent."""
        block, self._block = self._block, []
        follows = _predecessors(block)
        followers: list[list[int]] = [[] for _ in block]
        # The slots that must still pass after each one starts: the critical path.
        urgency = [0] * len(block)
        for index in reversed(range(len(block))):
            for earlier in follows[index]:
                delay = max(block[earlier].count, self.latency + 1)
                urgency[earlier] = max(urgency[earlier], urgency[index] + delay)
                followers[earlier].append(index)
        ready = {index for index, earlier in enumerate(follows) if not earlier}
        while ready:
            chosen = min(ready, key=lambda n: (self._wait(block[n]), -urgency[n], n))
            super()._append(block[chosen])
            ready.remove(chosen)
            for index in followers[chosen]:
                follows[index].remove(chosen)
                if not follows[index]:
                    ready.add(index)

    def routine(self) -> Routine:
        """What has been written, under the labels "reset" and "main"."""
        assert len(self._program) < 1 << JUMP_BITS - 1
        parts = to_components([value() if callable(value) else value for value in self._constants])
        _, exponents = np.frexp(np.abs(parts).max(axis=1))
        exponents = np.where(parts.any(axis=1), np.clip(exponents, *EXPONENTS), EXPONENTS[0])
        return Routine(
            np.array(self._program),
            np.column_stack([self._word.encode(np.ldexp(parts, -exponents[:, None])), exponents]),
            self._sizes[Space.PRIVATE],
            self._sizes[Space.SCRATCH],
            max(self.slots(f"to {label}", label) for label in ("reset", "main")),
            self._word.bits,
            self._factor.bits,
        )


def _predecessors(block: list[Instruction]) -> list[set[int]]:
    """For each instruction, the latest ones that it must follow because they share a word."""
    writer: dict[tuple[int, int], int] = {}
    readers: dict[tuple[int, int], list[int]] = {}
    follows = []
    for index, (read, written) in enumerate(map(_uses, block)):
        earlier = {writer[word] for word in read | written if word in writer}
        for word in written:
            earlier.update(readers.pop(word, ()))
            writer[word] = index
        for word in read - written:
            readers.setdefault(word, []).append(index)
        follows.append(earlier)
    return follows


def _uses(instruction: Instruction) -> tuple[set[tuple[int, int]], set[tuple[int, int]]]:
    """The words that it reads and writes. The streams count as written, to keep their order."""
    space, address, stride = instruction.operands()[0]
    read = {(space, at) for space, at, _ in reads_of(instruction)}
    written = {(space, address + step * stride) for step in range(instruction.count)}
    if instruction.output or (Space.INPUT, 0) in read:
        written.add((Space.INPUT, instruction.output))
    return read, written
