"""The control processor's instruction set.

Operands are in RAM, and every instruction is the same pair of loops:

    for row in range(rows):
        for place in range(length):
            x = ram[a + row * a_step + place * a_stride]
            y = ram[b + row * b_step + place]
        ram[target + row * target_step] = the operation on x and y, or their sum over the places

`rows` and `length` are 1, and the addresses are the instruction's own, unless the set-up
instructions just before it say otherwise.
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
    MULTIPLY = 10
    """The low bits of the sum of x y, after a shift to the right."""
    DOT = 11
    """The same, saturated."""
    CORRELATE = 12
    """The sum of x y* for pairs, shifted and saturated: two words, the real part first."""
    TAPER = 13
    """x y* as a pair."""
    DIVIDE = 14
    """(x << shift) // y, saturated. A negative x counts as 0."""
    ROOT = 15
    """The square root of x << FRACTION, likewise."""
    SEND = 16
    """x goes to the port `target`."""
    RECEIVE = 17
    """From the port `a`."""
    JUMP_IF_LESS = 18
    """To the instruction `target`, as do the next three."""
    JUMP_UNLESS_LESS = 19
    JUMP_IF_EQUAL = 20
    JUMP_UNLESS_EQUAL = 21
    RETURN = 22
    """To the instruction x."""
    OFFSETS = 23
    """Set-up: x is added to the next a, and y to the next b."""
    SIZES = 24
    """Set-up: x rows of length y."""
    AIM = 25
    """Set-up: x is added to the next target, and y to the next shift."""
    BASE = 26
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
    extra = dict.fromkeys((Op.MIN, Op.MAX, Op.DISTANCE), 1) | {Op.ARGMIN: 2, Op.GATHER: 3}
    extra |= {Op.MULTIPLY: 7, Op.DOT: 7, Op.CORRELATE: 8, Op.TAPER: 3}
    extra |= {Op.DIVIDE: WORD_BITS, Op.ROOT: ROOT_STEPS + 1}
    return np.array([3 + extra.get(op, 0) for op in Op])


LATENCIES = _latencies()
"""An instruction takes this many clocks and one for each place; a division, its shift more."""
JUMP_CLOCKS = 4
"""What a jump that is taken adds: the instruction's address, its ROM, and two registers."""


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
            or np.abs(self.constants).max() > LARGEST + 1
        ):
            raise ValueError("an instruction or a constant is out of range")

    @property
    def words(self) -> int:
        return self.variables + len(self.constants)

    @property
    def listing(self) -> list[Instruction]:
        return [Instruction(*fields) for fields in self.instructions.tolist()]
