"""The processor's operations, each in the clocks that `instructions.LATENCIES` gives it.

Every stage computes in every clock, and the result is simply taken when it is due.
"""

import functools
import operator
from collections.abc import Mapping
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from fadecore.hdl.blocks.inventory import Inventory, Multiplier
from fadecore.hdl.blocks.pipeline import is_less
from fadecore.hdl.engines.receiver.memories import later
from fadecore.model.firmware.instructions import LARGEST, LONGEST_CORRELATION, ROOT_STEPS, Op
from fadecore.model.firmware.language import FRACTION, PAIR_FRACTION, WORD_BITS

_HALF = WORD_BITS // 2
_CORRELATION_BITS = WORD_BITS + 1 + LONGEST_CORRELATION.bit_length() - 1
_FINE_SHIFT_BITS = 2
_LATE = ((Op.ADD,), (Op.SUBTRACT,), (Op.MULTIPLY,), (Op.AND, Op.OR, Op.XOR, Op.GATHER))
"""These come from a carry chain or from the RAM, so each group has a result register of its own."""


class Operands(NamedTuple):
    """Those of one place, which may be the first or the last of its row."""

    x: Value
    y: Value
    shift: Value
    is_first: Value
    is_last: Value
    received: Value


def compute(
    m: Module, inventory: Inventory, does: Mapping[Op, Value], operands: Operands, place_bits: int
) -> Value:
    """The result, a clock after it is due. `does` has a flag for each operation."""
    x, y, shift, is_first, _, received = operands
    difference = x - y
    last_x, last_y = later(m, "x", x), later(m, "y", y)
    last_difference = later(m, "difference", difference)
    was_less = last_difference[-1]
    delayed = operands._replace(x=last_x, y=last_y, is_first=later(m, "was_first", is_first))
    results = {
        Op.ADD: x + y,
        Op.SUBTRACT: difference,
        Op.AND: x & y,
        Op.OR: x | y,
        Op.XOR: x ^ y,
        Op.MIN: Mux(was_less, last_x, last_y),
        Op.MAX: Mux(was_less, last_y, last_x),
        Op.DISTANCE: Mux(was_less, later(m, "opposite", y - x), last_difference),
        Op.ARGMIN: _place_of_least(m, last_x, delayed.is_first, place_bits),
        Op.GATHER: y,
        Op.SHIFT: _shifted(m, "shifted", x, shift),
        Op.DIVIDE: _quotient(m, delayed),
        Op.ROOT: _root(m, delayed),
        Op.RECEIVE: received,
    } | _products(m, does, operands)
    gated = {op: Mux(does[op], value[:WORD_BITS], 0) for op, value in results.items()}
    groups = [*([gated.pop(op) for op in group] for group in _LATE), list(gated.values())]
    parts = [
        later(m, f"result{n}", functools.reduce(operator.or_, g)) for n, g in enumerate(groups)
    ]
    inventory.multipliers += [Multiplier(_HALF + 1, _HALF + 1, None)] * 4
    inventory.adder_bits += 17 * WORD_BITS
    inventory.select_bits += 50 * WORD_BITS
    inventory.register_bits += 30 * WORD_BITS
    return functools.reduce(operator.or_, parts)


def _shifted(m: Module, name: str, value: Value, shift: Value) -> Value:
    """A clock later."""
    coarse = later(m, name, value >> Cat(Const(0, _FINE_SHIFT_BITS), shift[_FINE_SHIFT_BITS:]))
    return coarse >> shift[:_FINE_SHIFT_BITS]


def _saturated(value: Value) -> Value:
    above = value[WORD_BITS - 1 :]
    limit = Mux(value[-1], LARGEST + 1, LARGEST)
    return Mux(above.any() & ~above.all(), limit, value[:WORD_BITS])


def _place_of_least(m: Module, x: Value, is_first: Value, bits: int) -> Value:
    least = Signal.like(x, name="least", reset_less=True)
    place, found = (Signal(bits, name=name, reset_less=True) for name in ("place", "least_place"))
    m.d.sync += place.eq(Mux(is_first, 1, place + 1))
    with m.If(is_first | is_less(x, least)):
        m.d.sync += [least.eq(x), found.eq(Mux(is_first, 0, place))]
    return found


def _products(m: Module, does: Mapping[Op, Value], operands: Operands) -> dict[Op, Value]:
    """Four multipliers take the halves of two words, or the parts of two pairs."""
    has_pairs = later(m, "has_pairs", does[Op.CORRELATE] | does[Op.TAPER])

    def halves(name: str, word: Value) -> list[Value]:
        low, high = word[:_HALF], word[_HALF:].as_signed()
        extended = Cat(low, low[-1] & has_pairs).as_signed()
        return [later(m, f"{name}_low", extended), later(m, f"{name}_high", high)]

    lows, low_high, high_low, highs = (
        later(m, f"product{i}{j}", a * b)
        for ys in [halves("y", operands.y)]
        for i, a in enumerate(halves("x", operands.x))
        for j, b in enumerate(ys)
    )
    real = later(m, "real", lows + highs)
    imaginary = later(m, "imaginary", high_low - low_high)
    outer = later(m, "outer", Cat(lows[:WORD_BITS], highs).as_signed())
    inner = later(m, "inner", high_low + low_high)
    whole = (outer + inner.shift_left(_HALF))[: 2 * WORD_BITS].as_signed()

    # The imaginary sum runs a clock behind the real one, so that both can share a shifter.
    restarts = later(m, "restarts", operands.is_first, 4)
    restarted = later(m, "restarted", restarts)
    total = Signal(signed(2 * WORD_BITS), reset_less=True)
    second = Signal(signed(_CORRELATION_BITS), name="imaginary_total", reset_less=True)
    m.d.sync += [
        total.eq(Mux(restarts, 0, total) + later(m, "term", Mux(has_pairs, real, whole))),
        second.eq(Mux(restarted, 0, second) + later(m, "imaginary_term", imaginary, 2)),
    ]
    is_complete = later(m, "is_complete", operands.is_last, 5)
    chosen = Mux(is_complete, total[:_CORRELATION_BITS].as_signed(), second)
    scaled = later(m, "scaled", _shifted(m, "correlation", chosen, operands.shift))
    return {
        Op.MULTIPLY: whole[:WORD_BITS],
        Op.TAPER: Cat(part[PAIR_FRACTION:][:_HALF] for part in (real, imaginary)),
        Op.DOT: _saturated(total[FRACTION:]),
        Op.CORRELATE: _saturated(scaled),
    }


def _magnitude(x: Value) -> Value:
    return Mux(x[-1], 0, x[:-1])


def _quotient(m: Module, operands: Operands) -> Value:
    """Restoring division. The quotient's first bit is set exactly if it is out of range."""
    remainder, bits, divisor = (
        Signal(WORD_BITS, name=name, reset_less=True)
        for name in ("remainder", "quotient", "divisor")
    )
    x, trial = _magnitude(operands.x), Cat(bits[-1], remainder)
    difference = trial - divisor
    fits = ~difference[-1]
    with m.If(operands.is_first):
        dividend = Mux(operands.shift.any(), x.shift_left(FRACTION), x)
        m.d.sync += [Cat(bits, remainder).eq(dividend), divisor.eq(operands.y)]
    with m.Else():
        m.d.sync += [remainder.eq(Mux(fits, difference, trial)), bits.eq(Cat(fits, bits))]
    return Mux(bits[-1], LARGEST, bits)


def _root(m: Module, operands: Operands) -> Value:
    root = Signal(ROOT_STEPS, reset_less=True)
    remainder = Signal(ROOT_STEPS + 2, name="root_remainder", reset_less=True)
    radicand = Signal(WORD_BITS, reset_less=True)
    trial = Cat(radicand[-2:], remainder)
    difference = trial - Cat(Const(1, 2), root)
    fits = ~difference[-1]
    with m.If(operands.is_first):
        m.d.sync += [radicand.eq(_magnitude(operands.x)), remainder.eq(0), root.eq(0)]
    with m.Else():
        m.d.sync += [
            radicand.eq(radicand << 2),
            remainder.eq(Mux(fits, difference, trial)),
            root.eq(Cat(fits, root)),
        ]
    return root
