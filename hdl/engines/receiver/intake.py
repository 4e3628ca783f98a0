"""The intake: it stores each row, and tells the control program of rows and settings."""

from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.counters import count, tally
from fadecore.hdl.blocks.datapath import complex_layout, stream_of
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.division import divide
from fadecore.hdl.blocks.flow import Fifo, cut, feed, moves
from fadecore.hdl.blocks.inventory import Inventory, Ram
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, any_in, constant, resized, shifted
from fadecore.hdl.blocks.queue import ReservedQueue, depth_for
from fadecore.hdl.blocks.state_ram import scratch_memory
from fadecore.hdl.engines.ofdm.derotator import complex_lookup
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.fixed_units import pilot_divider
from fadecore.model.engines.receiver.jobs import HEARD, SETTINGS_EVENT

from .column import position_shape
from .memories import READ_CLOCKS, later, read_table
from .processor.sequencing import WORD
from .rotator import rounded

_EVENT_WORDS = 512
_DIVIDER_PRODUCTS = 6
_DEEPEST_FIFO, _LEAST_HEAD = 1 << 12, 16
_SECTIONS = (1 << 13, 1 << 12, 1 << 11)
"""Depths at which block RAMs lie side by side, and so need no multiplexer."""


def side_inputs(design: FixedReceiver) -> dict[str, wiring.Member]:
    """The streams of pilot values and of settings, where the core has them."""
    shape, formats = design.shape, design.formats
    carried = {name: {name: formats[name]} for name in shape.side_inputs}
    carried["config"] = {name: each.format_in(formats) for name, each in shape.settings.items()}
    return {name: In(stream_of(samples)) for name, samples in carried.items() if samples}


class Intake(wiring.Component):
    """Takes a row's elements in consecutive clocks while the data FIFO and row buffer have room.

    Ports:
        i, is_last: the elements, and `tlast`. Only a core with ragged rows heeds that.
        pilot, config: the `side_inputs`. No element is taken while settings are offered.
        data, events: the data FIFO's output, and the words of `jobs.Inbound.EVENTS`.
        position, sample, releases: the row buffer, as the column unit uses it.
        saturated, is_misframed: pulses.

    A row's event follows its last element by 10 clocks, and a division's time if there is one.
    """

    def __init__(self, design: FixedReceiver, inventory: Inventory) -> None:
        self._design, self._plan = design, design.reference.plan
        taken, self._width = complex_layout(design.formats["input"]), design.shape.row_width(0)
        super().__init__(
            {
                "i": In(stream.Signature(taken)),
                "is_last": In(1),
                **side_inputs(design),
                "data": Out(stream.Signature(taken)),
                "events": Out(stream.Signature(WORD)),
                "position": In(position_shape(design)),
                "sample": Out(complex_layout(design.formats["column"])),
                "releases": In(1),
                "saturated": Out(1),
                "is_misframed": Out(1),
            }
        )
        self._module = m = new_module()
        takes = moves(self.i)
        self._pipeline = pipeline = Pipeline(
            m, later(m, "token_valid", takes, reset=True), [Const(1)], inventory
        )
        delayed = self._data_fifo()
        m.submodules.events = events = ReservedQueue(WORD, _EVENT_WORDS, inventory)
        feed(m, events.o, self.events)

        element = self._taken("element", self.i.payload, "input")
        m.d.comb += [
            delayed.reserve.eq(takes),
            delayed.push.eq(pipeline.valid.value),
            delayed.payload.eq(Cat(part.value for part in element)),
        ]
        ends_row = self._frame()
        # A clock's pause after each row keeps the counters out of the handshake's path.
        closed, rows = later(m, "closed", takes & ends_row, reset=True), self._plan.buffered_rows
        has_row = tally(
            m, "free_rows", limit=rows, initial=rows, increment=self.releases, decrement=closed
        )
        is_held = Signal()
        may_take = delayed.has_room & events.has_room & has_row & ~is_held & ~closed
        if self._plan.divides:
            column = self._divided(element, may_take)
        else:
            m.d.comb += self.i.ready.eq(may_take)
            column = self._converted(element)

        is_stored, word = self._store(column, pipeline.entering(later(m, "ends_row", ends_row)))
        tells = Signal(name="tells")
        if design.shape.settings:
            m.d.sync += is_held.eq(self.config.valid)
            is_closing = tally(
                m, "closing", limit=rows, initial=0, increment=closed, decrement=is_stored
            )
            is_clear = is_held & ~closed & ~is_closing & events.has_room
            m.d.sync += tells.eq(self.config.valid & is_clear & ~tells)
            word = Mux(is_stored, word, self._setting(tells))
        m.d.sync += [events.push.eq(is_stored | tells), events.payload.eq(word)]
        m.d.comb += [events.reserve.eq(closed | tells), self.saturated.eq(pipeline.finish())]

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _data_fifo(self) -> ReservedQueue:
        """Returns its head. A deep one is a chain, so that no address crosses the chip."""
        m, inventory, words = self._module, self._pipeline.inventory, self._plan.data_words
        layout, depths = self.i.payload.shape(), list[int]()
        for depth in _SECTIONS if words > _DEEPEST_FIFO else ():
            depths += [depth] * ((words - sum(depths)) // depth)
        first = max(words - sum(depths), _LEAST_HEAD)
        m.submodules.data = head = ReservedQueue(layout, first, inventory)
        source = head.o
        for number, depth in enumerate(depths, 1):
            m.submodules[f"data{number}"] = section = Fifo(layout, depth, inventory)
            feed(m, cut(m, f"link{number}", source, inventory), section.i)
            source = section.o
        feed(m, source, self.data)
        return head

    def _taken(self, name: str, sample: data.View, quantity: str) -> list[Operand]:
        like = any_in(self._design.formats[quantity])
        return [
            self._pipeline.register(name, replace(like, value=part, time=-1)) for part in sample
        ]

    def _frame(self) -> Value:
        """Returns whether the element on offer ends its row."""
        m, takes = self._module, moves(self.i)
        place, is_full = Signal(range(self._width)), Signal(init=self._width == 1)
        ends_row = is_full | self.is_last if self._design.shape.is_ragged else is_full
        with m.If(takes):
            m.d.sync += [
                place.eq(Mux(ends_row, 0, place + 1)),
                is_full.eq(Mux(ends_row, self._width == 1, place == self._width - 2)),
            ]
        if self._design.shape.is_ragged:
            m.d.sync += self.is_misframed.eq(takes & is_full & ~self.is_last)
        self._pipeline.inventory.counter_bits += len(place)
        return ends_row

    def _setting(self, tells: Value) -> Value:
        """The next word of a settings event. The beat is taken along with its last."""
        m, settings = self._module, self._design.shape.settings
        words = [Const(SETTINGS_EVENT), *(self.config.payload[name][0] for name in settings)]
        turn = Signal(len(words), init=1)
        with m.If(tells):
            m.d.sync += turn.eq(turn.rotate_left(1))
        m.d.comb += self.config.ready.eq(tells & turn[-1])
        self._pipeline.inventory.select_bits += sum(map(len, words))
        chosen: Value = Const(0, signed(1))
        for is_next, word in zip(turn, words, strict=True):
            chosen |= Mux(is_next, word, 0)
        return chosen

    def _converted(self, element: list[Operand]) -> list[Operand]:
        """In the format of the columns, unless that only adds bits that need not be stored."""
        source, target = (self._design.formats[name] for name in ("input", "column"))
        if source.fraction <= target.fraction and source.full_scale <= target.full_scale:
            return element
        return rounded(self._pipeline, "column", element, target, constant(1))

    def _pilot_flags(self) -> stream.Interface:
        """For each element from the reset on, whether it is a pilot."""
        m, inventory, pilots = self._module, self._pipeline.inventory, self._design.shape.pilots
        flags = np.concatenate([pilots.in_row(n, self._width) for n in range(pilots.period)])
        layout = data.StructLayout({"is_pilot": 1})
        m.submodules.flags = queue = ReservedQueue(layout, depth_for(READ_CLOCKS, 1), inventory)
        address = count(m, "flag_place", len(flags), queue.has_room).value
        m.d.comb += [
            queue.reserve.eq(queue.has_room),
            queue.push.eq(later(m, "flag_is_read", queue.has_room, READ_CLOCKS, reset=True)),
            queue.payload.eq(read_table(m, inventory, "pilot_flags", {"is_pilot": flags}, address)),
            queue.o.ready.eq(moves(self.i)),
        ]
        return queue.o

    def _divided(self, element: list[Operand], may_take: Value) -> list[Operand]:
        """Each pilot over its value, and zero between them. Drives `i.ready`."""
        m, pipeline, design = self._module, self._pipeline, self._design
        flags, number_format = self._pilot_flags(), design.formats["pilot"]
        is_pilot, may_take = flags.payload.is_pilot, may_take & flags.valid
        if design.shape.side_inputs:
            m.d.comb += self.pilot.ready.eq(may_take & is_pilot & self.i.valid)
            may_take &= self.pilot.valid | ~is_pilot
            value = self._taken("pilot", self.pilot.payload.pilot, "pilot")
        else:
            entry = count(m, "entry", len(design.pilot_table), moves(self.i) & is_pilot).value
            index = pipeline.entering(later(m, "table_entry", entry))
            value = complex_lookup(pipeline, "pilot", design.pilot_table, number_format, index)
        m.d.comb += self.i.ready.eq(may_take)
        counts, zero = (
            pipeline.entering(later(m, "is_pilot", is_pilot)),
            constant(0, number_format.fraction),
        )
        value = [pipeline.select(counts, part, zero) for part in value]

        pool, divider = (
            Multipliers(pipeline, "multiplier", _DIVIDER_PRODUCTS),
            pilot_divider(design.formats),
        )
        squares = [replace(pool.multiply("square", part, part), low=0) for part in value]
        matched = pool.multiply_complex("matched", element, value, conjugate=True)
        pool.finish()
        power = pipeline.add("power", *squares)
        quotients = divide(pipeline, matched, power, divider.equalised.bits, divider.shifts)
        return [replace(each, fraction=divider.equalised.fraction) for each in quotients]

    def _store(self, column: list[Operand], ends_row: Operand) -> tuple[Value, Value]:
        """The row buffer. Returns a pulse once a row is in it, and that row's event."""
        m, pipeline, width = self._module, self._pipeline, self._width
        time, words = max(part.time for part in column) + 1, self._plan.buffered_rows * width
        shape, padding = (
            column[0].shape,
            self._design.formats["column"].fraction - column[0].fraction,
        )
        sample = Cat(resized(pipeline.at(part, time), shape) for part in column)
        m.submodules.rows = ram = scratch_memory(Ram(len(sample), words), pipeline.inventory)
        write, read = ram.write_port(), ram.read_port()

        def ring(name: str, start: int, advances: Value) -> Signal:
            base = Signal(range(words), init=start % words, name=name)
            with m.If(advances):
                m.d.sync += base.eq(Mux(base == words - width, 0, base + width))
            return base

        arrives, ends = pipeline.strobe(time), pipeline.strobe(time, ends_row)
        address, next_row = Signal(range(words)), ring("next_row", width, ends)
        elements, is_heard = Signal(range(width + 1)), Signal()
        is_stored = later(m, "is_stored", ends, reset=True)
        with m.If(arrives):
            m.d.sync += address.eq(Mux(ends, next_row, address + 1))
        m.d.sync += [
            elements.eq(Mux(is_stored, 0, elements) + arrives),
            is_heard.eq(is_heard & ~is_stored | arrives & sample.any()),
        ]
        asked = later(m, "asked", ring("oldest_row", 0, self.releases) + self.position)
        m.d.comb += [
            write.addr.eq(address),
            write.data.eq(sample),
            write.en.eq(arrives),
            read.addr.eq(asked),
        ]
        found = data.View(
            data.ArrayLayout(shape, 2), later(m, "sample", read.data, READ_CLOCKS - 1)
        )
        m.d.comb += [to.eq(shifted(of, padding)) for to, of in zip(self.sample, found, strict=True)]
        pipeline.inventory.counter_bits += 5 * len(address)
        pipeline.inventory.register_bits += 3 * len(sample)
        return is_stored, elements | Mux(is_heard, HEARD, 0)
