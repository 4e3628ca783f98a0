"""The processor as an engine: its streams, its RAM, and what becomes of each result."""

from amaranth import Cat, Mux, Signal, Value, signed

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.datapath import Datapath, Figures
from fadecore.hdl.blocks.pipeline import Operand, resized, shifted
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.engines.microcode.instructions import (
    LATENCY_SLOTS,
    run_clocks,
)
from fadecore.model.engines.microcode.program import Program

from .arithmetic import Arithmetic, headroom, parts_of
from .machine import Machine
from .rom import joined


class SampleProcessor(Datapath):
    """What runs a program once for each beat on `i`, and gives a beat on `o` when it ends.

    A row of `channels` can wait at either end. A subclass builds a `Machine` from `starts` and
    `sample`, writes `results`, and then calls `surround`. Latency is a run and the two FIFOs'.
    """

    def __init__(self, design: FixedDesign, channels: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        self._channels = channels
        self._pending = self.fifo("pending", self.i.payload.shape(), channels)
        self._finished = self.fifo("finished", self.o.payload.shape(), channels)
        flow.feed(self.module, self.i, self._pending.i)
        flow.feed(self.module, self._finished.o, self.o)
        self.starts, self.results = flow.moves(self._pending.o), self._finished.i.payload
        self._sample = Signal.like(self.i.payload, reset_less=True, name="sample")

    def sample(self, bits: int) -> Value:
        """The run's input, as the top of a pair of words with these `bits`."""
        gain = bits - len(self._sample[0])
        return Cat(resized(shifted(self._sample[part], gain), signed(bits)) for part in (0, 1))

    def surround(self, machine: Machine, slots: int, private_bits: int) -> None:
        """Put `machine` between the FIFOs. A run takes `slots`; a channel keeps `private_bits`."""
        m, pending, finished = self.module, self._pending, self._finished
        with m.If(~machine.is_running):
            m.d.sync += self._sample.eq(pending.o.payload)
        m.d.comb += [
            pending.o.ready.eq(~machine.is_running & finished.i.ready),
            finished.i.valid.eq(machine.ends),
            self.saturated.eq(machine.pipeline.finish()),
        ]
        self.figures = Figures(
            latency=pending.latency + run_clocks(slots) - 1 + finished.latency,
            clocks_per_period=self._channels * run_clocks(slots),
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=private_bits * self._channels,
        )


class Processor(SampleProcessor):
    """Runs the fixed-point program `design`. Each of the `channels` has its own words in RAM.

    A sample always takes the program's longest way through, so `clocks_per_sample` has no effect.
    """

    def __init__(self, design: Program, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design, channels)
        bits, leftmost = design.formats["word"].bits, headroom(design)
        listing = [
            each._replace(shift=design.product_shift(each) + leftmost) for each in design.listing
        ]
        machine = Machine(
            self.module,
            self.inventory,
            design,
            listing,
            joined(design.constants, bits, bits),
            channels=channels,
            starts=self.starts,
            input_word=self.sample(bits),
        )
        result = Arithmetic(machine.pipeline, design, machine.operation, machine.operands).result
        machine.store(result, bits, LATENCY_SLOTS)
        self._output(design, machine, result)
        self.surround(machine, design.slots, 2 * bits * design.private_words)

    def _output(self, design: Program, machine: Machine, result: Operand) -> None:
        """Round the last result of an instruction that is marked for an output."""
        m, pipeline, operation = self.module, machine.pipeline, machine.operation
        marked = pipeline.combine(
            "marked", lambda o, left: Mux(left == 0, o, 0), operation["output"], operation["count"]
        )
        places = zip(design.outputs.items(), design.output_fractions(), strict=True)
        for number, ((name, target), fraction) in enumerate(places, 1):
            is_due = pipeline.combine(f"is_{name}", lambda o, own=number: o == own, marked)
            for part, word in enumerate(
                parts_of(pipeline, result, design.formats["word"].bits, fraction)
            ):
                rounded = pipeline.requantise(f"{name}_{part}", word, target, when=is_due)
                with m.If(pipeline.strobe(rounded.time, is_due)):
                    m.d.sync += self.results[name][part].eq(rounded.value)
