"""Angles from exact sums, as `model.engines.decisions.angles` has them."""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat, Const, Mux, Value, signed

from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, resized
from fadecore.model.engines.decisions.angles import (
    ARCTANGENTS,
    MANTISSA_BITS,
    RATIO_BITS,
    RECIPROCAL_BITS,
    RECIPROCALS,
    TURN,
)
from fadecore.model.engines.receiver.jobs import ANGLE_BITS


def _plus_or_minus(a: Value, b: Value, subtracts: Value) -> Value:
    """One carry chain, in the width of `a`: the sign also comes in as the carry."""
    operand = resized(b, a.shape()) ^ subtracts.replicate(len(a))
    return (Cat(Const(1), a) + Cat(subtracts, operand))[1 : len(a) + 1].as_signed()


def angle_of(pipeline: Pipeline, parts: Sequence[Operand]) -> Operand:
    """By CORDIC, in a clock for each of `ARCTANGENTS` and one more."""
    shape = signed(max(len(part.value) for part in parts) + 2)
    x, y = (
        pipeline.combine(
            "folded", lambda v, x: _plus_or_minus(Const(0, shape), v, x[-1]), part, parts[0]
        )
        for part in parts
    )
    angle = pipeline.combine("angle", lambda x: Mux(x[-1], TURN // 2, 0).as_signed(), parts[0])
    for stage, step in enumerate(ARCTANGENTS):

        def turned(a: Value, b: Value, sign: Value, stage: int = stage) -> Value:
            return _plus_or_minus(a, b.shift_right(stage), sign)

        def summed(angle: Value, y: Value, step: int = step) -> Value:
            return (angle + Mux(y[-1], -step, step))[:ANGLE_BITS].as_signed()

        angle = pipeline.combine("angle", summed, angle, y)
        x, y = (
            pipeline.combine("x", lambda x, y: turned(x, y, y[-1]), x, y),
            pipeline.combine("y", lambda x, y: turned(y, x, ~y[-1]), x, y),
        )
        pipeline.inventory.adder_bits += 2 * shape.width + ANGLE_BITS
    return angle


def small_angle(pipeline: Pipeline, crossed: Operand, power: Operand) -> Operand:
    """`crossed / power` radians, limited to one. It takes a multiplier, and about 12 clocks."""
    bits = len(power.value)
    lowest = pipeline.combine("lowest", lambda p: -p, power)
    outside = pipeline.combine(
        "outside", lambda c, p, low: Cat(c > p, c < low), crossed, power, lowest
    )
    ratio = pipeline.combine(
        "limited",
        lambda c, p, low, o: Mux(o[0], p, Mux(o[1], low, c))[: bits + 1],
        *(crossed, power, lowest, outside),
    )
    pipeline.inventory.adder_bits += 3 * bits
    # Both are shifted up until the power's top bit is set.
    for shift in (1 << n for n in reversed(range((bits - 1).bit_length()))):
        is_short = pipeline.combine("is_short", lambda p, n=shift: p[-n:] == 0, power)
        ratio, power = (
            pipeline.combine(
                name, lambda v, s, n=shift: Mux(s, v.shift_left(n), v)[: len(v)], each, is_short
            )
            for name, each in (("ratio", ratio), ("power", power))
        )
    ratio = pipeline.combine("ratio", lambda r: r.shift_left(RATIO_BITS)[bits:].as_signed(), ratio)
    padded = power.value.shift_left(MANTISSA_BITS)
    mantissa = replace(power, value=padded[-1 - MANTISSA_BITS : -1])
    reciprocal = pipeline.lookup("reciprocals", RECIPROCALS.tolist(), 0, mantissa, ratio.time)
    pool = Multipliers(pipeline, "divider", 1)
    product = pool.multiply("turn", ratio, reciprocal)
    pool.finish()
    turn = pipeline.entering(product.value.shift_right(RECIPROCAL_BITS))
    return replace(turn, time=product.time)
