"""Counters whose conditions are registers, so that control logic stays shallow."""

from typing import NamedTuple

from amaranth import Const, Module, Mux, Signal, Value


class Count(NamedTuple):
    value: Value
    is_first: Value
    is_last: Value


def count(m: Module, name: str, modulus: int, advance: Value) -> Count:
    """Count from 0 to `modulus` - 1 and wrap, in the clocks where `advance` is high."""
    if modulus == 1:
        return Count(Const(0), Const(1), Const(1))
    value = Signal(range(modulus), name=name)
    is_first, is_last = Signal(init=1, name=f"{name}_is_first"), Signal(name=f"{name}_is_last")
    with m.If(advance):
        m.d.sync += [
            value.eq(Mux(is_last, 0, value + 1)),
            is_first.eq(is_last),
            is_last.eq(value == modulus - 2),
        ]
    return Count(value, is_first, is_last)


def tally(
    m: Module, name: str, *, limit: int, initial: int, increment: Value, decrement: Value
) -> Signal:
    """Count from `initial`, up to `limit` at most, and return "there is at least one".

    `decrement` is allowed only while that is high, and may coincide with `increment`. The result
    is low during reset, and rises in the clock after an `increment`.
    """
    amount = Signal(range(limit + 1), init=initial, name=name)
    any_left = Signal(name=f"{name}_any")
    with m.If(increment ^ decrement):
        m.d.sync += amount.eq(Mux(increment, amount + 1, amount - 1))
    m.d.sync += any_left.eq(increment | amount[1:].any() | (amount[0] & ~decrement))
    return any_left
