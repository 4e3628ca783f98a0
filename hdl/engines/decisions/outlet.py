"""The outlet: it turns each estimate by the phase error of the row's other cells."""

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import stream_of
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import feed
from fadecore.hdl.blocks.inventory import Inventory, Ram
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, any_in
from fadecore.hdl.blocks.queue import ReservedQueue, depth_for
from fadecore.hdl.blocks.state_ram import scratch_memory
from fadecore.hdl.engines.receiver.memories import later
from fadecore.hdl.engines.receiver.rotator import PRODUCTS, phasor_at, rounded
from fadecore.model.engines.decisions.fixed import FixedPacketTracker
from fadecore.model.engines.receiver.jobs import ANGLE_BITS
from fadecore.model.fixed_point.formats import Format

from .angles import small_angle
from .intake import slot_bits
from .learner import cell_layout, context_layout, sums_layout


def output_formats(design: FixedPacketTracker) -> dict[str, Format]:
    """The real part of "ends_row" is a beat's `tlast`."""
    return {**design.outputs, "ends_row": Format(2, 0)}


class Outlet(wiring.Component):
    """Keeps a row's cells, and then gives an output in every clock.

    Ports:
        slot, cell, has_cell, sums: from the learner. They must rest while `is_busy`.
        starts, context: a pulse once the sums are whole, and that row's context.
        tilt, has_tilt: the phase error between the band's halves, `tilt_time` after `starts`.
        o: the outputs, from `latency` clocks after `starts`.
        is_busy: high from the clock after `starts`, for `busy_time` and a clock for each output.
        saturated: a pulse.
    """

    def __init__(self, design: FixedPacketTracker, inventory: Inventory) -> None:
        self._design, self._inventory, bits = design, inventory, slot_bits(design)
        super().__init__(
            {
                "slot": In(bits),
                "cell": In(cell_layout(design)),
                "sums": In(sums_layout(design)),
                "context": In(context_layout(design)),
                **dict.fromkeys(("has_cell", "starts"), In(1)),
                "tilt": Out(signed(ANGLE_BITS)),
                "o": Out(stream_of(output_formats(design))),
                **dict.fromkeys(("has_tilt", "is_busy", "saturated"), Out(1)),
            }
        )
        self._module = m = new_module()
        self._row = row = Signal(context_layout(design), reset_less=True)
        slot, is_giving, has_room, is_last = Signal(bits), Signal(), Signal(), Signal()
        last, gives = Signal(bits, reset_less=True), is_giving & has_room
        with m.If(gives):
            m.d.sync += [slot.eq(slot + 1), is_giving.eq(~is_last)]
        m.d.comb += is_last.eq(slot == last)
        with m.If(self.starts):
            m.d.sync += [
                row.eq(self.context),
                slot.eq(self.context.first),
                last.eq(self.context.end - 1),
                is_giving.eq(1),
                self.is_busy.eq(1),
            ]
        inventory.register_bits += len(Value.cast(row))
        inventory.counter_bits += 2 * bits

        pipeline = Pipeline(m, gives, [Const(1)], inventory)
        token = pipeline.entering(slot)
        turn = self._turn(pipeline, token)
        time = turn.time
        phase = pipeline.combine("phase", lambda t: (row.phase + t)[:ANGLE_BITS], turn)
        positions = design.reference.standard.positions.tolist()
        position = pipeline.register(
            "position", pipeline.lookup("positions", positions, 0, token, time)
        )
        rotation = Pipeline(m, pipeline.at(pipeline.valid, time + 1), [Const(1)], inventory)
        ends_row = rotation.entering(pipeline.at(pipeline.entering(is_last), time + 1))
        results = self._rotate(
            rotation, (phase.value, row.slope, position.value), pipeline.at(token, time + 1)
        )

        end = max(part.time for pair in results.values() for part in pair)
        pushes = time + 1 + end
        layout = self.o.payload.shape()
        m.submodules.queue = queue = ReservedQueue(layout, depth_for(pushes, 1), inventory)
        feed(m, queue.o, self.o)
        m.d.comb += [
            has_room.eq(queue.has_room),
            queue.reserve.eq(gives),
            queue.push.eq(rotation.strobe(end)),
            queue.payload.ends_row[0].eq(rotation.at(ends_row, end)),
            *(
                queue.payload[name][n].eq(rotation.at(part, end))
                for name, pair in results.items()
                for n, part in enumerate(pair)
            ),
            self.saturated.eq(rotation.finish()),
        ]
        with m.If(rotation.strobe(self._read_time, ends_row)):
            m.d.sync += self.is_busy.eq(0)
        self.latency, self.busy_time = 1 + pushes + queue.latency, time + 2 + self._read_time

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _read(self, name: str, written: Value, slot: Value) -> Value:
        """What was `written` with the cell at `slot`, two clocks later."""
        m = self._module
        ram = scratch_memory(Ram(len(written), 1 << len(slot)), self._inventory)
        m.submodules[name] = ram
        write, read = ram.write_port(), ram.read_port()
        m.d.comb += [
            write.addr.eq(self.slot),
            write.data.eq(written),
            write.en.eq(self.has_cell),
            read.addr.eq(slot),
        ]
        self._inventory.register_bits += len(written)
        return later(m, name, read.data)

    def _turn(self, pipeline: Pipeline, slot: Operand) -> Operand:
        """The other cells' phase error. The halves' goes through a clock before them."""
        m = self._module
        own = self._read("crossed", self.cell.crossed, slot.value).as_signed()
        others = later(m, "others", (self.sums.crossed - own)[: len(self.sums.crossed)].as_signed())
        is_tilt = later(m, "is_tilt", self.starts, 3, reset=True)
        chosen = pipeline.entering(Mux(is_tilt, self.sums.halves, others))
        crossed = pipeline.register("numerator", replace(chosen, time=3))
        power = replace(pipeline.entering(self.sums.power), time=crossed.time)
        turn = small_angle(pipeline, crossed, power)
        self.tilt_time = turn.time + 1
        m.d.sync += self.tilt.eq(turn.value)
        m.d.comb += self.has_tilt.eq(later(m, "has_tilt", is_tilt, turn.time - 2, reset=True))
        return turn

    def _rotate(
        self, pipeline: Pipeline, line: tuple[Value, Value, Value], slot: Value
    ) -> dict[str, list[Operand]]:
        formats, pool = self._design.formats, Multipliers(pipeline, "rotator", PRODUCTS)
        phasor = phasor_at(pipeline, pool, formats["centring"], line, 0)
        time = phasor[0].time
        self._read_time = time - 2
        layout = data.StructLayout({n: self.cell[n].shape() for n in ("value", "data")})
        asked = pipeline.at(pipeline.entering(slot), self._read_time)
        stored = data.View(layout, self._read("cells", Cat(self.cell.value, self.cell.data), asked))
        value, element = (
            [replace(any_in(formats[quantity]), value=part, time=time) for part in stored[name]]
            for name, quantity in (("value", "state"), ("data", "input"))
        )
        turned = pool.multiply_complex("estimate", value, phasor)
        pool.finish()
        estimate = rounded(pipeline, "estimate", turned, formats["estimate"], pipeline.valid)
        return {"estimate": estimate, "data": element}
