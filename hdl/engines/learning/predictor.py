"""The least-squares predictor in hardware."""

from fadecore.hdl.engines.microcode.float_processor import FloatProcessor
from fadecore.hdl.engines.microcode.processor import SampleProcessor
from fadecore.model.engines.learning.predictor import FixedLeastSquaresPredictor
from fadecore.model.engines.microcode.instructions import EXPONENT_BITS


class LeastSquaresPredictor(SampleProcessor):
    """Runs the design's routine for each sample. Each of the `channels` has its own solver in RAM.

    A sample always takes one run, so `clocks_per_sample` has no effect.
    """

    def __init__(
        self, design: FixedLeastSquaresPredictor, channels: int, clocks_per_sample: int
    ) -> None:
        super().__init__(design, channels)
        m, routine = self.module, design.routine
        solver = FloatProcessor(
            m,
            self.inventory,
            routine,
            channels=channels,
            starts=self.starts,
            input_word=self.sample(routine.word_bits),
        )
        for gives, (name, own) in zip(solver.gives, design.outputs.items(), strict=True):
            with m.If(gives):
                m.d.sync += [
                    self.results[name][part].eq(solver.output(part, own.bits)) for part in (0, 1)
                ]
        word_bits = 2 * routine.word_bits + EXPONENT_BITS
        self.surround(solver.machine, routine.slots, word_bits * routine.private_words)
