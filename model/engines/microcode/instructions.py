"""The processor's instruction set. docs/architecture.md describes it.

Every word is a complex pair of fractions in [-1, 1). An instruction repeats one operation `count`
times, moving each operand on by its stride:

    target = c + a * b / 2**shift

Only the top bits of a and b enter the product, which is then rounded to nearest.
"""

from enum import IntEnum
from typing import NamedTuple

LATENCY = 7
"""Slots after an operation in which its result cannot be read yet."""
TABLE_BITS = 10
"""The top bits of b's real part that address a table."""
JUMP_BITS = 11
"""The top bits of a jump's result that are the next address."""
RESET_ENTRY, MAIN_ENTRY = 0, 1
"""The program starts at the first for a channel's first sample, and else at the second."""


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
