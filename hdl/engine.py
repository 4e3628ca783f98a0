"""What the shell needs of an engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from amaranth import Module, Value, signed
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
    """Clocks from taking a sample, with the core idle, until its first output is offered."""
    clocks_per_row: int
    """Sustained clocks for one input sample of every channel, and all the output it causes."""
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
