"""The control at the head of a pipeline: it makes a run of tokens of each sample."""

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import stream

from .counters import count
from .inventory import Inventory
from .pipeline import Operand, Pipeline, constant


class Sequencer:
    """Takes rows of samples from `source`, and starts a `pipeline` on each, as a run of tokens.

    Parameters:
        m, inventory: where the logic is built, and where it is counted.
        source: a stream of complex samples, or a bare handshake.
        fraction: the fraction bits of those samples.
        channels: the samples in a row.
        steps: the tokens for one part of a sample; a folded datapath does a share in each.
        interval: the clocks from one token to the next.
        parts: 1 if I and Q run side by side, and 2 if one after the other.
        phases: the times that each row is run. It takes input only in the first.

    The nesting, from the outside in, is: row, phase, channel, part, step. Samples follow back to
    back if there is input and `allowed`, which the caller drives, is high. `started` is high when a
    sample is taken, one clock before its first token. The `Operand` attributes describe the token
    at time 0.
    """

    def __init__(
        self,
        m: Module,
        source: stream.Interface,
        fraction: int,
        inventory: Inventory,
        *,
        channels: int,
        steps: int,
        interval: int = 1,
        parts: int = 1,
        phases: int = 1,
    ) -> None:
        self.allowed = Signal()
        self.started = Signal()
        valid = Signal(name="token_valid")
        self.pipeline = pipeline = Pipeline(m, valid, ticks(m, interval), inventory)
        tick = pipeline.tick(-1)

        step = count(m, "step", steps, tick & valid)
        part = count(m, "part", parts, tick & valid & step.is_last)
        address = count(m, "address", channels * parts * steps, tick & valid)
        next_channel = count(m, "next_channel", channels, self.started)
        next_phase = count(m, "next_phase", phases, self.started & next_channel.is_last)
        inventory.counter_bits += sum(
            len(c.value) for c in (step, address, next_channel, next_phase)
        )
        is_first_row = Signal(init=1)
        with m.If(self.started & next_channel.is_last):
            m.d.sync += is_first_row.eq(0)

        busy = valid & ~(step.is_last & part.is_last)
        may_start = tick & ~busy & self.allowed
        m.d.comb += [
            source.ready.eq(may_start & next_phase.is_first),
            self.started.eq(may_start & (source.valid | ~next_phase.is_first)),
        ]
        with m.If(tick):
            m.d.sync += valid.eq(self.started | busy)

        self._loads = tick & ~busy
        self.ends_phase = self.started & next_channel.is_last
        held, token = self.hold, self._token
        parts_in = zip("iq", source.payload, strict=False)
        self.sample = [held(f"sample_{name}", value, fraction) for name, value in parts_in]
        self.channel = held("channel", next_channel.value)
        self.phase = held("phase", next_phase.value)
        self.has_input = held("has_input", next_phase.is_first)
        self.fresh = held("fresh", is_first_row)
        """Set in the first row after a reset, while the RAM holds nothing of use."""
        self.step, self.first_step, self.last_step = map(token, step)
        self.last_part = token(part.is_last)
        self.address = token(address.value)
        """Counts every token of a row."""

    def hold(self, name: str, value: Value, fraction: int = 0) -> Operand:
        """`value` as it is when a sample starts, for all of that sample's tokens."""
        if isinstance(value, Const):
            return self._token(value)
        register = Signal(value.shape(), name=name, reset_less=True)
        self.pipeline.inventory.register_bits += len(register)
        with self.pipeline.m.If(self._loads):
            self.pipeline.m.d.sync += register.eq(value)
        return self._token(register, fraction)

    def _token(self, value: Value, fraction: int = 0) -> Operand:
        if isinstance(value, Const):
            return constant(value.value)
        return self.pipeline.entering(value, fraction)


def ticks(m: Module, interval: int) -> list[Value]:
    """The i-th is high in the clocks that are i modulo `interval`, counted from the reset."""
    if interval == 1:
        return [Const(1)]
    ring = Signal(interval, init=1, name="tick")
    m.d.sync += ring.eq(Cat(ring[-1], ring[:-1]))
    return list(ring)
