"""The base of every engine in hardware, and of its parts: streams, cost and speed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from amaranth import Cat, Module, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.model.fixed_point.formats import Format

from . import queue
from .discarding import new_module
from .flow import Fifo, empty_stream, feed
from .inventory import Inventory
from .pipeline import Operand, constant
from .sequencer import Sequencer


@dataclass(frozen=True)
class Figures:
    """What a datapath costs and how fast it is."""

    latency: int
    """Clocks from taking a sample, or a block's last, until an idle core offers an output."""
    clocks_per_period: int
    """Sustained clocks for one batch of every channel: a symbol, a pilot interval or a block."""
    full_rate_channels: int
    """The fewest channels with which no clock is lost to a feedback loop."""
    multipliers: int
    state_bits: int
    """Bits of per-channel state, in RAM."""
    pause: int = 0
    """Clocks for which it refuses the next sample, to leave time for work that shows no output."""


def complex_layout(component: Format) -> data.ArrayLayout:
    return data.ArrayLayout(signed(component.bits), 2)


def samples_layout(formats: Mapping[str, Format]) -> data.StructLayout:
    return data.StructLayout({name: complex_layout(each) for name, each in formats.items()})


def stream_of(formats: Mapping[str, Format]) -> stream.Signature:
    """A stream whose beat has a complex sample in each of `formats`."""
    return stream.Signature(samples_layout(formats))


class Datapath(wiring.Component):
    """Logic between two streams of whole rows, channel 0 first.

    Parameters:
        source: the format of a sample on `i`, or those of several by name.
        outputs: the samples in a beat of `o`, by name.
        side_streams: further ports, under the names that `fadecore.hdl.streams` gives them.

    Ports:
        i, o: Amaranth streams.
        saturated: pulses some clocks after any value saturates.

    A subclass builds its logic into `module` when it is constructed, because the scheduling yields
    its `figures` and `inventory`. It may be one pipeline (`start` and `finish`, or a `Sequencer`
    and `emit`), or be made of other datapaths (`chain`, `contain`).
    """

    figures: Figures

    def __init__(
        self,
        source: Format | Mapping[str, Format],
        outputs: Mapping[str, Format],
        side_streams: Mapping[str, wiring.Member] | None = None,
    ) -> None:
        self._source = source
        taken = complex_layout(source) if isinstance(source, Format) else samples_layout(source)
        super().__init__(
            {
                "i": In(stream.Signature(taken)),
                **(side_streams or {}),
                "o": Out(stream_of(outputs)),
                "saturated": Out(1),
            }
        )
        self.module = new_module()
        self.inventory = Inventory()

    def elaborate(self, platform: object) -> Module:
        return self.module

    def contain(self, parts: Mapping[str, "Datapath"]) -> None:
        """Make `parts` this datapath's submodules, with their cost and their saturations."""
        for name, part in parts.items():
            self.module.submodules[name] = part
            self.inventory += part.inventory
        self.module.d.comb += self.saturated.eq(Cat(p.saturated for p in parts.values()).any())

    def fifo(self, name: str, layout: data.Layout, depth: int) -> Fifo:
        self.module.submodules[name] = fifo = Fifo(layout, depth, self.inventory)
        return fifo

    def chain(self, stages: Mapping[str, "Datapath"]) -> None:
        """Make this datapath of `stages`, each of which feeds the next."""
        self.contain(stages)
        source = self.i
        for stage in stages.values():
            feed(self.module, source, stage.i)
            source = stage.o
        feed(self.module, source, self.o)
        figures = [stage.figures for stage in stages.values()]
        self.figures = Figures(
            latency=sum(each.latency for each in figures),
            clocks_per_period=max(each.clocks_per_period for each in figures),
            full_rate_channels=max(each.full_rate_channels for each in figures),
            multipliers=len(self.inventory.multipliers),
            state_bits=sum(each.state_bits for each in figures),
        )

    def start(self, interval: int, channels: int = 1) -> tuple[Sequencer, dict[str, list[Operand]]]:
        """A pipeline with one token for each beat of `i`, and that beat's samples by name."""
        assert not isinstance(self._source, Format)
        m, work = self.module, empty_stream()
        m.d.comb += [work.valid.eq(self.i.valid), self.i.ready.eq(work.ready)]
        token = Sequencer(m, work, 0, self.inventory, channels=channels, steps=1, interval=interval)
        return token, {
            name: [
                token.hold(f"{name}_{part}", value, number_format.fraction)
                for part, value in zip("iq", self.i.payload[name], strict=True)
            ]
            for name, number_format in self._source.items()
        }

    def finish(self, token: Sequencer, results: Mapping[str, Sequence[Operand]]) -> None:
        """End a pipeline from `start`, and set the figures for one sample."""
        interval = token.pipeline.interval
        has_room, latency = self.emit(token, results, constant(1), clocks_per_sample=interval)
        self.module.d.comb += [
            token.allowed.eq(has_room),
            self.saturated.eq(token.pipeline.finish()),
        ]
        self.figures = Figures(latency, interval, 1, len(self.inventory.multipliers), 0)

    def emit(
        self,
        sequencer: Sequencer,
        results: Mapping[str, Sequence[Operand]],
        when: Operand,
        *,
        clocks_per_sample: int,
        extra_places: int = 0,
    ) -> tuple[Value, int]:
        """Send `results` to `o` from each sample's last token, which `when` marks.

        Returns the condition for starting a sample, and the latency.
        """
        m, pipeline = self.module, sequencer.pipeline
        time = max(operand.time for pair in results.values() for operand in pair)
        # A clock from `started` to the first token, then on to the last token, and its result.
        push_time = 1 + clocks_per_sample - pipeline.interval + time
        depth = queue.depth_for(push_time, clocks_per_sample) + extra_places
        m.submodules.queue = places = queue.ReservedQueue(
            self.o.payload.shape(), depth, self.inventory
        )
        m.d.comb += [
            places.payload[name][index].eq(pipeline.at(operand, time))
            for name, pair in results.items()
            for index, operand in enumerate(pair)
        ]
        m.d.comb += [
            places.reserve.eq(sequencer.started),
            places.push.eq(pipeline.strobe(time, when)),
        ]
        wiring.connect(m, places.o, wiring.flipped(self.o))
        return places.has_room, push_time + places.latency
