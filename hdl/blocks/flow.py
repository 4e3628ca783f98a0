"""What joins datapaths into larger ones: streams, FIFOs and timers."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .inventory import Inventory
from .queue import ReservedQueue


def empty_stream() -> stream.Interface:
    """A handshake without a payload."""
    return stream.Signature(data.ArrayLayout(1, 0)).create(path=["work"])


def feed(m: Module, source: stream.Interface, sink: stream.Interface) -> None:
    """Connect two streams whose payloads have the same bits, whatever their fields are called."""
    given, taken = Value.cast(source.payload), Value.cast(sink.payload)
    if len(given) != len(taken):  # Amaranth would pad or cut it without a word
        raise TypeError(f"a stream of {len(given)} bits cannot feed one of {len(taken)}")
    m.d.comb += [
        taken.eq(given),
        sink.valid.eq(source.valid),
        source.ready.eq(sink.ready),
    ]


def moves(port: stream.Interface) -> Value:
    """High in the clock in which a beat passes."""
    return port.valid & port.ready


def cut(m: Module, name: str, source: stream.Interface, inventory: Inventory) -> stream.Interface:
    """`source`, a clock later. No path crosses it, so a stall need not reach a queue's counters."""
    result = stream.Signature(source.payload.shape()).create(path=[name])
    beat, has_spare = Value.cast(source.payload), Signal(name=f"{name}_has_spare")
    held, spare = (
        Signal(len(beat), name=f"{name}_{n}", reset_less=True) for n in ("held", "spare")
    )
    advances = result.ready | ~result.valid
    m.d.comb += [source.ready.eq(~has_spare), result.payload.eq(held)]
    m.d.sync += has_spare.eq(~advances & (has_spare | source.valid))
    with m.If(~has_spare):
        m.d.sync += spare.eq(beat)
    with m.If(advances):
        m.d.sync += [
            result.valid.eq(has_spare | source.valid),
            held.eq(Mux(has_spare, spare, beat)),
        ]
    inventory.register_bits += 2 * len(beat)
    inventory.select_bits += len(beat)
    return result


class Fifo(wiring.Component):
    """Holds `depth` beats of `layout`, and offers one on `o` `latency` clocks after `i` takes it.

    `i.ready` and all of `o` come straight from registers.
    """

    def __init__(self, layout: data.Layout, depth: int, inventory: Inventory) -> None:
        self._queue = ReservedQueue(layout, max(2, depth), inventory)
        self.latency, self.bits = self._queue.latency, layout.size * depth
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        m.d.comb += [
            self.i.ready.eq(queue.has_room),
            queue.reserve.eq(moves(self.i)),
            queue.push.eq(moves(self.i)),
            queue.payload.eq(self.i.payload),
        ]
        feed(m, queue.o, self.o)
        return m


def pace(m: Module, name: str, clocks: int, event: Value) -> Signal:
    """High unless `event` happened under `clocks` clocks ago, which must be 2 or more."""
    is_due = Signal(init=1, name=f"{name}_is_due")
    remaining = Signal(range(clocks), name=f"{name}_remaining")
    with m.If(event):
        m.d.sync += [remaining.eq(clocks - 1), is_due.eq(0)]
    with m.Elif(~is_due):
        m.d.sync += [remaining.eq(remaining - 1), is_due.eq(remaining == 1)]
    return is_due


def delay(m: Module, name: str, clocks: int, pulse: Value, spacing: int) -> Value:
    """`pulse`, `clocks` later. Pulses must be `spacing` clocks apart or more."""
    for stage in range(-(-clocks // spacing)):
        length = min(spacing, clocks - stage * spacing)
        remaining = Signal(range(length + 1), name=f"{name}{stage}_remaining")
        later = Signal(name=f"{name}{stage}")
        with m.If(pulse):
            m.d.sync += remaining.eq(length - 1)
        with m.Elif(remaining.any()):
            m.d.sync += remaining.eq(remaining - 1)
        m.d.sync += later.eq(pulse if length == 1 else remaining == 1)
        pulse = later
    return pulse


def after(m: Module, name: str, events: int, event: Value) -> Value:
    """High once `event` has happened this many times since the reset."""
    if not events:
        return Const(1)
    is_over = Signal(name=f"{name}_is_over")
    remaining = Signal(range(events + 1), init=events, name=f"{name}_remaining")
    with m.If(event & ~is_over):
        m.d.sync += [remaining.eq(remaining - 1), is_over.eq(remaining == 1)]
    return is_over
