"""The last stage: it puts the delays back, and equalises the data with the estimate."""

from dataclasses import replace

from fadecore.hdl.blocks.datapath import Datapath
from fadecore.hdl.blocks.division import divide
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import constant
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
            operands["equalised"] = divide(
                pipeline, matched, power, equaliser.equalised.bits, equaliser.shifts
            )
            operands["power"] = [pipeline.requantise("power", power, formats["power"]), constant(0)]
        pool.finish()
        self.finish(token, operands)
