"""The control processor's instruction set.

Operands are in RAM, and every instruction is the same pair of loops:

    for row in range(rows):
        for place in range(length):
            x = ram[a + row * a_step + place * a_stride]
            y = ram[b + row * b_step + place]
        ram[target + row * target_step] = the operation on x and y, or their sum over the places

`rows` and `length` are 1, and the addresses are the instruction's own, unless the set-up
instructions just before it say otherwise. Addresses wrap at `MOST_WORDS`. The rows overlap in
time, so none may read what an earlier one has written.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Integers, freeze_fields

from .language import FRACTION, WORD_BITS

LARGEST = (1 << WORD_BITS - 1) - 1
LONGEST_SHIFT = 31
ROOT_STEPS = (WORD_BITS + FRACTION) // 2
MOST_WORDS = 1 << 16
LONGEST_CORRELATION = 1 << 13


class Op(IntEnum):
    ADD = 0
    SUBTRACT = 1
    AND = 2
    OR = 3
    XOR = 4
    MIN = 5
    MAX = 6
    DISTANCE = 7
    """|x - y|."""
    ARGMIN = 8
    GATHER = 9
    """ram[b + x]."""
    SHIFT = 10
    """x >> shift."""
    MULTIPLY = 11
    """The low bits of x y."""
    DOT = 12
    """The sum of x y, shifted right by `FRACTION` and saturated."""
    CORRELATE = 13
    """The sum of x y* for two pairs or more, shifted and saturated: two words, the real first."""
    TAPER = 14
    """x y* as a pair."""
    DIVIDE = 15
    """(x << shift) // y, saturated, for one row. `shift` is 0 or `FRACTION`. A negative x is 0."""
    ROOT = 16
    """The square root of x << FRACTION, likewise."""
    SEND = 17
    """x goes to the port `target`."""
    RECEIVE = 18
    """From the port `a`."""
    RETURN = 19
    """To the instruction x."""
    JUMP_IF_LESS = 20
    """To the instruction `target`, as do the next three."""
    JUMP_UNLESS_LESS = 21
    JUMP_IF_EQUAL = 22
    JUMP_UNLESS_EQUAL = 23
    OFFSETS = 24
    """Set-up: x is added to the next a, and y to the next b."""
    SIZES = 25
    """Set-up: x rows of length y."""
    AIM = 26
    """Set-up: x is added to the next target, and y to the next shift."""
    BASE = 27
    """From now on, x is added to the addresses that are marked as relative."""


class Instruction(NamedTuple):
    op: int
    target: int = 0
    a: int = 0
    b: int = 0
    relative: int = 0
    """A bit each for the target, a and b, from the lowest on."""
    shift: int = 0
    target_step: int = 0
    a_step: int = 0
    b_step: int = 0
    a_stride: int = 0


def _latencies() -> Integers:
    """Three clocks fetch the operands, and the result's own stages follow."""
    extra = dict.fromkeys((Op.MIN, Op.MAX, Op.DISTANCE, Op.SHIFT), 1) | {Op.ARGMIN: 2}
    extra |= {Op.GATHER: 3, Op.MULTIPLY: 3, Op.TAPER: 3, Op.DOT: 5, Op.CORRELATE: 8}
    extra |= {Op.DIVIDE: WORD_BITS + 2, Op.ROOT: ROOT_STEPS + 2}
    return np.array([3 + extra.get(op, 0) for op in Op])


LATENCIES = _latencies()
"""An instruction takes this many clocks and one for each place."""
JUMP_CLOCKS = 4
"""What a return adds, and a jump that goes the unexpected way: a new address, and the ROM.

A jump is expected to be taken if it leads back, or if its operands are the same word.
"""


@dataclass(frozen=True, eq=False)
class Program:
    """`instructions` [address, field], and the RAM: `variables` words, and then the `constants`."""

    instructions: Integers
    constants: Integers
    variables: int

    def __post_init__(self) -> None:
        freeze_fields(self, np.int64, instructions=2, constants=1)
        if (
            self.instructions.shape[1] != len(Instruction._fields)
            or not 0 < self.variables < self.words <= MOST_WORDS
            or not 0 <= self.instructions.min() <= self.instructions.max() < MOST_WORDS
            or self.instructions[:, 0].max() >= len(Op)
            or self.instructions[:, 2:4].max() >= self.words
            or self.instructions[-1, 0] < Op.RETURN
            or np.abs(self.constants).max() > LARGEST + 1
        ):
            raise ValueError("an instruction or a constant is out of range")

    @property
    def words(self) -> int:
        return self.variables + len(self.constants)

    @property
    def listing(self) -> list[Instruction]:
        return [Instruction(*fields) for fields in self.instructions.tolist()]
