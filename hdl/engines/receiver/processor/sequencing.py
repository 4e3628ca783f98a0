"""The processor's instructions, addresses and ports.

One instruction is at work at a time, and each of its places passes these stages:

| Clock | |
| --- | --- |
| 0 | The instruction is issued: its addresses are its fields, the base and the offsets. |
| 1 | The RAM has the addresses. Only here can a place wait, for a port. |
| 2 | The RAM's own register. |
| 3 | The operands are there, and `arithmetic` takes the operation's further clocks. |
| 4 | The result is written, while the next instruction is issued. |
"""

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.inventory import Inventory, Ram
from fadecore.hdl.blocks.pipeline import Table, is_less, one_of
from fadecore.hdl.blocks.queue import ReservedQueue, depth_for
from fadecore.hdl.engines.receiver.memories import READ_CLOCKS, later, read_table
from fadecore.model.firmware.instructions import LATENCIES, LONGEST_SHIFT, Instruction, Op, Program
from fadecore.model.firmware.language import WORD_BITS

from .arithmetic import Operands, compute

WORD = data.StructLayout({"word": signed(WORD_BITS)})
_EXTRA_CLOCKS = (LATENCIES - LATENCIES.min()).tolist()
_JUMPS = range(Op.JUMP_IF_LESS, Op.OFFSETS)
_DEEPEST_FILLED = 1 << 13
"""Up to here the RAM is filled up to a power of two. Its blocks then lie side by side, and the
operands pass no multiplexer."""


class Processor(wiring.Component):
    """Runs `program` from the reset on. Each instruction takes the interpreter's clocks.

    Ports:
        inbound: a stream of words for each of the `inbound` ports that it receives from.
        o: the words that it sends, each with the number of one of its `outbound` ports.
    """

    def __init__(self, program: Program, inbound: int, outbound: int, inventory: Inventory) -> None:
        sent = data.StructLayout({"word": signed(WORD_BITS), "port": range(outbound)})
        super().__init__(
            {"inbound": In(stream.Signature(WORD)).array(inbound), "o": Out(stream.Signature(sent))}
        )
        self._module, self._inventory = new_module(), inventory
        m, self._bits = self._module, (program.words - 1).bit_length()
        self._ready, self._misses = Signal(name="ready"), Signal(name="misses")
        self._next = Signal(range(len(program.instructions) + 1), name="next_instruction")
        self._word = self._fetch(program)
        self._does = {op: self._held(f"does_{op.name.lower()}", self._word.op == op) for op in Op}
        self._x, self._y = (Signal(signed(WORD_BITS), name=name, reset_less=True) for name in "xy")
        self._is_due = Signal(name="result_is_due")

        m.submodules.outbox = outbox = ReservedQueue(sent, depth_for(3, 1), inventory)
        wiring.connect(m, outbox.o, wiring.flipped(self.o))
        is_active, goes = Signal(name="is_active"), Signal(name="goes")
        received = self._wait_for_ports(is_active, goes, outbox)
        target, a, b, shift, is_first, ends_row, is_last_row = self._step(goes)
        with m.If(self._ready | ends_row & is_last_row):
            m.d.sync += is_active.eq(self._ready & ~self._misses)
        self._schedule(ends_row, is_last_row)
        self._jump()

        flags = later(m, "is_first", is_first & is_active, 2), later(m, "is_last", ends_row, 2)
        operands = Operands(self._x, self._y, shift, *flags, received)
        result = compute(m, inventory, self._does, operands, self._bits)
        writes = self._held("writes", (self._word.op < Op.SEND) | (self._word.op == Op.RECEIVE))
        is_written = later(m, "is_written", self._is_due & writes, reset=True)
        target_step = self._held("target_step", self._word.target_step)
        with m.If(is_written & ~self._ready):
            m.d.sync += target.eq(target + target_step)
        m.d.comb += [
            outbox.push.eq(self._is_due & self._does[Op.SEND]),
            outbox.payload.word.eq(self._x),
            outbox.payload.port.eq(target),
        ]

        contents = [0] * program.variables + program.constants.tolist()
        if program.words <= _DEEPEST_FILLED:
            contents += [0] * ((1 << self._bits) - program.words)
        m.submodules.ram = ram = Table(signed(WORD_BITS), contents, attrs={"no_rw_check": 1})
        write = ram.write_port()
        m.d.comb += [write.addr.eq(target), write.data.eq(result), write.en.eq(is_written)]
        for address, operand in ((a, self._x), (b, self._y)):
            read = ram.read_port()
            m.d.comb += read.addr.eq(address)
            m.d.sync += operand.eq(read.data)
            inventory.rams.append(Ram(WORD_BITS, len(contents)))
        inventory.adder_bits += 14 * self._bits
        inventory.select_bits += 16 * self._bits + 2 * len(Op)
        inventory.register_bits += 18 * self._bits + 2 * WORD_BITS + 4 * len(Op)

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _fetch(self, program: Program) -> data.View:
        """The instruction at `_next`. One more follows the last, since the fetch runs ahead."""
        listing = np.vstack([program.instructions, program.instructions[:1]])
        columns = dict(zip(Instruction._fields, listing.T, strict=True))
        op, target = columns["op"], columns["target"]
        is_jump = np.isin(op, _JUMPS)
        is_back = target <= np.arange(len(listing))
        columns["is_expected"] = is_jump & (is_back | (columns["a"] == columns["b"]))
        columns["is_setup"] = op >= Op.OFFSETS
        mask = (1 << self._bits) - 1
        columns |= {name: columns[name] & mask for name in "ab"}
        columns["target"] = np.where(is_jump, target, target & mask)
        return read_table(self._module, self._inventory, "instructions", columns, self._next)

    def _held(self, name: str, value: Value) -> Signal:
        """`value` as it is at the issue."""
        register = Signal(value.shape(), name=name, reset_less=True)
        with self._module.If(self._ready):
            self._module.d.sync += register.eq(value)
        return register

    def _set_up(self, name: str, op: Op, operand: Value, usual: int = 0) -> Value:
        """What `op` has set up for the instruction that is being issued."""
        m, register = self._module, Signal(len(operand), name=name, init=usual)
        with m.If(self._ready & ~self._word.is_setup):
            m.d.sync += register.eq(usual)
        with m.Elif(self._is_due & self._does[op]):
            m.d.sync += register.eq(operand)
        return Mux(self._word.is_setup, usual, register)

    def _wait_for_ports(self, is_active: Value, goes: Signal, outbox: ReservedQueue) -> Value:
        """Drive `goes`. Returns the word that is received, in step with the operands."""
        m, word, sends = self._module, self._word, self._does[Op.SEND]
        port = word.a[: (len(self.inbound) - 1).bit_length()]
        is_free = self._held("is_free", (word.op != Op.SEND) & (word.op != Op.RECEIVE))
        may_go = is_free | sends & outbox.has_room
        for number, each in enumerate(self.inbound):
            listens = self._held(f"listens{number}", (word.op == Op.RECEIVE) & (port == number))
            m.d.comb += each.ready.eq(is_active & listens)
            may_go |= listens & each.valid
        m.d.comb += [
            goes.eq(is_active & may_go),
            outbox.reserve.eq(is_active & sends & outbox.has_room),
        ]
        words = [each.payload.word for each in self.inbound]
        return later(m, "received", one_of(self._held("port", port), words), 2)

    def _step(self, goes: Value) -> tuple[Signal, Value, Value, Value, Value, Value, Value]:
        """The two loops. Returns three addresses, the shift, and the place's flags in clock 1."""
        m, word, bits = self._module, self._word, self._bits
        x, y, base = self._x[:bits], self._y[:bits], Signal(bits, name="base")
        with m.If(self._is_due & self._does[Op.BASE]):
            m.d.sync += base.eq(x)
        offsets = {
            "target": self._set_up("target_offset", Op.AIM, x),
            "a": self._set_up("a_offset", Op.OFFSETS, x),
            "b": self._set_up("b_offset", Op.OFFSETS, y),
        }
        starts = {
            name: (word[name] + Mux(word.relative & 1 << bit, base, 0) + offset)[:bits]
            for bit, (name, offset) in enumerate(offsets.items())
        }
        more = self._set_up("more_shift", Op.AIM, self._y[: LONGEST_SHIFT.bit_length()])
        shift = self._held("shift", (word.shift + more)[: len(more)])
        rows = self._set_up("rows", Op.SIZES, self._x[: bits + 1], 1)
        length = self._set_up("length", Op.SIZES, self._y[: bits + 1], 1)

        held = self._held
        target, a, b = (held(name, start) for name, start in starts.items())
        a_row, b_row = held("a_row", starts["a"]), held("b_row", starts["b"])
        a_step, b_step, a_stride = (held(n, word[n]) for n in ("a_step", "b_step", "a_stride"))
        rows_left, is_last_row = held("rows_left", rows), held("is_last_row", rows == 1)
        places, is_single = held("places", length), held("is_single", length == 1)
        places_left, is_last = held("places_left", length), held("is_last_place", length == 1)
        is_first = Signal(name="is_first_place", reset_less=True)
        with m.If(self._ready | goes):
            m.d.sync += is_first.eq(self._ready | is_last)
        with m.If(goes & is_last):
            m.d.sync += [each.eq(a_row + a_step) for each in (a, a_row)]
            m.d.sync += [each.eq(b_row + b_step) for each in (b, b_row)]
            m.d.sync += [places_left.eq(places), is_last.eq(is_single)]
            m.d.sync += [rows_left.eq(rows_left - 1), is_last_row.eq(rows_left == 2)]
        with m.Elif(goes):
            m.d.sync += [a.eq(a + a_stride), b.eq(b + 1)]
            m.d.sync += [places_left.eq(places_left - 1), is_last.eq(places_left == 2)]
        with m.If(self._does[Op.GATHER] & ~self._ready):
            m.d.sync += b.eq(b_row + x)
        return target, a, b, shift, is_first, goes & is_last, is_last_row

    def _schedule(self, ends_row: Value, is_last_row: Value) -> None:
        """A row's end enters a shift register as far from its end as the operation takes."""
        m, stages = self._module, range(max(_EXTRA_CLOCKS) + 1)
        takes = Cat(
            Cat(self._does[op] for op in Op if _EXTRA_CLOCKS[op] == clocks).any()
            for clocks in stages
        )
        real_part = self._does[Op.CORRELATE] << _EXTRA_CLOCKS[Op.CORRELATE] - 1
        row_ended = later(m, "row_ended", ends_row, reset=True)
        all_ended = later(m, "all_ended", ends_row & is_last_row, reset=True)
        fetching = 1 << READ_CLOCKS - 1
        results, ends = Signal(len(stages)), Signal(len(stages), init=fetching)
        m.d.sync += [
            results.eq(results[1:] | Mux(row_ended, takes | real_part, 0)),
            ends.eq(ends[1:] | Mux(all_ended, takes, 0) | Mux(self._misses, fetching, 0)),
            self._ready.eq(ends[0]),
        ]
        m.d.comb += self._is_due.eq(results[0])

    def _jump(self) -> None:
        """The fetch follows the expected way, and starts anew if that was wrong."""
        m, word, does, x, y = self._module, self._word, self._does, self._x, self._y
        following = self._next + 1
        other_way = self._held("other_way", Mux(word.is_expected, following, word.target))
        expects = self._held("expects", word.op[0] ^ word.is_expected)
        by_order = does[Op.JUMP_IF_LESS] | does[Op.JUMP_UNLESS_LESS]
        by_equality = does[Op.JUMP_IF_EQUAL] | does[Op.JUMP_UNLESS_EQUAL]
        misses = []
        equal_bytes = Cat(x[n : n + 8] == y[n : n + 8] for n in range(0, WORD_BITS, 8))
        comparisons = (("less", is_less(x, y), by_order), ("equal", equal_bytes, by_equality))
        for name, holds, is_used in comparisons:
            # The comparison fills its clock, so what follows from either outcome waits beside it.
            outcomes = Cat(is_used & expects, is_used & ~expects) | does[Op.RETURN].replicate(2)
            is_wrong = later(m, f"wrong_if_{name}", Mux(self._is_due, outcomes, 0), reset=True)
            misses.append(Mux(later(m, f"is_{name}", holds).all(), is_wrong[1], is_wrong[0]))
        m.d.comb += self._misses.eq(Cat(misses).any())
        back = later(m, "return_address", x[: len(self._next)])
        with m.If(self._misses):
            m.d.sync += self._next.eq(Mux(does[Op.RETURN], back, other_way))
        with m.Elif(self._ready):
            m.d.sync += self._next.eq(Mux(word.is_expected, word.target, following))
