"""A UART of 8 data bits, lowest first, no parity and one stop bit. The line idles high."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


def _bit_timer(m: Module, divisor: int, running: Value, first: int) -> Signal:
    """Pulses `first` clocks after `running` rises, and then once in every bit."""
    remaining, tick = Signal(range(divisor)), Signal()
    m.d.sync += [remaining.eq(remaining - 1), tick.eq(running & (remaining == 0))]
    with m.If(~running):
        m.d.sync += remaining.eq(first - 1)
    with m.Elif(remaining == 0):
        m.d.sync += remaining.eq(divisor - 1)
    return tick


class Receiver(wiring.Component):
    """Samples each bit once, in its middle. The stop bit's level is not checked: the CRC is.

    Parameters:
        divisor: Clocks in one bit, at least 8.

    Ports:
        line: The pin, which may change at any time.
        data: The byte. It holds until the middle of the next start bit.
        received: High for one clock when `data` is complete.

    Latency: 9.5 bits and 3 clocks from the start edge to `received`.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "data": Out(8), "received": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, level = Module(), Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.line, level, init=1)
        # One-hot: which of the start bit, the data bits and the stop bit is due.
        position, busy = Signal(10), Signal()
        # Half a bit to the middle of the start bit, less the clock that `busy` takes to rise.
        tick = _bit_timer(m, self._divisor, busy, self._divisor // 2 - 1)
        m.d.sync += self.received.eq(0)
        with m.If(~busy):
            m.d.sync += [busy.eq(~level), position.eq(1)]
        with m.Elif(tick):
            m.d.sync += position.eq(position << 1)
            with m.If(position[-1]):
                m.d.sync += [busy.eq(0), self.received.eq(1)]
            with m.Elif(position[0] & level):
                m.d.sync += busy.eq(0)  # a glitch, not a start bit
            with m.Else():
                m.d.sync += self.data.eq(Cat(self.data[1:], level))
        return m


class Transmitter(wiring.Component):
    """Sends one byte at a time, with no buffer.

    Parameters:
        divisor: Clocks in one bit.

    Ports:
        i: The bytes. `ready` is high while the line is idle, and depends on a register alone.
        line: The pin.

    Latency: the start bit begins one clock after the transfer, and `ready` is back 10 bits later.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "line": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waiting, busy = Signal(9), Signal()
        # The line follows a tick by one clock, so the first comes a clock short of a whole bit.
        tick = _bit_timer(m, self._divisor, busy, self._divisor - 1)
        m.d.comb += self.i.ready.eq(~busy)
        with m.If(~busy):
            m.d.sync += [
                busy.eq(self.i.valid),
                self.line.eq(~self.i.valid),
                waiting.eq(Cat(self.i.payload, 1)),
            ]
        with m.Elif(tick):
            m.d.sync += [waiting.eq(waiting >> 1), busy.eq(waiting.any())]
            m.d.sync += self.line.eq(waiting[0] | ~waiting.any())
        return m
