"""The processor's control: it steps through the program, one operation in each slot."""

from collections.abc import Sequence

from amaranth import Mux, Signal, Value
from amaranth.lib import data

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.pipeline import Operand, Pipeline
from fadecore.model.engines.microcode.instructions import (
    LEAD_IN,
    MAIN_ENTRY,
    RESET_ENTRY,
    Flow,
    Instruction,
    Space,
)
from fadecore.model.engines.microcode.program import Program
from fadecore.model.engines.microcode.routine import Routine

from .rom import read_rom

_OPERANDS = ("target", "a", "b", "c")


def _encoded(listing: Sequence[Instruction]) -> list[dict[str, int]]:
    """Each instruction's fields, with its counts less one."""
    rows = []
    for instruction in listing:
        fields = instruction._asdict()
        fields["slots"] = fields["count"] + fields.pop("pause") - 1
        rows.append(fields | {"count": instruction.count - 1})
    return rows


class Control:
    """Steps through `listing` from `starts` until `ends`, and drives the pipeline's `valid`.

    `operation` has the fields at time 0, with addresses that count all of the RAM: the scratch
    words first, and then each channel's own. A jump writes `next_address`.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        design: Program | Routine,
        listing: Sequence[Instruction],
        channels: int,
        starts: Value,
        ends: Value,
    ) -> None:
        m, rows, valid = pipeline.m, _encoded(listing), pipeline.valid.value
        self.words = design.scratch_words + design.private_words * channels
        self.next_address = Signal(range(len(rows) + 1), name="next_instruction")
        widths = {name: max(1, *(row[name].bit_length() for row in rows)) for name in rows[0]}
        layout = data.StructLayout(widths)
        codes = [layout.const(row).as_value().value for row in rows]
        fetched = layout(read_rom(pipeline, "fetched", codes, layout.size, self.next_address))

        base = Signal(range(self.words + 1), init=design.scratch_words, name="channel_base")
        channel = count(m, "channel", channels, ends)
        is_warm = flow.after(m, "first_row", 1, ends & channel.is_last)
        with m.If(ends):
            m.d.sync += base.eq(
                Mux(channel.is_last, design.scratch_words, base + design.private_words)
            )

        loads, is_done = Signal(name="loads"), Signal(init=1, name="is_done")
        left = Signal(max(widths["slots"], LEAD_IN.bit_length()), name="slots_left")
        m.d.sync += loads.eq(pipeline.tick(1) & (left == 0) & ~is_done)
        with m.If(starts):
            entry = Mux(is_warm, MAIN_ENTRY, RESET_ENTRY)
            m.d.sync += [self.next_address.eq(entry), left.eq(LEAD_IN - 1), is_done.eq(0)]
        with m.Elif(loads):
            m.d.sync += [
                self.next_address.eq(self.next_address + 1),
                left.eq(fetched.slots),
                is_done.eq(fetched.flow == Flow.END),
            ]
        with m.Elif(pipeline.tick(2)):
            m.d.sync += left.eq(left - 1)

        address_bits = max(self.words - 1, len(design.constants) - 1).bit_length()
        sizes = widths | dict.fromkeys(_OPERANDS, address_bits) | {"is_first": 1}
        fields = {name: Signal(size, reset_less=True, name=name) for name, size in sizes.items()}
        with m.If(loads):
            m.d.sync += [valid.eq(1), fields["is_first"].eq(1)]
            m.d.sync += [fields[n].eq(fetched[n]) for n in widths if n not in _OPERANDS]
            for name in _OPERANDS:
                is_own = fetched[f"{name}_space"] == Space.PRIVATE
                m.d.sync += fields[name].eq(fetched[name] + Mux(is_own, base, 0))
        with m.Elif(pipeline.tick(2) & valid):
            m.d.sync += [
                valid.eq(fields["count"] != 0),
                fields["is_first"].eq(0),
                fields["count"].eq(fields["count"] - 1),
                *(fields[n].eq(fields[n] + fields[f"{n}_stride"]) for n in _OPERANDS),
            ]
        pipeline.inventory.register_bits += sum(sizes.values())
        pipeline.inventory.counter_bits += 8 * address_bits + 3 * len(left)
        self.operation: dict[str, Operand] = {n: pipeline.entering(v) for n, v in fields.items()}
