"""The vector processor: bit for bit `fadecore.model.microcode`.

An operation takes a slot of three clocks, in which one RAM port reads b, a and c, and two
multipliers make a complex product. Nothing is interlocked: the program has its own pauses.
"""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from fadecore.model.microcode.instructions import (
    JUMP_BITS,
    LATENCY,
    MAIN_ENTRY,
    RESET_ENTRY,
    TABLE_BITS,
    Ending,
    Flow,
    Instruction,
    Mode,
    Space,
)
from fadecore.model.microcode.program import Program

from . import flow
from .counters import count
from .engine import Engine, Figures
from .inventory import Ram, Rom
from .multipliers import Multipliers
from .pipeline import Pipeline, Word, resized, shifted
from .state_ram import scratch_memory

_CLOCKS = 3
_OPERANDS = ("target", "a", "b", "c")
_LEAD_IN, _LEAD_OUT = 3, 2
"""Slots in which the first instruction is fetched, and in which the outputs are rounded."""


class Processor(Engine):
    """One sample at a time, each for the same number of clocks. A row can wait at either end."""

    def __init__(self, design: Program, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        m, self._design, self._channels = self.module, design, channels
        self._bits = design.formats["word"].bits
        waiting = self.fifo("waiting", self.i.payload.shape(), channels)
        finished = self.fifo("finished", self.o.payload.shape(), channels)
        flow.feed(m, self.i, waiting.i)
        flow.feed(m, finished.o, self.o)

        # The beats rest between samples, so a sample never has to wait for them.
        is_running, starts, ends = Signal(), Signal(), Signal()
        ring = Signal(_CLOCKS, name="beat")
        slot = count(m, "slot", _LEAD_IN + design.slots + _LEAD_OUT, ring[-1])
        m.d.comb += [
            waiting.o.ready.eq(~is_running & finished.i.ready),
            starts.eq(flow.moves(waiting.o)),
            finished.i.valid.eq(ends),
        ]
        m.d.sync += [
            ring.eq(Cat(starts | (ring[-1] & ~slot.is_last), ring[:-1])),
            ends.eq(ring[-1] & slot.is_last),
            is_running.eq(starts | (is_running & ~ends)),
        ]
        self._sample = Signal.like(self.i.payload, reset_less=True, name="sample")
        with m.If(~is_running):
            m.d.sync += self._sample.eq(waiting.o.payload)

        valid = Signal(name="operation_valid")
        self._pipeline = pipeline = Pipeline(m, valid, list(ring), self.inventory)
        self._next_address = Signal(range(len(design.listing) + 1), name="next_instruction")
        operation = self._sequence(valid, starts, ends)
        result = self._compute(operation)
        self._retire(operation, result, finished.i.payload)
        m.d.comb += self.saturated.eq(pipeline.finish())

        clocks = _CLOCKS * (_LEAD_IN + design.slots + _LEAD_OUT) + 2
        self.figures = Figures(
            latency=waiting.latency + clocks - 1 + finished.latency,
            clocks_per_period=channels * clocks,
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=2 * self._bits * design.private * channels,
        )

    def _rom(self, name: str, codes: Sequence[int], width: int, address: Value) -> Signal:
        """`codes[address]`, two clocks later."""
        m = self.module
        m.submodules[f"{name}_rom"] = rom = Memory(
            shape=width, depth=max(2, len(codes)), init=codes
        )
        self.inventory.roms.append(Rom(width, tuple(codes)))
        port, registered = rom.read_port(), Signal(width, reset_less=True, name=name)
        m.d.comb += port.addr.eq(address)
        m.d.sync += registered.eq(port.data)
        return registered

    def _sequence(self, valid: Signal, starts: Value, ends: Value) -> dict[str, Word]:
        """Step through the program. Returns the fields of the operation at time 0."""
        m, design, pipeline = self.module, self._design, self._pipeline
        rows = [self._encoded(instruction) for instruction in design.listing]
        widths = {name: max(1, *(row[name].bit_length() for row in rows)) for name in rows[0]}
        layout = data.StructLayout(widths)
        codes = [layout.const(row).as_value().value for row in rows]
        fetched = data.View(layout, self._rom("fetched", codes, layout.size, self._next_address))

        # RAM holds the scratch words, and then each channel's own.
        words = design.scratch + design.private * self._channels
        base = Signal(range(words + 1), init=design.scratch, name="channel_base")
        channel = count(m, "channel", self._channels, ends)
        is_warm = flow.after(m, "first_row", 1, ends & channel.is_last)
        with m.If(ends):
            m.d.sync += base.eq(Mux(channel.is_last, design.scratch, base + design.private))

        fields = {name: Signal(width, reset_less=True, name=name) for name, width in widths.items()}
        address_bits = max(words - 1, len(design.constants) - 1).bit_length()
        fields |= {name: Signal(address_bits, reset_less=True, name=name) for name in _OPERANDS}
        is_first, loads, is_done = Signal(name="is_first"), Signal(name="loads"), Signal(init=1)
        left = Signal(max(widths["slots"], _LEAD_IN.bit_length()), name="slots_left")
        # `left` changes once in a slot, so its comparison has two clocks to spare.
        m.d.sync += loads.eq(pipeline.beat(1) & (left == 0) & ~is_done)
        with m.If(starts):
            m.d.sync += [
                self._next_address.eq(Mux(is_warm, MAIN_ENTRY, RESET_ENTRY)),
                left.eq(_LEAD_IN - 1),
                is_done.eq(0),
            ]
        with m.Elif(loads):
            m.d.sync += [
                self._next_address.eq(self._next_address + 1),
                left.eq(fetched.slots),
                is_done.eq(fetched.flow == Flow.END),
            ]
        with m.Elif(pipeline.beat(2)):
            m.d.sync += left.eq(left - 1)
        with m.If(loads):
            m.d.sync += [
                register.eq(fetched[name])
                for name, register in fields.items()
                if name not in _OPERANDS
            ]
            m.d.sync += [valid.eq(1), is_first.eq(1)]
            for name in _OPERANDS:
                is_own = fetched[f"{name}_space"] == Space.PRIVATE
                m.d.sync += fields[name].eq(fetched[name] + Mux(is_own, base, 0))
        with m.Elif(pipeline.beat(2) & valid):
            m.d.sync += [
                valid.eq(fields["count"] != 0),
                is_first.eq(0),
                fields["count"].eq(fields["count"] - 1),
            ]
            m.d.sync += [fields[n].eq(fields[n] + fields[f"{n}_stride"]) for n in _OPERANDS]
        self.inventory.register_bits += sum(map(len, fields.values()))
        self.inventory.counter_bits += 8 * address_bits + 3 * len(left)
        return {
            name: pipeline.entering(value)
            for name, value in (fields | {"is_first": is_first}).items()
        }

    def _encoded(self, instruction: Instruction) -> dict[str, int]:
        """Counts are less one, and shifts start from the leftmost."""
        fields = instruction._asdict()
        fields["slots"] = fields["count"] + fields.pop("pause") - 1
        fields["shift"] = self._design.product_shift(instruction) + self._headroom
        return fields | {"count": instruction.count - 1}

    @property
    def _headroom(self) -> int:
        return max(0, -min(map(self._design.product_shift, self._design.listing)))

    def _fetch(self, operation: dict[str, Word]) -> dict[str, Word]:
        """b, a and c as pairs of words, in the clocks 4, 5 and 6."""
        m, design, pipeline, bits = self.module, self._design, self._pipeline, self._bits
        order = list(enumerate("bac"))

        def in_turn(suffix: str, offset: int) -> Value:
            gated = [
                Mux(
                    pipeline.beat(time + offset),
                    pipeline.at(operation[name + suffix], time + offset),
                    0,
                )
                for time, name in order
            ]
            return gated[0] | gated[1] | gated[2]

        address = Signal.like(operation["a"].value, name="read_address")
        ram = Ram(2 * bits, design.scratch + design.private * self._channels)
        m.submodules.words = self._memory = scratch_memory(ram, self.inventory)
        port, stored = self._memory.read_port(), Signal(2 * bits, reset_less=True)
        m.d.comb += port.addr.eq(address)
        constant = self._rom(
            "constant", _packed(design.constants.tolist(), bits), 2 * bits, address
        )
        gain = bits - design.formats["input"].bits
        sample = Cat(resized(shifted(self._sample[part], gain), signed(bits)) for part in (0, 1))
        space, operand = Signal(2, reset_less=True), Signal(2 * bits, reset_less=True)
        m.d.sync += [
            address.eq(in_turn("", 0)),
            stored.eq(port.data),
            space.eq(in_turn("_space", 2)),
            operand.eq(Mux(space[1], Mux(space[0], sample, constant), stored)),
        ]
        self.inventory.select_bits += 4 * bits + 2 * len(address)
        self.inventory.register_bits += 2 * bits + len(address)
        return {
            name: replace(pipeline.entering(operand), time=4 + time, hold=1) for time, name in order
        }

    def _compute(self, operation: dict[str, Word]) -> Word:
        """The operation's result, as a pair of words."""
        m, design, pipeline, bits = self.module, self._design, self._pipeline, self._bits
        operands, factor_bits = self._fetch(operation), design.formats["factor"].bits

        def tops(pair: Value) -> Value:
            return Cat(pair.word_select(part, bits)[-factor_bits:] for part in (0, 1))

        def parts(word: Word) -> list[Word]:
            halves = (
                word.value.word_select(part, len(word.value) // 2).as_signed() for part in (0, 1)
            )
            return [
                replace(pipeline.entering(half), time=word.time, hold=word.hold) for half in halves
            ]

        a, plain = (pipeline.combine(f"{name}_factor", tops, operands[name]) for name in "ab")
        c = pipeline.register("c_word", operands["c"])
        table = pipeline.combine("table_index", lambda t: (t - 1)[: len(t)], operation["table"])
        entry = Cat(operands["b"].value[bits - TABLE_BITS : bits], pipeline.at(table, 4))
        looked_up = self._rom(
            "looked_up",
            _packed(design.tables.reshape(-1, 2).tolist(), factor_bits),
            2 * factor_bits,
            entry,
        )
        found = replace(pipeline.entering(looked_up), time=6, hold=1)
        b = pipeline.combine(
            "b_chosen", lambda t, x, y: Mux(t.any(), x, y), operation["table"], found, plain
        )

        pool, (a_i, a_q), (b_i, b_q) = Multipliers(pipeline, "multiplier", 2), parts(a), parts(b)
        rr, ii, ir, ri = (
            pipeline.register("product", pool.multiply("raw", x, y))
            for x, y in ((a_i, b_i), (a_q, b_q), (a_q, b_i), (a_i, b_q))
        )
        pool.finish()
        conjugate = operation["conjugate"]
        sums = [
            pipeline.combine("product_i", lambda f, x, y: Mux(f, x + y, x - y), conjugate, rr, ii),
            pipeline.combine("product_q", lambda f, x, y: Mux(f, x - y, x + y), conjugate, ir, ri),
        ]
        self.inventory.adder_bits += 8 * factor_bits

        result = Signal(2 * bits, reset_less=True, name="result")
        chains = pipeline.combine(
            "chains",
            lambda f, mode: ~f & (mode == Mode.SUM),
            operation["is_first"],
            operation["mode"],
        )
        competes = pipeline.combine(
            "competes",
            lambda f, mode: ~f & (mode == Mode.LARGEST),
            operation["is_first"],
            operation["mode"],
        )
        time, limited = max(word.time for word in sums), []
        for part, (total, addend) in enumerate(zip(sums, parts(c), strict=True)):
            product = self._aligned(
                replace(total, value=pipeline.at(total, time), time=time, hold=1), operation
            )
            addend = pipeline.combine(
                "addend", lambda h, x: Mux(h, x >> 1, x), operation["halve"], addend
            )
            before = result.word_select(part, bits).as_signed()
            total = pipeline.combine(
                "total",
                lambda s, x, p, before=before: (Cat(Const(1), Mux(s, before, x)).as_signed() + p)[
                    1:
                ].as_signed(),
                chains,
                addend,
                product,
            )
            self.inventory.adder_bits += len(total.value)
            limited.append(self._limited(total, operation["ending"], is_imaginary=bool(part)))

        time = limited[0].time
        is_larger = limited[0].value > result[:bits].as_signed()
        with m.If(pipeline.strobe(time) & (is_larger | ~pipeline.at(competes, time))):
            m.d.sync += result.eq(Cat(word.value for word in limited))
        return replace(pipeline.entering(result), time=time + 1)

    def _aligned(self, product: Word, operation: dict[str, Word]) -> Word:
        """The product with one bit below a word's, complemented if it is to be taken away."""
        pipeline, shift = self._pipeline, operation["shift"]
        self.inventory.select_bits += 3 * len(product.value)
        coarse = pipeline.combine(
            "coarse",
            lambda p, s: shifted(p, self._headroom) >> Cat(Const(0, 2), s[2:]),
            product,
            shift,
        )
        return pipeline.combine(
            "aligned",
            lambda p, s, n: Mux(n, ~(p >> s[:2]), p >> s[:2]),
            coarse,
            shift,
            operation["negate"],
        )

    def _limited(self, total: Word, ending: Word, *, is_imaginary: bool) -> Word:
        pipeline, bits = self._pipeline, self._bits

        def has(*endings: Ending) -> Word:
            return pipeline.combine(
                "ending", lambda e: Cat(e == each for each in endings).any(), ending
            )

        def is_outside(value: Value) -> Value:
            return value[bits - 1 :].any() & ~value[bits - 1 :].all()

        def limit(value: Value, wraps: Value, clears: Value) -> Value:
            extreme = Mux(value[-1], 1 << bits - 1, (1 << bits - 1) - 1)
            code = Mux(is_outside(value) & ~wraps, extreme, value[:bits])
            return Mux(clears & (is_imaginary | value[-1]), 0, code).as_signed()

        is_flagged = pipeline.strobe(total.time, has(Ending.FLAGGED))
        pipeline.flag("saturated", is_flagged & is_outside(total.value))
        clears = (
            has(Ending.REAL, Ending.POSITIVE, Ending.ANGLE)
            if is_imaginary
            else has(Ending.POSITIVE)
        )
        return pipeline.combine("limited", limit, total, has(Ending.ANGLE), clears)

    def _retire(self, operation: dict[str, Word], result: Word, outputs: data.View) -> None:
        """Store the result, and use it as an output or an address if it is marked so."""
        m, design, pipeline, bits = self.module, self._design, self._pipeline, self._bits
        time = result.time
        assert time + 2 <= _CLOCKS * LATENCY, "a result would be read before it is written"
        port, writes = self._memory.write_port(), Signal()
        m.d.sync += writes.eq(pipeline.strobe(time - 1))
        m.d.comb += [
            port.addr.eq(pipeline.at(operation["target"], time)),
            port.data.eq(result.value),
            port.en.eq(writes),
        ]
        with m.If(writes & (pipeline.at(operation["flow"], time) == Flow.JUMP)):
            m.d.sync += self._next_address.eq(result.value[bits - JUMP_BITS : bits])
        fractions = design.output_fractions()
        for number, (name, target) in enumerate(design.outputs.items(), 1):
            is_marked = pipeline.combine(
                "is_output",
                lambda o, count, number=number: (o == number) & (count == 0),
                operation["output"],
                operation["count"],
            )
            for part in (0, 1):
                half = result.value.word_select(part, bits).as_signed()
                word = replace(pipeline.entering(half, fractions[number - 1]), time=time)
                rounded = pipeline.requantise(f"{name}_{part}", word, target, when=is_marked)
                with m.If(pipeline.strobe(rounded.time, is_marked)):
                    m.d.sync += outputs[name][part].eq(rounded.value)


def _packed(pairs: list[list[int]], bits: int) -> list[int]:
    mask = (1 << bits) - 1
    return [real & mask | (imag & mask) << bits for real, imag in pairs]
