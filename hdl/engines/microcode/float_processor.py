"""The processor on floating-point words, as a part of an engine."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.pipeline import resized, shifted
from fadecore.model.engines.microcode.instructions import EXPONENT_BITS, FLOAT_LATENCY_SLOTS, Space
from fadecore.model.engines.microcode.routine import Routine

from .float_arithmetic import FloatArithmetic
from .machine import Machine
from .rom import joined


class FloatProcessor:
    """Runs `routine` once from each pulse of `starts`, for one of `channels` after another.

    `input_word` is a pair of fixed-point words. It must be the run's next input word whenever
    `takes` is high, and may change in the clock after. The outputs come in order on `output`, a
    pair too: `gives[n]` is high for the clock in which that is the n-th of a run. The last comes
    before `machine.ends`.
    """

    def __init__(
        self,
        m: Module,
        inventory: Inventory,
        routine: Routine,
        *,
        channels: int,
        starts: Value,
        input_word: Value,
    ) -> None:
        bits = routine.word_bits
        self.machine = machine = Machine(
            m,
            inventory,
            routine,
            routine.listing,
            joined(routine.constants, bits, bits, EXPONENT_BITS),
            channels=channels,
            starts=starts,
            input_word=Cat(input_word, Const(0, EXPONENT_BITS)),
        )
        pipeline, operation = machine.pipeline, machine.operation
        result = FloatArithmetic(pipeline, routine, operation, machine.operands).result
        machine.store(result, bits, FLOAT_LATENCY_SLOTS)

        # c is chosen in the clock before it is there, and `takes` is a register.
        reads_input = pipeline.combine(
            "reads_input", lambda space: space == Space.INPUT, operation["c_space"]
        )
        self.takes = Signal(name="takes")
        m.d.sync += self.takes.eq(pipeline.strobe(machine.operands["c"].time - 2, reads_input))

        outputs, emits = routine.transfers()[1], pipeline.strobe(result.time, operation["output"])
        self.gives, is_next = (
            Signal(outputs, name="gives"),
            Signal(outputs, init=1, name="output_is_next"),
        )
        m.d.sync += self.gives.eq(Mux(emits, is_next, 0))
        with m.If(emits):
            m.d.sync += is_next.eq(is_next.rotate_left(1))
        self._output, self._bits = pipeline.register("output_word", result).value, bits
        inventory.register_bits += 2 * outputs

    def output(self, part: int, bits: int) -> Value:
        """The top `bits` of the output's real or imaginary part."""
        word = self._output.word_select(part, self._bits).as_signed()
        return resized(shifted(word, bits - self._bits), signed(bits))
