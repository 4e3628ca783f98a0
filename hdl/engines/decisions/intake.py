"""The intake: it stores each row, and says which packet, format and modulation that row has."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.counters import count, tally
from fadecore.hdl.blocks.datapath import complex_layout, stream_of
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import feed, moves
from fadecore.hdl.blocks.inventory import Inventory, Ram
from fadecore.hdl.blocks.pipeline import one_of
from fadecore.hdl.blocks.queue import ReservedQueue
from fadecore.hdl.blocks.state_ram import scratch_memory
from fadecore.hdl.engines.receiver.memories import later
from fadecore.model.engines.decisions.fixed import FixedPacketTracker
from fadecore.model.standards.packets import MODULATIONS, SAME_PACKET

BUFFERED_ROWS = 4
READ_CLOCKS = 2
"""From `place` to `sample`."""
LATENCY = 5
"""From a row's last element until it is on offer."""


def slot_bits(design: FixedPacketTracker) -> int:
    return design.shape.row_width(0).bit_length()


def config_stream(design: FixedPacketTracker) -> stream.Signature:
    settings = design.shape.settings
    return stream_of({name: each.format_in(design.formats) for name, each in settings.items()})


def row_layout(design: FixedPacketTracker) -> data.StructLayout:
    """`first` and `end` are the slots that came in. `code` is the format's index."""
    return data.StructLayout(
        {
            "starts_packet": 1,
            "code": range(max(2, len(design.reference.standard.formats))),
            "modulation": range(len(MODULATIONS)),
            "first": slot_bits(design),
            "end": slot_bits(design),
        }
    )


class Intake(wiring.Component):
    """Takes an element in every clock while it holds under `BUFFERED_ROWS`, and settings always.

    Ports:
        i, is_last: the elements, and `tlast`.
        config: the settings.
        rows: a beat for each stored row, `LATENCY` clocks after its last element.
        place, sample: an element of the oldest row, `READ_CLOCKS` after its number.
        releases: frees that row.
        is_misframed, is_misled: pulses, for a row's width and for invalid settings.
    """

    def __init__(self, design: FixedPacketTracker, inventory: Inventory) -> None:
        taken, self._standard = complex_layout(design.formats["input"]), design.reference.standard
        bits, slots = slot_bits(design), design.shape.row_width(0)
        super().__init__(
            {
                "i": In(stream.Signature(taken)),
                "is_last": In(1),
                "config": In(config_stream(design)),
                "rows": Out(stream.Signature(row_layout(design))),
                "place": In(bits),
                "sample": Out(taken),
                "releases": In(1),
                "is_misframed": Out(1),
                "is_misled": Out(1),
            }
        )
        self._module = m = new_module()
        takes, place, is_full = moves(self.i), Signal(bits), Signal()
        ends_row = self.is_last | is_full
        closes = takes & ends_row
        with m.If(takes):
            m.d.sync += [
                place.eq(Mux(ends_row, 0, place + 1)),
                is_full.eq(~ends_row & (place == slots - 2)),
            ]
        has_row = tally(
            m,
            "free_rows",
            limit=BUFFERED_ROWS,
            initial=BUFFERED_ROWS,
            increment=self.releases,
            decrement=closes,
        )
        m.d.comb += self.i.ready.eq(has_row)

        is_closed, last_place = later(m, "is_closed", closes, reset=True), later(m, "place", place)
        ram = scratch_memory(Ram(taken.size, BUFFERED_ROWS << bits), inventory)
        m.submodules.elements = ram
        write, read = ram.write_port(), ram.read_port()
        newest = count(m, "newest_row", BUFFERED_ROWS, is_closed).value
        oldest = count(m, "oldest_row", BUFFERED_ROWS, self.releases).value
        m.d.comb += [
            write.addr.eq(Cat(last_place, newest)),
            write.data.eq(later(m, "element", Value.cast(self.i.payload))),
            write.en.eq(later(m, "is_taken", takes, reset=True)),
            read.addr.eq(Cat(self.place, oldest)),
            self.sample.eq(later(m, "sample", read.data, READ_CLOCKS - 1)),
        ]
        inventory.register_bits += 2 * taken.size + 6 * bits
        inventory.counter_bits += 2 * bits

        m.submodules.rows = rows = ReservedQueue(row_layout(design), BUFFERED_ROWS, inventory)
        feed(m, rows.o, self.rows)
        is_narrow = later(m, "is_narrow", last_place == self._standard.narrowest - 1)
        first = (slots - self._standard.narrowest) // 2
        end = later(m, "end", (last_place + 1)[:bits])
        m.d.comb += [
            rows.reserve.eq(is_closed),
            rows.push.eq(later(m, "is_described", is_closed, reset=True)),
            rows.payload.first.eq(Mux(is_narrow, first, 0)),
            rows.payload.end.eq(Mux(is_narrow, slots - first, end)),
        ]
        self._follow_settings(rows)
        fits = [
            Cat(end == width for width in self._standard.widths(code)).any()
            for code in range(len(self._standard.formats))
        ]
        overruns = takes & is_full & ~self.is_last
        m.d.sync += self.is_misframed.eq(overruns | rows.push & ~one_of(rows.payload.code, fits))

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _follow_settings(self, rows: ReservedQueue) -> None:
        """A word reaches the registers in two clocks, as a row's end reaches the queue."""
        m, formats = self._module, len(self._standard.formats)
        code, bits = (self.config.payload[name][0] for name in self._standard.fields)
        m.d.comb += self.config.ready.eq(Const(1))
        is_told = later(m, "is_told", self.config.valid, reset=True)
        is_valid = later(
            m, "is_valid", code.matches(*range(formats + 1)) & bits.matches(*MODULATIONS)
        )
        is_new = later(m, "is_new", code != SAME_PACKET)
        new_code = later(m, "new_code", (code - 1)[: len(rows.payload.code)])
        indices = Cat(
            bits.matches(*(each for n, each in enumerate(MODULATIONS) if n >> bit & 1))
            for bit in range(len(rows.payload.modulation))
        )
        new_modulation = later(m, "new_modulation", indices)
        starts, modulation = Signal(init=1), Signal(len(indices))
        held_code = Signal(len(new_code))
        with m.If(rows.push):
            m.d.sync += starts.eq(0)
        with m.If(is_told & is_valid):
            m.d.sync += modulation.eq(new_modulation)
            with m.If(is_new):
                m.d.sync += [starts.eq(1), held_code.eq(new_code)]
        m.d.sync += self.is_misled.eq(is_told & ~is_valid)
        m.d.comb += [
            rows.payload.starts_packet.eq(starts),
            rows.payload.code.eq(held_code),
            rows.payload.modulation.eq(modulation),
        ]
