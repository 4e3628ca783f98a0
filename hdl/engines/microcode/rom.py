"""The processor's ROMs."""

import itertools
from collections.abc import Sequence

from amaranth import Signal, Value
from amaranth.lib.memory import Memory

from fadecore.hdl.blocks.inventory import Rom
from fadecore.hdl.blocks.pipeline import Pipeline
from fadecore.model.arrays import Integers


def read_rom(pipeline: Pipeline, name: str, codes: Sequence[int], width: int, at: Value) -> Signal:
    """`codes[at]`, two clocks later. With no enables, both registers can be a block RAM's own."""
    m, rom = pipeline.m, Memory(shape=width, depth=max(2, len(codes)), init=codes)
    m.submodules[f"{name}_rom"] = rom
    pipeline.inventory.roms.append(Rom(width, tuple(codes)))
    port, registered = rom.read_port(), Signal(width, reset_less=True, name=name)
    m.d.comb += port.addr.eq(at)
    m.d.sync += registered.eq(port.data)
    return registered


def joined(codes: Integers, *widths: int) -> list[int]:
    """Each row of `codes` as one word, with fields of these `widths` from the lowest bits on."""
    offsets = list(itertools.accumulate(widths, initial=0))
    return [
        sum(
            code % (1 << width) << offset
            for code, width, offset in zip(row, widths, offsets, strict=False)
        )
        for row in codes.tolist()
    ]
