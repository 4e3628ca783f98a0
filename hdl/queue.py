"""The FIFO at the end of a pipeline, which lets the pipeline run without ever stalling."""

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .counters import count, tally
from .state_ram import scratch_memory

LATENCY = 3
"""Clocks from `push` to `o.valid`, when the queue is empty."""


def depth_for(push_time: int, clocks_per_sample: int) -> int:
    """The places that keep up the full rate, if `push` comes this many clocks after `reserve`."""
    return -(-(push_time + 3) // clocks_per_sample)


class ReservedQueue(wiring.Component):
    """A FIFO in which a place is reserved when the work starts, and filled when it ends.

    `reserve` is allowed while `has_room` is high, and every `push` needs an earlier `reserve`.
    Any of the strobes may coincide. `has_room` and all of `o` come straight from registers.
    """

    def __init__(self, layout: data.Layout, depth: int) -> None:
        self._layout, self._depth = layout, depth
        super().__init__(
            {
                "has_room": Out(1),
                "reserve": In(1),
                "push": In(1),
                "payload": In(layout),
                "o": Out(stream.Signature(layout)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, depth = Module(), self._depth
        m.submodules.places = memory = scratch_memory(self._layout, depth)
        write, read = memory.write_port(), memory.read_port()
        read_valid, freed = Signal(), Signal()

        has_room = tally(m, "free", limit=depth, initial=depth, give=freed, take=self.reserve)
        has_data = tally(m, "filled", limit=depth, initial=0, give=self.push, take=read.en)
        output_moves = ~self.o.valid | self.o.ready
        read_moves = ~read_valid | output_moves
        m.d.comb += [
            self.has_room.eq(has_room),
            write.addr.eq(count(m, "write_place", depth, self.push).value),
            write.data.eq(self.payload),
            write.en.eq(self.push),
            read.addr.eq(count(m, "read_place", depth, read.en).value),
            read.en.eq(has_data & read_moves),
        ]
        m.d.sync += freed.eq(read.en)
        with m.If(read_moves):
            m.d.sync += read_valid.eq(has_data)
        with m.If(output_moves):
            m.d.sync += self.o.valid.eq(read_valid)
        held = Signal(self._layout.size, reset_less=True)
        with m.If(output_moves & read_valid):
            m.d.sync += held.eq(read.data)
        m.d.comb += self.o.payload.eq(held)
        return m
