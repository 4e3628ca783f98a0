"""The two-stage predictor in hardware: bit for bit the model of the same name.

To the second bank, each of a channel's decimated streams is just one more channel.
"""

from dataclasses import replace

from amaranth import Cat

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.datapath import Datapath
from fadecore.model.engines.resonator_bank.two_stage import FixedTwoStage

from .bank import ResonatorBank
from .folding import fold, with_adders

_SPARE_PLACES = 8
"""A FIFO needs 6 places for its own latency at full rate; two more cover the wait for a tick."""


class TwoStage(Datapath):
    """One beat on `o` for each beat on `i`. The parameters are those of `ResonatorBank`.

    The banks are folded alike, so they keep in step. Latency is the sum of theirs, and the estimate
    waits in a FIFO for its prediction.
    """

    def __init__(
        self,
        design: FixedTwoStage,
        channels: int,
        clocks_per_sample: int,
        *,
        spare: int | None = None,
    ) -> None:
        super().__init__(design.formats["input"], design.outputs)
        m, half = self.module, None if spare is None else spare // 2
        first = ResonatorBank(design.first, channels, clocks_per_sample, spare=half)
        interval = first.folding.interval
        folding = fold(design.second, len(first.folding.lanes), interval)
        if spare is not None:
            folding = folding._replace(parts=first.folding.parts)
            folding = with_adders(folding, spare - first.figures.multipliers)
        second = ResonatorBank(
            design.second, channels * design.decimation, clocks_per_sample, folding
        )
        self.contain({"first": first, "second": second})
        under_way = second.figures.latency // folding.clocks + _SPARE_PLACES
        estimates = self.fifo("estimates", first.o.payload.shape(), under_way)
        flow.feed(m, self.i, first.i)
        m.d.comb += [
            first.o.ready.eq(second.i.ready & estimates.i.ready),
            second.i.valid.eq(first.o.valid & estimates.i.ready),
            estimates.i.valid.eq(flow.moves(first.o)),
            *(sink.payload.eq(first.o.payload.as_value()) for sink in (second.i, estimates.i)),
            self.o.valid.eq(second.o.valid),
            self.o.payload.eq(Cat(estimates.o.payload, second.o.payload)),
            second.o.ready.eq(self.o.ready),
            estimates.o.ready.eq(flow.moves(self.o)),
        ]
        to_second = first.figures.latency + -first.figures.latency % interval
        self.figures = replace(
            first.figures,
            latency=to_second + second.figures.latency,
            multipliers=len(self.inventory.multipliers),
            state_bits=first.figures.state_bits + second.figures.state_bits,
        )
