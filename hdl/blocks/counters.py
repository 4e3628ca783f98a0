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


def tally(m: Module, name: str, *, limit: int, initial: int, give: Value, take: Value) -> Signal:
    """Keep count of something given and taken, and return "there is at least one".

    `take` is allowed only while that is high, and may coincide with `give`. The result is low
    during reset, and rises in the clock after a `give`.
    """
    amount = Signal(range(limit + 1), init=initial, name=name)
    any_left = Signal(name=f"{name}_any")
    with m.If(give ^ take):
        m.d.sync += amount.eq(Mux(give, amount + 1, amount - 1))
    m.d.sync += any_left.eq(give | amount[1:].any() | (amount[0] & ~take))
    return any_left
