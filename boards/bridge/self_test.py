"""The power-up self-test: golden vectors through the core, against the model's checksum."""

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.lib import crc, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.flow import after
from fadecore.hdl.packing import Beats

COLUMNS = 3
"""Channel c plays column c modulo this. Being odd, it shows a wrong address bit."""


@dataclass(frozen=True)
class GoldenVectors:
    """`inputs` is [row, column, byte], with `COLUMNS` columns, or else plain bytes.

    The model answers them with `output_bytes` bytes, whose CRC-32 is `checksum`.
    """

    inputs: Beats
    output_bytes: int
    checksum: int


class _Player(wiring.Component):
    """Plays `vectors`, [row, column, byte], from a ROM to each of `channels` channels.

    Plain bytes are played once, as they are.

    Ports:
        o: The bytes.
        done: High once the last has been taken.

    Latency: a byte is offered six clocks after the one before it was taken.
    """

    def __init__(self, vectors: Beats, channels: int) -> None:
        if vectors.ndim == 1:
            vectors, channels = vectors.reshape(-1, 1, 1), 1
        self._vectors, self._channels = vectors, channels
        super().__init__({"o": Out(stream.Signature(8)), "done": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, (rows, columns, size) = Module(), self._vectors.shape
        moved = Signal()
        m.d.sync += moved.eq(self.o.valid & self.o.ready)
        byte = count(m, "byte", size, moved)
        channel = count(m, "channel", self._channels, moved & byte.is_last)
        row = count(m, "row", rows, moved & byte.is_last & channel.is_last)
        column = Signal(range(columns))
        with m.If(moved & byte.is_last):
            m.d.sync += column.eq(column + 1)
            with m.If(channel.is_last | (column == columns - 1)):
                m.d.sync += column.eq(0)
            with m.If(channel.is_last & row.is_last):
                m.d.sync += self.done.eq(1)

        in_beat = byte.value[: (size - 1).bit_length()]
        padded = np.zeros((rows, 1 << len(column), 1 << len(in_beat)), np.uint8)
        padded[:, :columns, :size] = self._vectors
        m.submodules.rom = rom = Memory(shape=8, depth=padded.size, init=padded.ravel().tolist())
        # After `moved`, the address, the ROM and two registers take a clock each. The first may
        # become the RAM's own, and the second then ends its long wire.
        port, fetching = rom.read_port(), Signal(4, init=1)
        m.d.comb += port.addr.eq(Cat(in_beat, column, row.value))
        word, fetched = Signal(8, reset_less=True), Signal(8, reset_less=True)
        m.d.sync += [word.eq(port.data), fetched.eq(word), fetching.eq(Cat(moved, fetching[:-1]))]
        m.d.comb += self.o.payload.eq(fetched)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(fetching[-1] & ~self.done):
            m.d.sync += self.o.valid.eq(1)
        return m


class SelfTest(wiring.Component):
    """Runs once after reset, and compares the CRC-32 of all the core's answers with the model's.

    Parameters:
        vectors: What to send, and what must come back.
        channels: The core's channels.
        patience: Clocks without an output byte after which the core counts as dead. It is rounded
            up to a power of two, so that one bit of the counter says so.

    Ports:
        inputs: Bytes to the core, at most one in six clocks.
        outputs: Bytes from the core, at most one in two clocks.
        passed, failed: One of them rises at the end, and stays high until reset.

    Latency: the verdict comes five clocks after the last output byte.
    """

    def __init__(self, vectors: GoldenVectors, channels: int, patience: int) -> None:
        self._vectors, self._channels, self._patience = vectors, channels, patience
        super().__init__(
            {
                "inputs": Out(stream.Signature(8)),
                "outputs": In(stream.Signature(8)),
                "passed": Out(1),
                "failed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.inputs = inputs = _Player(self._vectors.inputs, self._channels)
        m.submodules.checksum = checksum = crc.catalog.CRC32_ETHERNET(8).create()
        wiring.connect(m, inputs.o, wiring.flipped(self.inputs))
        # `is_over` delays the verdict until the last byte has passed the CRC and the comparison,
        # a clock each; one is to spare.
        takes, is_over, agrees = Signal(), Signal(3), Signal()
        waited = Signal(self._patience.bit_length() + 1)
        has_all = after(m, "answers", self._vectors.output_bytes, takes)
        m.d.comb += [self.outputs.ready.eq(takes), checksum.valid.eq(takes)]
        m.d.sync += [
            takes.eq(self.outputs.valid & ~takes & ~has_all),
            checksum.data.eq(self.outputs.payload),
            is_over.eq(Cat(has_all, is_over)),
            agrees.eq(checksum.crc == self._vectors.checksum),
            waited.eq(waited + 1),
        ]
        with m.If(takes):
            m.d.sync += waited.eq(0)
        with m.If(~self.passed & ~self.failed):
            m.d.sync += [
                self.failed.eq((is_over[-1] & ~agrees) | waited[-1]),
                self.passed.eq(is_over[-1] & agrees & ~waited[-1]),
            ]
        return m
