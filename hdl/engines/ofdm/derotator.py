"""From received pilots to samples of the channel, with its delays centred."""

from collections.abc import Mapping, Sequence

from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.datapath import Datapath
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, constant
from fadecore.model.arrays import Integers
from fadecore.model.engines.ofdm.fixed import FixedOfdm
from fadecore.model.fixed_point.formats import Format

PRODUCTS = 8
"""Real ones: a complex product by the centring phasor, and another by the pilot."""
_FLAG = Format(2, 0)


def pilot_fields(design: FixedOfdm) -> Mapping[str, Format]:
    """What comes with each element of a pilot subcarrier. "is_known" is 0 for a data symbol."""
    decisions = {"is_known": _FLAG} if design.realised.shape.pilots.has_decisions else {}
    return design.inputs | decisions


def complex_lookup(
    pipeline: Pipeline,
    name: str,
    table: Integers,
    number_format: Format,
    index: Operand,
    time: int = 0,
) -> list[Operand]:
    """`table[index]`, with a register after the ROM's slow output."""
    parts = (
        pipeline.lookup(
            f"{name}_{part}_rom", codes, number_format.fraction, index, time - 1, is_held=False
        )
        for part, codes in zip("iq", table.T.tolist(), strict=True)
    )
    return [p if p.is_constant else pipeline.register_always(name, p) for p in parts]


def rounded(
    pipeline: Pipeline, name: str, parts: Sequence[Operand], target: Format
) -> list[Operand]:
    return [pipeline.requantise(f"{name}_{n}", p, target) for n, p in zip("iq", parts, strict=True)]


class Derotator(Datapath):
    """Takes the `pilot_fields` on `i`, and gives input * centring * conj(pilot) on `o`.

    A beat may come every `interval` clocks. Latency is two rounded complex products and the queue.
    """

    def __init__(self, design: FixedOfdm, interval: int) -> None:
        formats, target = design.formats, design.formats["derotated"]
        super().__init__(pilot_fields(design), {"derotated": target})
        token, operands = self.start(interval, len(design.centring))
        pipeline = token.pipeline
        pool = Multipliers(pipeline, "multiplier", PRODUCTS)
        phasor = complex_lookup(
            pipeline, "phasor", design.centring, formats["centring"], token.channel
        )
        centred = pool.multiply_complex("centred", operands["input"], phasor)
        centred = rounded(pipeline, "centred", centred, target)

        if "pilot" in operands:
            pilot = operands["pilot"]
        else:
            counts = self.i.payload.is_known[0][0] if "is_known" in operands else 1
            entry = count(self.module, "entry", len(design.pilot_table), token.started & counts)
            index, table = token.hold("table_entry", entry.value), design.pilot_table
            pilot = complex_lookup(
                pipeline, "pilot", table, formats["pilot"], index, centred[0].time
            )
        if "is_known" in operands:
            data = [
                constant(code, formats["pilot"].fraction) for code in design.data_symbol.tolist()
            ]
            pairs = zip(pilot, data, strict=True)
            pilot = [pipeline.select(operands["is_known"][0], *pair) for pair in pairs]
        derotated = pool.multiply_complex("derotated", centred, pilot, conjugate=True)
        pool.finish()
        self.finish(token, {"derotated": rounded(pipeline, "derotated", derotated, target)})
