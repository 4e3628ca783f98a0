"""The processor's instruction set. docs/architecture.md describes it.

Every word is a complex pair of fractions in [-1, 1). An instruction repeats one operation `count`
times, moving each operand on by its stride:

    target = c + a * b / 2**shift

Only the top bits of a and b enter the product, which is then rounded to nearest.

A `Routine` has floating-point words: the pair shares an exponent, so nothing needs a scale. There,
the table gives 1 / b, a `LIMITED` result has the exponent 0 and so is a fixed-point word, every
read of the input takes its next word, and every result of a marked instruction is an output.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

LATENCY_SLOTS = 7
"""Slots after an operation in which its result cannot be read yet.

In clocks: 6 to read the operands, 6 for the product, 5 to shift, add and limit it, and 1 to write.
The hardware asserts that these fit.
"""
FLOAT_LATENCY_SLOTS = 9
"""The same with floating-point words, whose alignment and normalising take some 7 clocks more."""
SLOT_CLOCKS = 3
"""In a slot: one read of the RAM for each of b, a and c."""
LEAD_IN, LEAD_OUT = 3, 2
"""Slots in which a run's first instruction is fetched, and in which its last output is rounded."""
EXPONENT_BITS = 8
EXPONENTS = (-(1 << EXPONENT_BITS - 1), (1 << EXPONENT_BITS - 1) - 1)
"""The lowest, which zero has, and the highest."""
GROWTH_BITS = 2
"""Those above a word's that c + a b needs before it is normalised: its parts are under 3."""
TABLE_BITS = 10
"""The top bits of b's real part that address a table."""
JUMP_BITS = 11
"""The top bits of a jump's result that are the next address."""
RESET_ENTRY, MAIN_ENTRY = 0, 1
"""The program starts at the first for a channel's first sample, and else at the second."""


def run_clocks(slots: int) -> int:
    """From the start of one run of `slots` to that of the next: one more to start, one to end."""
    return SLOT_CLOCKS * (LEAD_IN + slots + LEAD_OUT) + 2


class Space(IntEnum):
    PRIVATE = 0
    """RAM that a channel has for itself."""
    SCRATCH = 1
    """RAM that is void from one sample to the next."""
    CONSTANT = 2
    INPUT = 3
    """The sample; it has no address."""


class Mode(IntEnum):
    EACH = 0
    SUM = 1
    """After the first operation, c is the result before."""
    LARGEST = 2
    """After the first, the result before stands unless the new one has a larger real part."""


class Limiting(IntEnum):
    """What becomes of a result out of range. The last three keep the real part alone."""

    FLAGGED = 0
    LIMITED = 1
    REAL = 2
    """Limited."""
    POSITIVE = 3
    """Limited, to zero at the lower end."""
    ANGLE = 4
    """It wraps, as an angle over pi should."""


class Flow(IntEnum):
    NEXT = 0
    JUMP = 1
    END = 2


class Instruction(NamedTuple):
    """`pause` idle slots follow. `table` and `output` count from 1, and are 0 for none."""

    count: int  # type: ignore[assignment]
    pause: int
    target_space: int
    target: int
    target_stride: int
    a_space: int
    a: int
    a_stride: int
    b_space: int
    b: int
    b_stride: int
    c_space: int
    c: int
    c_stride: int
    table: int
    conjugate: int
    """Of b, after the table."""
    negate: int
    shift: int
    """Of the product, besides what turns it into a word."""
    halve: int
    """Of c."""
    mode: int
    limiting: int
    output: int
    flow: int

    def operands(self) -> list[tuple[int, int, int]]:
        """Space, address and stride of the target, a, b and c."""
        return [(self[start], self[start + 1], self[start + 2]) for start in range(2, 14, 3)]

    def is_sound(self, sizes: Sequence[int], tables: int, outputs: int) -> bool:
        """Whether it stays within spaces of these `sizes`. The kernels do not check."""
        limits = {"table": tables, "output": outputs, "mode": max(Mode), "flow": max(Flow)}
        limits |= {"limiting": max(Limiting), "halve": 1, "target_space": Space.SCRATCH}
        return (
            min(value for name, value in self._asdict().items() if name != "shift") >= 0
            and self.count > 0
            and all(getattr(self, name) <= limit for name, limit in limits.items())
            and all(
                space < len(sizes) and address + stride * (self.count - 1) < sizes[space]
                for space, address, stride in self.operands()
            )
        )
