"""The column unit: the filter along time, and the pilot RAM that it reads and writes."""

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import complex_layout
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import Fifo, feed, moves
from fadecore.hdl.blocks.inventory import Inventory, Ram
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, any_in, constant, resized
from fadecore.hdl.blocks.queue import ReservedQueue
from fadecore.hdl.blocks.state_ram import scratch_memory
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.fixed_units import probe_format
from fadecore.model.engines.receiver.jobs import (
    ANGLE_BITS,
    PROBE_BITS,
    QUEUED_PROBES,
    ColumnEntry,
    ColumnField,
    Sink,
)

from . import gold, rotator
from .memories import READ_CLOCKS, later
from .processor.sequencing import WORD
from .taps import Taps
from .walker import Walker

_READ_TIME = 2
"""When a token's addresses reach the pilot RAM: after the tap's own, and the column's addition."""


def position_shape(design: FixedReceiver) -> Shape:
    """With room for a start before the band, and for an end after it."""
    return signed(design.shape.row_width(0).bit_length() + 2)


class ColumnUnit(wiring.Component):
    """Does the jobs of `jobs.ColumnField`, a step of an entry in every clock.

    Ports:
        jobs: their words.
        position, sample: asks the row buffer, which answers `READ_CLOCKS` + 1 later.
        releases: a pulse that frees its oldest row.
        o, probes: the columns for the band unit, and the words for the control program.
        saturated: as a `Datapath`'s.

    A result takes about 25 clocks. The next job waits for that only after one that stores.
    """

    def __init__(self, design: FixedReceiver, inventory: Inventory) -> None:
        self._plan = plan = design.reference.plan
        self._format, layout = design.formats["column"], complex_layout(design.formats["column"])
        super().__init__(
            {
                "jobs": In(stream.Signature(WORD)),
                "position": Out(position_shape(design)),
                "sample": In(layout),
                "releases": Out(1),
                "o": Out(stream.Signature(layout)),
                "probes": Out(stream.Signature(WORD)),
                "saturated": Out(1),
            }
        )
        self._module = m = new_module()
        self._pipeline = pipeline = Pipeline(m, Signal(name="token_valid"), [Const(1)], inventory)
        self._walker = walker = self._make_walker()
        m.submodules.columns = self._queue = ReservedQueue(layout, plan.band_queue, inventory)
        feed(m, self._queue.o, self.o)
        self._rams = [
            scratch_memory(Ram(layout.size, plan.pilot_words), inventory) for _ in range(plan.lanes)
        ]
        token = self._make_tokens()

        pool = Multipliers(pipeline, "multiplier", 4 * plan.lanes + rotator.PRODUCTS)
        taps = Taps(pipeline, walker, plan, design.formats["time_weights"])
        products = []
        for lane in range(plan.lanes):
            sample = self._sample(lane, taps, token)
            weight = taps.weight(lane, token["row"], sample[0].time)
            products.append(pool.multiply_complex(f"lane{lane}", sample, weight))
        steps, is_last = plan.taps // plan.lanes, token["is_last_step"]
        sums = [
            pipeline.accumulate("total", pipeline.sum("lanes", part), token["is_first_step"], steps)
            for part in zip(*products, strict=True)
        ]
        filtered = rotator.rounded(pipeline, "filtered", sums, self._format, is_last)
        line = token["phase"].value, walker.fields["slope"], self.position
        phasor = rotator.phasor_at(
            pipeline, pool, design.formats["centring"], line, filtered[0].time
        )
        rotated = pool.multiply_complex("rotated", filtered, phasor)
        self._deliver(rotator.rounded(pipeline, "column", rotated, self._format, is_last), token)
        pool.finish()
        m.d.comb += self.saturated.eq(pipeline.finish())

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _make_walker(self) -> Walker:
        m, plan = self._module, self._plan
        column = Shape.cast(range(max(2, plan.pilot_words)))
        shapes = {
            ColumnField.SINK: Shape.cast(range(Sink.STORE + plan.lanes)),
            ColumnField.STEPS: Shape.cast(range(plan.taps // plan.lanes + 1)),
            ColumnField.COLUMN: column,
            ColumnField.POSITION: self.position.shape(),
            ColumnField.STRIDE: column,
            ColumnField.SLOPE: signed(ANGLE_BITS),
            ColumnField.PHASE: unsigned(ANGLE_BITS),
            ColumnField.SEED: unsigned(gold.STAGES),
            ColumnField.SKIP: unsigned(gold.SKIP_BITS),
            ColumnField.TAPS: Shape.cast(range(plan.taps + 1)),
        }
        fields = {each.name.lower(): shapes.get(each, unsigned(1)) for each in ColumnField}
        entries = dict(zip(ColumnEntry._fields, plan.walks.column_entries.T, strict=True))
        entries["row"] = entries.pop("comb") * (plan.depth // plan.lanes)
        m.submodules.walker = walker = Walker(fields, entries, self._pipeline.inventory, lists=3)
        feed(m, self.jobs, walker.jobs)
        m.d.sync += self.releases.eq(walker.starts & walker.fields["releases_row"])
        return walker

    def _make_tokens(self) -> dict[str, Operand]:
        """One for each step of each entry. Returns what they carry."""
        m, pipeline, walker, queue = self._module, self._pipeline, self._walker, self._queue
        fields, entry = walker.fields, walker.o.payload.entry
        m.submodules.gold = sequence = gold.Gold(pipeline.inventory)
        has_more, takes = Signal(), moves(walker.o)
        is_for_band = later(m, "is_for_band", fields["sink"] == Sink.BAND)
        m.d.comb += [
            walker.o.ready.eq(~has_more & ~sequence.is_busy & (queue.has_room | ~is_for_band)),
            queue.reserve.eq(takes & is_for_band),
            sequence.seed.eq(fields["seed"]),
            sequence.skip.eq(fields["skip"]),
            sequence.starts.eq(walker.starts),
            sequence.advances.eq(is_first := Signal(name="is_first_step")),
        ]
        column = Signal.like(fields["column"], name="token_column")
        row, steps_left = (Signal.like(fields["steps"], name=n) for n in ("row", "steps_left"))
        flips, ends_job = Signal(), Signal()
        m.d.sync += [pipeline.valid.value.eq(takes | has_more), is_first.eq(takes)]
        with m.If(walker.starts):
            m.d.sync += [column.eq(fields["column"]), self.position.eq(fields["position"])]
        with m.Elif(takes):
            m.d.sync += [
                column.eq(column + fields["stride"] + entry.hop),
                self.position.eq(self.position + entry.step),
            ]
        with m.If(has_more):
            m.d.sync += [
                row.eq(row + 1),
                steps_left.eq(steps_left - 1),
                has_more.eq(steps_left != 2),
            ]
        with m.Else():
            m.d.sync += [
                row.eq(entry.row),
                steps_left.eq(fields["steps"]),
                has_more.eq(takes & (fields["steps"] != 1)),
                flips.eq(entry.flips),
                ends_job.eq(walker.o.payload.is_last),
            ]
        # The sequence moves on after an entry's first step, and the phase counts in its last.
        eighths = Signal(3, reset_less=True)
        m.d.comb += (current := Signal(3, name="eighths_now")).eq(
            Mux(is_first, sequence.eighths, eighths)
        )
        m.d.sync += eighths.eq(current)
        top = (fields["phase"][-3:] + (current ^ flips << 2))[:3]
        pipeline.inventory.counter_bits += 2 * len(column) + len(self.position) + 2 * len(row)
        carried = {
            "column": column,
            "row": row,
            "is_first_step": is_first,
            "is_last_step": ~has_more,
            "ends_job": ends_job & ~has_more,
            "phase": Cat(fields["phase"][:-3], top),
            "reads_row": fields["reads_row"],
            "sink": fields["sink"],
        }
        return {name: pipeline.entering(value) for name, value in carried.items()}

    def _sample(self, lane: int, taps: Taps, token: dict[str, Operand]) -> list[Operand]:
        """What the lane's tap reads; zero if it is unused, since the RAM may hold anything."""
        m, pipeline, ram = self._module, self._pipeline, self._rams[lane]
        start, is_unused = taps.address(lane, token["row"])
        address = pipeline.add("address", start, token["column"])
        m.submodules[f"pilots{lane}"] = ram
        port, time = ram.read_port(), _READ_TIME + READ_CLOCKS
        m.d.comb += port.addr.eq(pipeline.at(address, _READ_TIME))
        word = later(m, f"pilot{lane}", port.data, READ_CLOCKS - 1)
        reads_row, is_first = (
            pipeline.at(token[n], time - 1) for n in ("reads_row", "is_first_step")
        )
        is_zero = pipeline.at(is_unused, time - 1) | reads_row & ~(is_first & (lane == 0))
        if lane == 0:
            buffered = later(m, "buffered", Value.cast(self.sample), time - READ_CLOCKS - 1)
            word = Mux(pipeline.at(token["reads_row"], time), buffered, word)
        word = Mux(later(m, f"is_zero{lane}", is_zero), 0, word)
        pipeline.inventory.select_bits += len(word)
        pipeline.inventory.register_bits += len(word)
        parts = data.View(self.sample.shape(), word)
        return [replace(any_in(self._format), value=part, time=time) for part in parts]

    def _deliver(self, result: list[Operand], token: dict[str, Operand]) -> None:
        m, pipeline, sink = self._module, self._pipeline, token["sink"]
        time = max(part.time for part in result) + 1

        def word(parts: list[Operand], bits: int, time: int) -> Value:
            return Cat(resized(pipeline.at(part, time), signed(bits)) for part in parts)

        def goes_to(number: int, time: int) -> Value:
            is_chosen = pipeline.at(sink, time - 1) == number
            strobe = pipeline.strobe(time - 1, token["is_last_step"]) & is_chosen
            return later(m, f"to_sink{number}", strobe, reset=True)

        column = word(result, self._format.bits, time)
        m.d.comb += [self._queue.push.eq(goes_to(Sink.BAND, time)), self._queue.payload.eq(column)]
        for lane, ram in enumerate(self._rams):
            port = ram.write_port()
            m.d.comb += [
                port.addr.eq(pipeline.at(token["column"], time)),
                port.data.eq(column),
                port.en.eq(goes_to(Sink.STORE + lane, time)),
            ]
        m.submodules.probes = probes = Fifo(WORD, QUEUED_PROBES, pipeline.inventory)
        pair = rotator.rounded(pipeline, "probe", result, probe_format(self._plan), constant(0))
        m.d.comb += [
            probes.i.valid.eq(goes_to(Sink.PROBE, time)),
            probes.i.payload.eq(word(pair, PROBE_BITS, time)),
        ]
        feed(m, probes.o, self.probes)

        # The next job's own words and first entry take this long before it can read the RAM.
        stored = max(0, time - len(ColumnField) - 2 * READ_CLOCKS)
        ends = [pipeline.strobe(t, token["ends_job"]) for t in (0, stored)]
        stores = [pipeline.at(sink, t) >= Sink.STORE for t in (0, stored)]
        m.d.comb += self._walker.resumes.eq(ends[0] & ~stores[0] | ends[1] & stores[1])
