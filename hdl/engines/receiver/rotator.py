"""What both filters end with: a rounding, a rotation that grows along the band, and a rounding."""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Mux, Value

from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline
from fadecore.model.engines.receiver.fixed_units import phasors
from fadecore.model.engines.receiver.jobs import ANGLE_BITS, PHASOR_BITS
from fadecore.model.fixed_point.formats import Format

from .memories import READ_CLOCKS, read_table

PRODUCTS = 5
"""Real ones: one for the angle, and four for the rotation."""
_DROPPED = ANGLE_BITS - PHASOR_BITS


def phasor_at(
    pipeline: Pipeline,
    pool: Multipliers,
    centring: Format,
    line: tuple[Value, Value, Value],
    time: int,
) -> list[Operand]:
    """That of the angle phase + slope * position, from `line` at time 0. It is ready by `time`."""
    phase, slope, position = map(pipeline.entering, line)
    phase = pipeline.register("phase", phase)  # it may come from an adder, and has time to spare
    start = pipeline.combine("start", lambda p: (p + (1 << _DROPPED - 1))[:ANGLE_BITS], phase)
    turned = pool.multiply("turned", position, slope)
    angle = pipeline.combine("angle", lambda a, b: (a + b)[_DROPPED:ANGLE_BITS], start, turned)

    asked = max(angle.time, time - READ_CLOCKS - 1)
    quarter = dict(zip("cs", phasors(centring)[: 1 << PHASOR_BITS - 2].T, strict=True))
    index = pipeline.at(angle, asked)
    row = read_table(pipeline.m, pipeline.inventory, "phasors", quarter, index[:-2])
    quadrant = replace(pipeline.entering(index[-2:]), time=asked, hold=1)
    c, s = (
        replace(pipeline.entering(row[name]), time=asked + READ_CLOCKS, hold=1) for name in quarter
    )

    def part(is_imaginary: int) -> Operand:
        def choose(q: Value, own: Value, other: Value) -> Value:
            size = Mux(q[0], other, own)
            return Mux(q[1] if is_imaginary else q.xor(), -size, size)

        pipeline.inventory.adder_bits += centring.bits
        chosen = pipeline.combine("phasor", choose, quadrant, *((s, c) if is_imaginary else (c, s)))
        return replace(chosen, fraction=centring.fraction)

    return [part(0), part(1)]


def rounded(
    pipeline: Pipeline, name: str, parts: Sequence[Operand], target: Format, when: Operand
) -> list[Operand]:
    """Only the tokens that have `when` set can raise the overflow flag."""
    return [
        pipeline.requantise(f"{name}_{suffix}", part, target, when=when)
        for suffix, part in zip("iq", parts, strict=True)
    ]
