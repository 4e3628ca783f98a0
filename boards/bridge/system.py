"""All that a board holds, short of its clock and pins: the core, its self-test and the bridge."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.queue import ReservedQueue
from fadecore.model import Design

from . import protocol
from .bridge import Bridge
from .byte_core import ByteCore
from .self_test import GoldenVectors, SelfTest


class System(wiring.Component):
    """The self-test has the core first, and the bridge afterwards.

        rx -> Bridge -> buffer -+-> ByteCore -+-> Bridge -> tx
                      SelfTest -+             +-> SelfTest

    Parameters:
        design: The core, whose Verilog module must be linked in.
        vectors, patience: As for `SelfTest`.
        divisor: Clocks in one bit of the UART.

    Ports:
        rx, tx: The serial lines. `rx` is ignored until the self-test has ended.
        passed, failed: The self-test's verdict.

    Latency: inputs reach the core while their request is still arriving, and the reply follows
    the request at once, so an exchange takes the line's time, 10 bits a byte, unless the core is
    slower than that.
    """

    def __init__(self, design: Design, vectors: GoldenVectors, patience: int, divisor: int) -> None:
        self._design, self._vectors = design, vectors
        self._patience, self._divisor = patience, divisor
        super().__init__(
            {"rx": In(1, init=1), "tx": Out(1, init=1), "passed": Out(1), "failed": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        m.submodules.core = core = ByteCore(design)
        m.submodules.self_test = test = SelfTest(
            self._vectors, design.spec.hardware.channels, self._patience
        )
        is_tested = Signal()
        m.d.sync += is_tested.eq(test.passed | test.failed)
        bridge = Bridge(self._divisor, protocol.identity(design))
        m.submodules.bridge = ResetInserter(~is_tested)(bridge)
        buffer = ReservedQueue(data.ArrayLayout(8, 1), protocol.BUFFER_BYTES, Inventory())
        m.submodules.buffer = ResetInserter(bridge.restart)(buffer)

        # The host keeps within the buffer. Only a corrupt count can overrun it, and is rejected.
        stored = Signal()
        m.d.sync += stored.eq(buffer.reserve)
        status = test.passed * protocol.SELF_TEST_PASSED | core.overflow * protocol.OVERFLOW
        m.d.comb += [
            buffer.reserve.eq(bridge.input_valid & buffer.has_room),
            buffer.push.eq(stored),
            buffer.payload.eq(bridge.input_byte),
            core.restart.eq(bridge.restart),
            core.i.valid.eq(Mux(is_tested, buffer.o.valid, test.inputs.valid)),
            core.i.payload.eq(Mux(is_tested, buffer.o.payload, test.inputs.payload)),
            core.o.ready.eq(Mux(is_tested, bridge.outputs.ready, test.outputs.ready)),
            buffer.o.ready.eq(core.i.ready),
            test.inputs.ready.eq(core.i.ready),
            bridge.ends_beat.eq(core.ends_beat),
            bridge.status.eq(status),
            bridge.rx.eq(self.rx),
            self.tx.eq(bridge.tx),
            self.passed.eq(test.passed),
            self.failed.eq(test.failed),
        ]
        for reader in (bridge.outputs, test.outputs):
            m.d.comb += [reader.valid.eq(core.o.valid), reader.payload.eq(core.o.payload)]
        return m
