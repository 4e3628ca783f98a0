"""The pipeline that every pass over a row goes through: rotate, decide, update and smooth."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import complex_layout
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, any_in, constant, is_less, shape_for
from fadecore.hdl.blocks.state_ram import StateRam
from fadecore.hdl.engines.receiver.memories import READ_CLOCKS, later, read_table
from fadecore.hdl.engines.receiver.rotator import phasor_at, rounded
from fadecore.model.engines.decisions.fixed import FixedPacketTracker
from fadecore.model.engines.decisions.model import (
    FACTOR,
    LEVELS,
    POWERS,
    RINGS,
    SCALES,
    SHARE_BITS,
)
from fadecore.model.engines.decisions.reference import AGES, FADE_SHIFT, LEAK_SHIFT, SHARES
from fadecore.model.engines.receiver.jobs import ANGLE_BITS

from . import intake
from .walks import WALK_BITS, Walk, lengths, lookahead, walk_table

INTERVAL = READ_CLOCKS
"""Clocks from token to token. The walk's table takes exactly one interval to read."""
_PRODUCTS = 29
_FOREVER = 1 << 20


def context_layout(design: FixedPacketTracker) -> data.StructLayout:
    """What holds for a whole row. `flips` has a bit for each pilot that is negative."""
    row = intake.row_layout(design)
    return data.StructLayout(
        {name: field.shape for name, field in row}
        | {
            "is_training": 1,
            "age": range(AGES),
            "flips": len(design.reference.standard.pilot_slots),
            "phase": ANGLE_BITS,
            "slope": signed(ANGLE_BITS),
        }
    )


def product_bits(design: FixedPacketTracker) -> int:
    """Of a part of the product of two complex states."""
    return 2 * design.formats["state"].bits + 1


def cell_layout(design: FixedPacketTracker) -> data.StructLayout:
    """An estimate before its last rotation, its cell's share of the phase error, and that cell."""
    return data.StructLayout(
        {
            "value": complex_layout(design.formats["state"]),
            "crossed": signed(product_bits(design)),
            "data": complex_layout(design.formats["input"]),
        }
    )


def sums_layout(design: FixedPacketTracker) -> data.StructLayout:
    """Over a row: the prior's power, and the phase error of all cells and of the upper half's."""
    bits = product_bits(design) + intake.slot_bits(design)
    return data.StructLayout({"power": bits - 1, "crossed": signed(bits), "halves": signed(bits)})


class Learner(wiring.Component):
    """Makes one pass over a row, with a token every `INTERVAL` clocks.

    Ports:
        context, walk, starts: a pulse starts a pass. The others must hold until it has ended.
        opens_row: a pulse before each row's first pass.
        place, sample: to the intake's row buffer.
        matched, has_matched: the sum whose angle a walk over pilots or delays is for, and a pulse.
        slot, cell, has_cell: the results of `Walk.CELLS`.
        sums, has_sums: its sums, which hold until the next such walk, and a pulse.
        is_done: a pulse once that walk has left the pipeline.
        saturated: a pulse.

    `matched_time`, `sums_time` and `done_time` are the most clocks from `starts` to each pulse,
    less `INTERVAL` for each token after the first.
    """

    def __init__(self, design: FixedPacketTracker, inventory: Inventory) -> None:
        self._design, self._state = design, design.formats["state"]
        self._bits = bits = intake.slot_bits(design)
        super().__init__(
            {
                "context": In(context_layout(design)),
                "walk": In(WALK_BITS),
                **dict.fromkeys(("starts", "opens_row"), In(1)),
                "place": Out(bits),
                "sample": In(complex_layout(design.formats["input"])),
                "matched": Out(data.ArrayLayout(signed(product_bits(design) + bits - 1), 2)),
                "slot": Out(bits),
                "cell": Out(cell_layout(design)),
                "sums": Out(sums_layout(design)),
                **dict.fromkeys(("has_matched", "has_cell", "has_sums", "is_done"), Out(1)),
                "saturated": Out(1),
            }
        )
        self._module = m = new_module()
        self._pipeline = pipeline = self._issue(inventory)
        self._pool = Multipliers(pipeline, "multiplier", _PRODUCTS)
        token, context = self._token, self.context
        self._slot, is_last = pipeline.entering(token.slot), pipeline.entering(token.is_last)
        is_cells = later(m, "is_cells", self.walk == Walk.CELLS)
        self._is_cell = pipeline.entering(token.counts & is_cells)
        self._is_known = pipeline.entering(context.is_training | token.pilot.any())

        element, level = self._levelled()
        words = {part: any_in(self._state) for part in "iq"}
        self._means, self._smoothed = (
            StateRam(pipeline, name, words, 1 << bits) for name in ("means", "smoothed")
        )
        share = Signal(range(SHARES + 1))
        mean, move, prior = self._prior(share, level[0].time)
        matched, power = self._match(level, prior)
        self._sum_matched(matched, pipeline.entering(token.is_last & ~is_cells))
        errors = self._errors(level, mean, matched, power)
        updated = self._update(mean, errors, power)
        crossed = self._sum_up(errors, prior, power)
        self._choose_share(share, errors, move)
        self._pool.finish()

        values = [
            pipeline.register("value", pipeline.select(self._held(context.is_training), new, old))
            for new, old in zip(updated, prior, strict=True)
        ]
        time = max(each.time for each in (*values, crossed))
        ends_cells = pipeline.combine("ends_cells", lambda last: last & is_cells, is_last)
        done = max(self._smooth(updated), time) + 1
        last_cell = pipeline.entering(is_cells & (token.slot == design.shape.row_width(0) - 1))
        m.d.comb += [
            self.slot.eq(pipeline.at(self._slot, time)),
            self.cell.crossed.eq(pipeline.at(crossed, time)),
            *(self.cell.value[n].eq(pipeline.at(part, time)) for n, part in enumerate(values)),
            *(self.cell.data[n].eq(pipeline.at(part, time)) for n, part in enumerate(element)),
            self.has_cell.eq(pipeline.strobe(time, self._is_cell)),
            self.saturated.eq(pipeline.finish()),
        ]
        m.d.sync += [
            self.has_sums.eq(pipeline.strobe(time + 1, last_cell)),
            self.is_done.eq(pipeline.strobe(done, ends_cells)),
        ]
        self.sums_time, self.done_time = (self._lead + each + 1 for each in (time + 1, done))
        self.state_bits = self._means.bits + self._smoothed.bits

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _issue(self, inventory: Inventory) -> Pipeline:
        """A token for each entry of the walk. `_token` is that entry, at time 0."""
        m, reference = self._module, self._design.reference
        ticks, index = Signal(INTERVAL, init=1), Signal(self._bits)
        is_asked, is_walking, is_last = Signal(), Signal(), Signal()
        ends = Cat(
            (self.walk == walk) & (index == length - 1)
            for walk, length in enumerate(lengths(reference))
        )
        m.d.sync += [ticks.eq(ticks.rotate_left(1)), is_last.eq(ends.any())]
        with m.If(ticks[-1]):
            m.d.sync += [
                is_asked.eq(0),
                is_walking.eq(is_asked | is_walking & ~is_last),
                index.eq(Mux(is_walking & ~is_last, index + 1, 0)),
            ]
        with m.If(self.starts):
            m.d.sync += is_asked.eq(1)
        address = Cat(index, self.walk, self.context.code)
        self._token = read_table(m, inventory, "walks", walk_table(reference, self._bits), address)
        inventory.counter_bits += self._bits
        self._lead = 1 + INTERVAL + READ_CLOCKS
        valid = later(m, "token_valid", is_walking, READ_CLOCKS, reset=True)
        return Pipeline(m, valid, list(ticks), inventory)

    def _held(self, value: Value, fraction: int = 0) -> Operand:
        """What stays the same for a whole pass, and so needs no delay line."""
        return replace(self._pipeline.entering(value, fraction), hold=_FOREVER)

    def _stored(self, name: str, parts: Sequence[Operand]) -> list[Operand]:
        return rounded(self._pipeline, name, parts, self._state, self._is_cell)

    def _levelled(self) -> tuple[list[Operand], list[Operand]]:
        """The element as it came, and without phase, slope and any known sign."""
        m, pipeline, token, context = self._module, self._pipeline, self._token, self.context
        formats = self._design.formats
        place = pipeline.combine("place", lambda s: (s - context.first)[: self._bits], self._slot)
        m.d.comb += self.place.eq(place.value)
        came = pipeline.combine(
            "came", lambda s: Cat(s >= context.first, s < context.end), self._slot
        )
        is_there = pipeline.combine(
            "is_there",
            lambda came, active, valid: came.all() & active & valid,
            *(came, pipeline.entering(token.is_active), pipeline.valid),
        )
        like = replace(any_in(formats["input"]), time=place.time + intake.READ_CLOCKS)
        element = [pipeline.register("element", replace(like, value=v)) for v in self.sample]
        zero = constant(0, like.fraction)
        cell = [pipeline.register("cell", pipeline.select(is_there, v, zero)) for v in element]

        flips = Mux(context.is_training, token.is_negative, (token.pilot & context.flips).any())
        phase = Cat(context.phase[:-1], context.phase[-1] ^ flips)
        line = (phase, context.slope, token.position)
        phasor = phasor_at(pipeline, self._pool, formats["centring"], line, 0)
        turned = self._pool.multiply_complex("turned", cell, phasor, conjugate=True)
        return element, self._stored("level", turned)

    def _prior(self, share: Value, needed: int) -> tuple[list[Operand], ...]:
        """The mean, the move from it to its smoothed copy, and the prior between them."""
        pipeline, asked = self._pipeline, max(1, needed - 9)
        is_blank = pipeline.combine(
            "is_blank",
            lambda counts, valid: self.context.starts_packet | ~(counts & valid),
            *(pipeline.entering(self._token.counts), pipeline.valid),
        )
        mean, smoothed = (
            [pipeline.register(name, v) for v in ram.read(self._slot, is_blank, asked).values()]
            for name, ram in (("mean", self._means), ("smoothed", self._smoothed))
        )
        pairs = zip(smoothed, mean, strict=True)
        move = self._stored("move", [pipeline.add("move", s, a, subtract=True) for s, a in pairs])
        factor = replace(self._held(share, SHARE_BITS), high=SHARES)
        prior = [
            pipeline.requantise(
                "prior",
                self._pool.multiply("shared", step, factor),
                self._state,
                onto=start,
                when=self._is_cell,
            )
            for start, step in zip(mean, move, strict=True)
        ]
        return mean, move, prior

    def _match(self, level: list[Operand], prior: list[Operand]) -> tuple[list[Operand], Operand]:
        """The scaled cell times its partner's conjugate, and the partner's power.

        That is the prior, or on the walk for the delay the cell before.
        """
        pipeline, pool = self._pipeline, self._pool
        modulation = self._held(self.context.modulation)
        scale = pipeline.lookup("scales", SCALES.tolist(), FACTOR.fraction, modulation, 1)
        scale = replace(scale, hold=_FOREVER)
        scaled = self._stored("scaled", [pool.multiply("scaled", part, scale) for part in level])
        is_delay = self._held(later(self._module, "is_delay", self.walk == Walk.DELAY))
        partner = [
            pipeline.register(
                "partner", pipeline.select(is_delay, pipeline.previous("before", v), h)
            )
            for v, h in zip(level, prior, strict=True)
        ]
        squares = [replace(pool.multiply("square", part, part), low=0) for part in partner]
        matched = pool.multiply_complex("matched", scaled, partner, conjugate=True)
        return matched, pipeline.add("power", *squares)

    def _total(self, total: Value, term: Operand, when: Operand, clears: Value) -> None:
        """Add up the terms of the tokens that have `when` set."""
        pipeline, m, adds = self._pipeline, self._module, self._pulse(term.time, when)
        with m.If(clears):
            m.d.sync += total.eq(0)
        with m.Elif(adds):
            m.d.sync += total.eq(total + term.value)
        pipeline.inventory.adder_bits += len(total)
        pipeline.inventory.register_bits += len(total)

    def _pulse(self, time: int, when: Operand) -> Value:
        """A strobe from a register of its own, for the enable of a wide word."""
        pipeline = self._pipeline
        strobe = pipeline.strobe(time - 1, when)
        return later(self._module, pipeline.name("pulse"), strobe, reset=True)

    def _sum_matched(self, matched: list[Operand], is_last: Operand) -> None:
        counts = self._pipeline.entering(self._token.counts)
        for total, part in zip(self.matched, matched, strict=True):
            self._total(total, part, counts, self.starts)
        time = max(part.time for part in matched)
        self._module.d.sync += self.has_matched.eq(self._pipeline.strobe(time, is_last))
        self.matched_time = self._lead + time + 1

    def _errors(
        self, level: list[Operand], mean: list[Operand], matched: list[Operand], power: Operand
    ) -> list[Operand]:
        """Decide the cell as x. Returns level conj(x) - |x|^2 mean."""
        pipeline, pool = self._pipeline, self._pool
        thrice = pipeline.combine("thrice", lambda p: p + p.shift_left(1), power)
        modulation = pipeline.combine(
            "modulation", lambda known: Mux(known, 0, self.context.modulation), self._is_known
        )

        def ring_of(passed: Value) -> Value:
            return Cat(passed.xor(), passed[1])

        def passed(size: Value, p: Value, p3: Value) -> Value:
            return Cat(
                size.shift_left(RINGS.bit_length() - 1) > t for t in (p, p.shift_left(1), p3)
            )

        rings, sent = [], []
        for part, levels in zip(matched, LEVELS, strict=True):
            size = pipeline.combine("size", lambda v: Mux(v[-1], ~v, v)[:-1], part)
            ring = pipeline.combine("passed", passed, size, power, thrice)
            sign = pipeline.combine("sign", lambda v, known: v[-1] & ~known, part, self._is_known)
            index = pipeline.combine(
                "point", lambda r, n, s: Cat(ring_of(r), n, s), ring, modulation, sign
            )
            codes = np.array([levels, -levels]).ravel().tolist()
            sent.append(pipeline.lookup("levels", codes, FACTOR.fraction, index, 0))
            rings.append(ring)
            pipeline.inventory.adder_bits += 3 * len(size.value)
        index = pipeline.combine(
            "rings", lambda i, q, n: Cat(ring_of(q), ring_of(i), n), *rings, modulation
        )
        weight = pipeline.lookup("powers", POWERS.ravel().tolist(), FACTOR.fraction, index, 0)
        divided = pool.multiply_complex("divided", level, sent, conjugate=True)
        return [
            pipeline.requantise(
                "error",
                pool.multiply("expected", old, weight),
                self._state,
                onto=part,
                subtract=True,
                when=self._is_cell,
            )
            for part, old in zip(divided, mean, strict=True)
        ]

    def _update(self, mean: list[Operand], errors: list[Operand], power: Operand) -> list[Operand]:
        m, pipeline, context = self._module, self._pipeline, self.context
        least = Signal(len(self.sums.power) - FADE_SHIFT, reset_less=True)
        with m.If(self.opens_row):
            m.d.sync += least.eq(self.sums.power[FADE_SHIFT:])
        is_weak = pipeline.combine("is_weak", lambda p: p < least, power)
        index = pipeline.combine(
            "step_index",
            lambda weak, known: Cat(context.age, context.modulation, weak & ~known),
            *(is_weak, self._is_known),
        )
        steps = self._design.steps.ravel().tolist()
        step = pipeline.lookup("steps", steps, FACTOR.fraction, index, errors[0].time)
        updated = [
            pipeline.requantise(
                "updated",
                self._pool.multiply("stepped", error, step),
                self._state,
                onto=old,
                when=self._is_cell,
            )
            for old, error in zip(mean, errors, strict=True)
        ]
        self._means.write(self._slot, dict(zip("iq", updated, strict=True)), self._is_cell)
        return updated

    def _sum_up(self, errors: list[Operand], prior: list[Operand], power: Operand) -> Operand:
        """Drives `sums`. Returns the cell's share of the phase error."""
        pipeline, pool, is_cell = self._pipeline, self._pool, self._is_cell
        terms = (pool.multiply("crossed", errors[n], prior[1 - n]) for n in (1, 0))
        crossed = pipeline.add("crossed", *terms, subtract=True)
        is_lower = pipeline.entering(self._token.position[-1])
        signed_term = pipeline.combine("half", lambda c, low: Mux(low, -c, c), crossed, is_lower)
        clears = later(self._module, "clears", self.starts & (self.walk == Walk.CELLS))
        self._total(self.sums.power, power, is_cell, clears)
        self._total(self.sums.crossed, crossed, is_cell, clears)
        self._total(self.sums.halves, signed_term, is_cell, clears)
        return crossed

    def _choose_share(self, share: Signal, errors: list[Operand], move: list[Operand]) -> None:
        """How far the errors have followed the moves, over the last rows: a rounded quotient."""
        m, pipeline, pool = self._module, self._pipeline, self._pool
        clears = later(m, "forgets", self.opens_row & self.context.starts_packet)
        leaks = later(m, "leaks", self.starts & (self.walk == Walk.CELLS))
        totals = []
        for name, other in (("foretold", errors), ("moved", move)):
            products = (pool.multiply(name, a, b) for a, b in zip(other, move, strict=True))
            term = pipeline.add(name, *products)
            most = max(term.high, -term.low) << self._bits + LEAK_SHIFT
            total = Signal(shape_for(-most, most), name=f"{name}_total", reset_less=True)
            # The leak is one more term, so that one adder does both.
            leak = later(m, f"{name}_leak", -total.shift_right(LEAK_SHIFT))
            addend = later(m, f"{name}_addend", Mux(leaks, leak, term.value))
            adds = later(
                m, f"{name}_adds", leaks | pipeline.strobe(term.time, self._is_cell), reset=True
            )
            with m.If(clears):
                m.d.sync += total.eq(0)
            with m.Elif(adds):
                m.d.sync += total.eq(total + addend)
            totals.append(total)
        foretold, moved = totals
        limits = [
            later(
                m,
                f"limit{n}",
                moved.shift_left(up) + moved if n % 4 == 1 else moved.shift_left(up) - moved,
            )
            for n, up in ((3, 2), (5, 2), (7, 3))
        ]
        above = Cat(is_less(each, foretold.shift_left(SHARE_BITS + 1)) for each in (moved, *limits))
        chosen = later(m, "chosen_share", sum(later(m, "above", above)))
        with m.If(self.opens_row):
            m.d.sync += share.eq(chosen)
        pipeline.inventory.adder_bits += 11 * len(moved)
        pipeline.inventory.register_bits += 9 * len(moved)

    def _smooth(self, updated: list[Operand]) -> int:
        """Each token ends the window of an earlier slot. Returns the time that this is stored."""
        pipeline, design = self._pipeline, self._design
        taps, ahead = design.reference.taps, lookahead(design.reference)
        table = np.zeros((len(design.weights), 1 << self._bits, taps), np.int64)
        table[:, ahead : ahead + design.weights.shape[1]] = design.weights[..., ::-1]
        time, fraction = max(p.time for p in updated), design.formats["frequency_weights"].fraction
        index = pipeline.entering(Cat(pipeline.at(self._slot, time - 2), self.context.code))
        index = pipeline.register("window", replace(index, time=time - 2, hold=1))
        weights = [
            pipeline.lookup("weights", column.ravel().tolist(), fraction, index, time)
            for column in np.moveaxis(table, 2, 0)
        ]
        pool, sums = Multipliers(pipeline, "smoother", 2 * taps), []
        for part in updated:
            window = [part]
            while len(window) < taps:
                window.append(pipeline.previous("earlier", window[-1]))
            products = [
                pool.multiply("weighted", *pair) for pair in zip(window, weights, strict=True)
            ]
            sums.append(pipeline.sum("smoothed", products))
        pool.finish()
        is_cells = self._held(later(self._module, "smooths", self.walk == Walk.CELLS))
        is_whole = pipeline.combine("is_whole", lambda s, c: c & (s >= ahead), self._slot, is_cells)
        smoothed = rounded(pipeline, "smoothed", sums, self._state, is_whole)
        late = replace(self._slot, value=pipeline.at(self._slot, time), time=time, hold=1)
        slot = pipeline.combine("smoothed_slot", lambda s: (s - ahead)[: self._bits], late)
        return self._smoothed.write(slot, dict(zip("iq", smoothed, strict=True)), is_whole)
