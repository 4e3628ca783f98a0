"""The band unit: the filter along frequency, from the columns to every subcarrier of each port."""

from dataclasses import replace

from amaranth import Cat, Const, Module, Shape, Signal, Value, signed, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import complex_layout
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import feed, moves
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, any_in, constant, one_of
from fadecore.hdl.blocks.queue import ReservedQueue
from fadecore.hdl.blocks.sequencer import ticks
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.jobs import ANGLE_BITS, BandEntry, BandField

from . import rotator
from .column import position_shape
from .memories import READ_CLOCKS, later, read_table
from .processor.sequencing import WORD
from .walker import Walker

_LAST_PORT_PLACES = 256
"""The other ports wait a whole row for the last, which only has to ride out short stalls."""


class BandUnit(wiring.Component):
    """Does the jobs of `jobs.BandField`, an entry in every `band_steps` clocks.

    Ports:
        jobs, i: their words, and the columns.
        o: a stream of estimates for each port. The last one's say how their jobs were marked.
        saturated: as a `Datapath`'s.

    An estimate takes about 25 clocks and three entries' time.
    """

    def __init__(self, design: FixedReceiver, inventory: Inventory) -> None:
        self._design, plan, formats = design, design.reference.plan, design.formats
        ports, width = plan.standard.ports, design.shape.row_width(0)
        plain = {"estimate": complex_layout(formats["estimate"])}
        marked = data.StructLayout(plain | {"ends_row": 1, "is_blank": 1})
        super().__init__(
            {
                "jobs": In(stream.Signature(WORD)),
                "i": In(stream.Signature(complex_layout(formats["column"]))),
                "saturated": Out(1),
            }
        )
        self._module = m = new_module()
        valid = Signal(name="token_valid")
        self._pipeline = pipeline = Pipeline(m, valid, ticks(m, plan.band_steps), inventory)
        # The pipeline's ticks have thousands of loads, so the handshakes have a ring of their own.
        # It is inverted, or synthesis would merge the two.
        idle = Signal(plan.band_steps, init=(1 << plan.band_steps) - 2, name="is_between_ticks")
        m.d.sync += idle.eq(idle.rotate_left(1))
        self._is_due = ~idle[-1] if plan.band_steps > 1 else Const(1)
        self._starts = Signal(name="token_starts")
        self._queues = [
            *(ReservedQueue(data.StructLayout(plain), width, inventory) for _ in range(ports - 1)),
            ReservedQueue(marked, _LAST_PORT_PLACES, inventory),
        ]
        self.o = [queue.o for queue in self._queues]
        token = self._make_tokens(self._make_walker())

        taps = design.weights.shape[1]
        pool = Multipliers(pipeline, "multiplier", 2 * taps + rotator.PRODUCTS, chooses_early=True)
        weights, window = self._weights(token), self._window(token)
        products = [
            [pool.multiply("weighted", part, weight) for part in column]
            for column, weight in zip(window, weights, strict=True)
        ]
        sums = [pipeline.sum("taps", part) for part in zip(*products, strict=True)]
        estimate, counts = formats["estimate"], token["counts"]
        zero = constant(0, estimate.fraction)
        filtered = [
            pipeline.register("unmuted", pipeline.select(counts, part, zero))
            for part in rotator.rounded(pipeline, "filtered", sums, estimate, counts)
        ]
        line = token["phase"].value, token["slope"].value, token["position"].value
        phasor = rotator.phasor_at(pipeline, pool, formats["centring"], line, filtered[0].time)
        rotated = pool.multiply_complex("rotated", filtered, phasor)
        self._deliver(rotator.rounded(pipeline, "estimate", rotated, estimate, counts), token)
        pool.finish()
        m.d.comb += self.saturated.eq(pipeline.finish())

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _make_walker(self) -> Walker:
        shapes = {
            BandField.FILTER: Shape.cast(range(max(2, len(self._design.weights)))),
            BandField.SLOPE: signed(ANGLE_BITS),
            BandField.PHASE: unsigned(ANGLE_BITS),
            BandField.PORT: Shape.cast(range(max(2, len(self._queues)))),
        }
        fields = {each.name.lower(): shapes.get(each, unsigned(1)) for each in BandField}
        table = self._design.reference.plan.walks.band_entries
        entries = dict(zip(BandEntry._fields, table.T, strict=True))
        self._module.submodules.walker = walker = Walker(fields, entries, self._pipeline.inventory)
        feed(self._module, self.jobs, walker.jobs)
        return walker

    def _make_tokens(self, walker: Walker) -> dict[str, Operand]:
        """One for each entry. Returns what they carry."""
        m, pipeline, fields = self._module, self._pipeline, walker.fields
        entry, is_last, takes = walker.o.payload.entry, walker.o.payload.is_last, moves(walker.o)
        has_room = one_of(fields["port"], [queue.has_room for queue in self._queues])
        has_column = self.i.valid | ~entry.advances
        may_take = self._is_due & (has_room | ~entry.emits)
        m.d.comb += [
            walker.o.ready.eq(may_take & has_column),
            self.i.ready.eq(may_take & walker.o.valid & entry.advances),
        ]
        m.d.sync += [walker.resumes.eq(takes & is_last), self._starts.eq(takes)]
        # Not from `takes`, so that no queue's counter waits for the choice among the others.
        would_emit = self._is_due & walker.o.valid & has_column & entry.emits
        for port, queue in enumerate(self._queues):
            m.d.comb += queue.reserve.eq(would_emit & queue.has_room & (fields["port"] == port))

        position = Signal(position_shape(self._design), name="position")
        pipeline.inventory.counter_bits += len(position)
        with m.If(walker.starts):
            m.d.sync += position.eq(0)
        with m.Elif(takes):
            m.d.sync += position.eq(position + entry.step)
        with m.If(self._is_due):
            m.d.sync += pipeline.valid.value.eq(takes)
        carried = {name: fields[name] for name in ("slope", "phase", "port", "is_blank")}
        carried |= {name: entry[name] for name in ("is_mirrored", "advances", "emits")}
        carried |= {
            "row": (fields["filter"] + entry.row)[: len(fields["filter"])],
            "position": (position + entry.step)[: len(position)].as_signed(),
            "counts": entry.emits & ~entry.mutes,
            "ends_row": is_last & fields["ends_row"],
            "column": Value.cast(self.i.payload),
        }
        return {
            name: pipeline.register(name, replace(pipeline.entering(value), time=-1))
            for name, value in carried.items()
        }

    def _strobe(self, name: str, time: int, when: Value) -> Value:
        """As `Pipeline.strobe`, for `when` at time 0, but straight from a register."""
        self._pipeline.inventory.register_bits += time
        return later(self._module, name, self._starts & when, time, reset=True)

    def _weights(self, token: dict[str, Operand]) -> list[Operand]:
        pipeline, fraction = self._pipeline, self._design.formats["frequency_weights"].fraction
        table = {f"tap{tap}": codes for tap, codes in enumerate(self._design.weights.T)}
        row = read_table(self._module, pipeline.inventory, "weights", table, token["row"].value)
        stored = [
            replace(pipeline.entering(row[name], fraction), time=READ_CLOCKS) for name in table
        ]
        return [
            pipeline.register("weight", pipeline.select(token["is_mirrored"], mirrored, plain))
            for plain, mirrored in zip(stored, reversed(stored), strict=True)
        ]

    def _window(self, token: dict[str, Operand]) -> list[list[Operand]]:
        """It changes along with the weights."""
        m, pipeline, column = self._module, self._pipeline, self._design.formats["column"]
        window = Signal(data.ArrayLayout(complex_layout(column), self._design.weights.shape[1]))
        bits, newest = Value.cast(window), pipeline.at(token["column"], READ_CLOCKS)
        with m.If(self._strobe("shifts", READ_CLOCKS, token["advances"].value)):
            m.d.sync += bits.eq(Cat(bits[len(newest) :], newest))
        pipeline.inventory.register_bits += len(bits)
        like = replace(any_in(column), time=READ_CLOCKS + 1, hold=pipeline.interval)
        return [[replace(like, value=part) for part in sample] for sample in window]

    def _deliver(self, result: list[Operand], token: dict[str, Operand]) -> None:
        m, pipeline, time = self._module, self._pipeline, max(part.time for part in result)
        for port, queue in enumerate(self._queues):
            m.submodules[f"port{port}"] = queue
            is_own = token["emits"].value & (token["port"].value == port)
            m.d.comb += queue.push.eq(self._strobe(f"pushes{port}", time, is_own))
            m.d.comb += [
                queue.payload.estimate[index].eq(pipeline.at(part, time))
                for index, part in enumerate(result)
            ]
        m.d.comb += [
            self._queues[-1].payload[name].eq(pipeline.at(token[name], time))
            for name in ("ends_row", "is_blank")
        ]
