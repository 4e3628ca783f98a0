"""The processor as an engine: its streams, its RAM, and what becomes of each result."""

from dataclasses import replace

from amaranth import Cat, Mux, Signal, Value, signed
from amaranth.lib import data

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.datapath import Datapath, Figures
from fadecore.hdl.blocks.inventory import Ram
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, resized, shifted
from fadecore.hdl.blocks.state_ram import scratch_memory
from fadecore.model.engines.microcode.instructions import JUMP_BITS, LATENCY, Flow
from fadecore.model.engines.microcode.program import Program

from .arithmetic import Arithmetic
from .control import LEAD_IN, Control
from .rom import read_pairs

_CLOCKS = 3
"""In a slot: one read of the RAM for each of b, a and c."""
_LEAD_OUT = 2
"""Slots in which the last output is rounded."""


class Processor(Datapath):
    """Runs the program `design` for each beat on `i`, and gives its outputs as a beat on `o`.

    Each of the `channels` has its own words in RAM, and a row can wait at either end. A sample
    always takes the program's longest way through, so `clocks_per_sample` has no effect, and
    latency is that time and the two FIFOs'.
    """

    def __init__(self, design: Program, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        m, self._design, self._bits = self.module, design, design.formats["word"].bits
        pending = self.fifo("pending", self.i.payload.shape(), channels)
        finished = self.fifo("finished", self.o.payload.shape(), channels)
        flow.feed(m, self.i, pending.i)
        flow.feed(m, finished.o, self.o)

        # The ticks rest between samples, so a sample never has to wait for them.
        is_running, starts, ends = Signal(), Signal(), Signal()
        ring, slots = Signal(_CLOCKS, name="tick"), LEAD_IN + design.slots + _LEAD_OUT
        slot = count(m, "slot", slots, ring[-1])
        m.d.comb += [
            pending.o.ready.eq(~is_running & finished.i.ready),
            starts.eq(flow.moves(pending.o)),
            finished.i.valid.eq(ends),
        ]
        m.d.sync += [
            ring.eq(Cat(starts | (ring[-1] & ~slot.is_last), ring[:-1])),
            ends.eq(ring[-1] & slot.is_last),
            is_running.eq(starts | (is_running & ~ends)),
        ]
        sample = Signal.like(self.i.payload, reset_less=True, name="sample")
        with m.If(~is_running):
            m.d.sync += sample.eq(pending.o.payload)

        self._pipeline = Pipeline(m, Signal(name="operation_valid"), list(ring), self.inventory)
        self._control = control = Control(self._pipeline, design, channels, starts, ends)
        self._memory = scratch_memory(Ram(2 * self._bits, control.words), self.inventory)
        m.submodules.words = self._memory
        arithmetic = Arithmetic(self._pipeline, design, control.operation, self._fetch(sample))
        self._store(arithmetic.result)
        self._output(arithmetic, finished.i.payload)
        m.d.comb += self.saturated.eq(self._pipeline.finish())

        clocks = _CLOCKS * slots + 2  # one each for `starts` and `ends`
        self.figures = Figures(
            latency=pending.latency + clocks - 1 + finished.latency,
            clocks_per_period=channels * clocks,
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=2 * self._bits * design.private_words * channels,
        )

    def _fetch(self, sample: data.View) -> dict[str, Operand]:
        """b, a and c as pairs of words, in the clocks 4, 5 and 6.

        Each passes four registers: the address, the RAM, the one after it, and the choice of space.
        """
        m, design, pipeline, bits = self.module, self._design, self._pipeline, self._bits
        operation, order = self._control.operation, "bac"

        def in_order(suffix: str, first: int) -> Value:
            b, a, c = (
                Mux(pipeline.tick(time), pipeline.at(operation[name + suffix], time), 0)
                for time, name in enumerate(order, first)
            )
            return b | a | c

        address = Signal.like(operation["a"].value, name="read_address")
        port, stored = self._memory.read_port(), Signal(2 * bits, reset_less=True)
        m.d.comb += port.addr.eq(address)
        constant = read_pairs(pipeline, "constant", design.constants, bits, address)
        gain = bits - design.formats["input"].bits
        widened = Cat(resized(shifted(sample[part], gain), signed(bits)) for part in (0, 1))
        space, operand = Signal(2, reset_less=True), Signal(2 * bits, reset_less=True)
        m.d.sync += [
            address.eq(in_order("", 0)),
            stored.eq(port.data),
            space.eq(in_order("_space", 2)),
            operand.eq(Mux(space[1], Mux(space[0], widened, constant), stored)),
        ]
        self.inventory.select_bits += 4 * bits + 2 * len(address)
        self.inventory.register_bits += 2 * bits + len(address)
        word = pipeline.entering(operand)
        return {name: replace(word, time=time, hold=1) for time, name in enumerate(order, 4)}

    def _store(self, result: Operand) -> None:
        """Write the result, and take it for the next address if it is a jump's."""
        m, pipeline, operation = self.module, self._pipeline, self._control.operation
        assert result.time + 3 < _CLOCKS * (LATENCY + 1), "a jump would come too late"
        assert result.time < _CLOCKS * LATENCY, "a result would be read before it is written"
        port, writes = self._memory.write_port(), Signal()
        m.d.sync += writes.eq(pipeline.strobe(result.time - 1))
        m.d.comb += [
            port.addr.eq(pipeline.at(operation["target"], result.time)),
            port.data.eq(result.value),
            port.en.eq(writes),
        ]
        with m.If(writes & (pipeline.at(operation["flow"], result.time) == Flow.JUMP)):
            target = result.value[self._bits - JUMP_BITS : self._bits]
            m.d.sync += self._control.next_address.eq(target)

    def _output(self, arithmetic: Arithmetic, outputs: data.View) -> None:
        """Round the last result of an instruction that is marked for an output."""
        m, pipeline, operation = self.module, self._pipeline, self._control.operation
        marked = pipeline.combine(
            "marked", lambda o, left: Mux(left == 0, o, 0), operation["output"], operation["count"]
        )
        places = zip(self._design.outputs.items(), self._design.output_fractions(), strict=True)
        for number, ((name, target), fraction) in enumerate(places, 1):
            is_due = pipeline.combine(f"is_{name}", lambda o, own=number: o == own, marked)
            for part, word in enumerate(arithmetic.parts(arithmetic.result, fraction)):
                rounded = pipeline.requantise(f"{name}_{part}", word, target, when=is_due)
                with m.If(pipeline.strobe(rounded.time, is_due)):
                    m.d.sync += outputs[name][part].eq(rounded.value)
