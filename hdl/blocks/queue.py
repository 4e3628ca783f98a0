"""The FIFO at the end of a pipeline, which lets the pipeline run without ever stalling."""

from amaranth import Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .counters import count, tally
from .inventory import Inventory, Ram
from .state_ram import scratch_memory

_DEEPEST_IN_LUTS = 32
"""Synthesis puts a deeper memory into block RAM."""
_BLOCK_RAM_LATENCY = 2
"""Its own register, and the one after its slow output."""
_DEEPEST_UNBUFFERED = 1 << 13
"""A deeper memory's blocks lie across the chip, so it gets one more register on either side."""


def depth_for(push_time: int, clocks_per_sample: int) -> int:
    """The places that keep up the full rate, if `push` comes this many clocks after `reserve`."""
    # A place is free again three clocks after its push: the tally, the read, and the other tally.
    return -(-(push_time + 3) // clocks_per_sample)


class ReservedQueue(wiring.Component):
    """A FIFO of `depth` beats of `layout`. A place is reserved when work starts, and filled later.

    Ports:
        has_room: a place is free.
        reserve: takes one; allowed while `has_room` is high.
        push, payload: fills the oldest reserved place.
        o: the beats, as a stream.

    Any of the strobes may coincide. `has_room` and all of `o` come straight from registers.
    `latency` is the clocks from `push` to `o.valid` when the queue is empty: 3, or 6 in block RAM,
    or 8 in a very deep one.
    """

    def __init__(self, layout: data.Layout, depth: int, inventory: Inventory) -> None:
        self._depth = depth
        self._memory = scratch_memory(Ram(layout.size, depth), inventory)
        inventory.register_bits += layout.size
        inventory.counter_bits += 4 * depth.bit_length()
        # A block RAM is fast only with its output register, which cannot be held up. So a deep
        # queue is a pipeline itself, with a shallow queue at its end.
        self._outlet = None
        self.latency = 3  # the tally, the read port, and the output register
        self._buffers = int(depth > _DEEPEST_UNBUFFERED)
        if depth > _DEEPEST_IN_LUTS:
            places = depth_for(_BLOCK_RAM_LATENCY + self._buffers, 1)
            self._outlet = ReservedQueue(layout, places, inventory)
            self.latency += self._outlet.latency + 2 * self._buffers
            inventory.register_bits += 2 * self._buffers * layout.size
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
        m.submodules.places = self._memory
        write, read = self._memory.write_port(), self._memory.read_port()
        reading, freed = Signal(), Signal()
        push, payload = self._buffered(m, "written", self.push, Value.cast(self.payload))
        has_room = tally(
            m, "free", limit=depth, initial=depth, increment=freed, decrement=self.reserve
        )
        has_data = tally(m, "filled", limit=depth, initial=0, increment=push, decrement=reading)
        m.d.sync += freed.eq(reading)
        m.d.comb += [
            self.has_room.eq(has_room),
            write.addr.eq(count(m, "write_place", depth, push).value),
            write.data.eq(payload),
            write.en.eq(push),
            read.addr.eq(count(m, "read_place", depth, reading).value),
        ]
        if self._outlet is None:
            m.d.comb += [
                reading.eq(has_data & self._hold_output(m, has_data, read.data)),
                read.en.eq(reading),
            ]
        else:
            m.submodules.outlet = outlet = self._outlet
            registered = Signal.like(read.data, reset_less=True)
            is_fetched, fetched = self._buffered(m, "fetched", freed, read.data)
            m.d.sync += [registered.eq(fetched), outlet.push.eq(is_fetched)]
            m.d.comb += [
                reading.eq(has_data & outlet.has_room),
                outlet.reserve.eq(reading),
                outlet.payload.eq(registered),
            ]
            wiring.connect(m, outlet.o, wiring.flipped(self.o))
        return m

    def _buffered(self, m: Module, name: str, strobe: Value, word: Value) -> tuple[Value, Value]:
        """Both, a clock later if the memory is very deep."""
        if not self._buffers:
            return strobe, word
        is_valid, held = Signal(name=f"is_{name}"), Signal(len(word), name=name, reset_less=True)
        m.d.sync += [is_valid.eq(strobe), held.eq(word)]
        return is_valid, held

    def _hold_output(self, m: Module, has_data: Value, read_data: Value) -> Value:
        """Drive `o` from a register after the read port. Returns "the port may read again"."""
        read_valid, held = Signal(), Signal(len(read_data), reset_less=True)
        output_moves = ~self.o.valid | self.o.ready
        read_moves = ~read_valid | output_moves
        with m.If(read_moves):
            m.d.sync += read_valid.eq(has_data)
        with m.If(output_moves):
            m.d.sync += self.o.valid.eq(read_valid)
        with m.If(output_moves & read_valid):
            m.d.sync += held.eq(read_data)
        m.d.comb += self.o.payload.eq(held)
        return read_moves
