"""A pipelined divider."""

from dataclasses import replace

from amaranth import Cat, Mux, Signal, Value

from .pipeline import Operand, Pipeline, shifted


def divide(
    pipeline: Pipeline,
    numerators: list[Operand],
    power: Operand,
    bits: int,
    shifts: tuple[int, int],
) -> list[Operand]:
    """Each numerator over `power`, both after their left `shifts`, rounded half up to `bits`.

    It is a restoring division, a bit in each clock, of a numerator that is offset to be positive.
    The offset is half the range, plus the half step that rounds. A quotient out of range shows
    at the start, and is replaced at the end by the limit; one over zero is zero.
    """
    up, down = shifts
    divisor_bits = len(power.value) + down + 1
    divisor = replace(
        pipeline.entering(shifted(power.value, down + 1)), time=power.time, hold=power.hold
    )
    offset = pipeline.combine("offset", lambda d: shifted(d, bits - 1) + d[1:], divisor)
    is_zero = pipeline.combine("power_is_zero", lambda p: p == 0, power)

    def step(partial: Value, d: Value) -> Value:
        """`partial` is the remainder, over the bits yet to come in and those of the quotient."""
        trial = partial[bits - 1 :]
        difference = Signal(len(trial) + 1, name=pipeline.name("difference"))
        pipeline.m.d.comb += difference.eq(trial - d)
        pipeline.inventory.adder_bits += len(difference)
        pipeline.inventory.select_bits -= bits
        remainder = Mux(difference[-1], trial, difference)[:divisor_bits]
        return Cat(~difference[-1], partial[: bits - 1], remainder)

    def limited(partial: Value, zero: Value, outside: Value) -> Value:
        code = Mux(outside[0], 0, Mux(outside[1], (1 << bits) - 1, partial[:bits]))
        return Mux(zero, 0, code ^ 1 << bits - 1)[:bits].as_signed()

    quotients = []
    for part, numerator in zip("iq", numerators, strict=True):
        total = pipeline.combine(
            f"dividend_{part}", lambda n, o: shifted(n, up + 1) + o, numerator, offset
        )
        outside = pipeline.combine(
            f"outside_{part}", lambda t, d: Cat(t < 0, t[bits:] >= d), total, divisor
        )
        partial = replace(total, value=total.value[: divisor_bits + bits])
        for _ in range(bits):
            partial = pipeline.combine(f"partial_{part}", step, partial, divisor)
        quotients.append(pipeline.combine(f"equalised_{part}", limited, partial, is_zero, outside))
    return quotients
