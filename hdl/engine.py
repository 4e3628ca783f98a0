"""What the shell needs of an engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from amaranth import Cat, Module, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.model.formats import Format

from . import queue
from .inventory import Inventory
from .pipeline import Word
from .sequencer import Sequencer


@dataclass(frozen=True)
class Figures:
    """What a datapath costs and how fast it is."""

    latency: int
    """Clocks from taking a sample, or a block's last, until an idle core offers an output."""
    clocks_per_period: int
    """Sustained clocks for one period of every channel: a symbol, a pilot interval or a block."""
    full_rate_channels: int
    """The fewest channels with which no clock is lost to a feedback loop."""
    multipliers: int
    state_bits: int
    """Bits of per-channel state, in RAM."""


def complex_layout(component: Format) -> data.ArrayLayout:
    return data.ArrayLayout(signed(component.bits), 2)


class Engine(wiring.Component):
    """A datapath between two streams of whole rows, channel 0 first.

    `saturated` pulses some clocks after any value saturates. An engine builds its logic into
    `module` when it is constructed, because the scheduling yields its `figures` and `inventory`.
    """

    figures: Figures

    def __init__(self, source: Format, outputs: Mapping[str, Format]) -> None:
        layout = data.StructLayout({name: complex_layout(f) for name, f in outputs.items()})
        super().__init__(
            {
                "i": In(stream.Signature(complex_layout(source))),
                "o": Out(stream.Signature(layout)),
                "saturated": Out(1),
            }
        )
        self.module = Module()
        self.inventory = Inventory()

    def elaborate(self, platform: object) -> Module:
        return self.module

    def chain(self, stages: Mapping[str, "Engine"]) -> None:
        """Make this engine of `stages`, each of which feeds the next."""
        m, source = self.module, wiring.flipped(self.i)
        for name, stage in stages.items():
            m.submodules[name] = stage
            m.d.comb += [
                stage.i.payload.eq(Value.cast(source.payload)),
                stage.i.valid.eq(source.valid),
                source.ready.eq(stage.i.ready),
            ]
            source = stage.o
            self.inventory += stage.inventory
        wiring.connect(m, source, wiring.flipped(self.o))
        m.d.comb += self.saturated.eq(Cat(stage.saturated for stage in stages.values()).any())
        figures = [stage.figures for stage in stages.values()]
        self.figures = Figures(
            latency=sum(each.latency for each in figures),
            clocks_per_period=max(each.clocks_per_period for each in figures),
            full_rate_channels=max(each.full_rate_channels for each in figures),
            multipliers=len(self.inventory.multipliers),
            state_bits=sum(each.state_bits for each in figures),
        )

    def emit(
        self,
        sequencer: Sequencer,
        results: Mapping[str, Sequence[Word]],
        when: Word,
        *,
        clocks_per_sample: int,
        extra_places: int = 0,
    ) -> tuple[Value, int]:
        """Send `results` to `o` from each sample's last token, which `when` marks.

        Returns the condition for starting a sample, and the latency.
        """
        m, pipeline = self.module, sequencer.pipeline
        time = max(word.time for pair in results.values() for word in pair)
        push_time = 1 + clocks_per_sample - pipeline.interval + time
        depth = queue.depth_for(push_time, clocks_per_sample) + extra_places
        m.submodules.queue = places = queue.ReservedQueue(
            self.o.payload.shape(), depth, self.inventory
        )
        m.d.comb += [
            places.payload[name][index].eq(pipeline.at(word, time))
            for name, pair in results.items()
            for index, word in enumerate(pair)
        ]
        m.d.comb += [
            places.reserve.eq(sequencer.started),
            places.push.eq(pipeline.strobe(time, when)),
        ]
        wiring.connect(m, places.o, wiring.flipped(self.o))
        return places.has_room, push_time + places.latency
