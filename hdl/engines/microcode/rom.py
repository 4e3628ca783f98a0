"""The processor's ROMs."""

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


def read_pairs(pipeline: Pipeline, name: str, pairs: Integers, bits: int, at: Value) -> Signal:
    """The same for complex codes [entry, 2]. The real part is low."""
    mask = (1 << bits) - 1
    codes = [real & mask | (imag & mask) << bits for real, imag in pairs.tolist()]
    return read_rom(pipeline, name, codes, 2 * bits, at)
