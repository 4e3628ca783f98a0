"""The last stage: it puts the delays back, and equalises the data with the estimate."""

from dataclasses import replace

from amaranth import Cat, Mux, Signal, Value

from fadecore.hdl.blocks.datapath import Datapath
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, constant, shifted
from fadecore.model.engines.ofdm.equaliser import Equaliser
from fadecore.model.engines.ofdm.fixed import FixedOfdm

from .derotator import complex_lookup, rounded


def products(design: FixedOfdm) -> int:
    """Real ones for each element: 4 for each estimate, and 6 for the equaliser."""
    return 4 * len(design.realised.shape.horizons) + 6 * design.grid.equalise


class Combiner(Datapath):
    """Takes the centred estimates and the data on `i`, and gives the core's output beat on `o`.

    A beat may come every `interval` clocks. Latency is a rounded complex product and the queue; the
    equaliser adds another product, and a clock for each bit of its quotient.
    """

    def __init__(self, design: FixedOfdm, interval: int) -> None:
        formats, estimates = design.formats, design.realised.shape.horizons
        taken = dict.fromkeys(estimates, formats["interpolated"]) | {"data": formats["input"]}
        super().__init__(taken, design.outputs)
        token, operands = self.start(interval, design.grid.subcarriers)
        pipeline = token.pipeline
        pool = Multipliers(pipeline, "multiplier", products(design))
        phasor = complex_lookup(
            pipeline, "phasor", design.uncentring, formats["centring"], token.channel
        )
        for name in estimates:
            rotated = pool.multiply_complex(f"{name}_rotated", operands[name], phasor)
            operands[name] = rounded(pipeline, name, rotated, formats[name])
        if equaliser := design.equaliser:
            squares = [pool.multiply("square", part, part) for part in operands["estimate"]]
            power = pipeline.add("power_exact", *(replace(square, low=0) for square in squares))
            matched = pool.multiply_complex(
                "matched", operands["data"], operands["estimate"], conjugate=True
            )
            operands["equalised"] = _divide(pipeline, equaliser, matched, power)
            operands["power"] = [pipeline.requantise("power", power, formats["power"]), constant(0)]
        pool.finish()
        self.finish(token, operands)


def _divide(
    pipeline: Pipeline, equaliser: Equaliser, numerators: list[Operand], power: Operand
) -> list[Operand]:
    """Restoring division, a bit in each stage, of a numerator that is offset to be positive.

    The offset is half the range, plus the half step that rounds. A quotient out of range shows
    at the start, and is replaced at the end.
    """
    bits, (up, down) = equaliser.equalised.bits, equaliser.shifts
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
