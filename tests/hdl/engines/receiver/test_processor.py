"""The control processor sends what the interpreter does, in the same clocks."""

import numpy as np
import pytest
from amaranth.sim import Simulator, SimulatorContext
from firmware_cases import CASES, WORDS, Paired, Real, Script, Whole

from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.engines.receiver.processor.sequencing import Processor
from fadecore.model.firmware import processor as model
from fadecore.model.firmware.compiler import compile_firmware
from fadecore.model.firmware.instructions import Program


def _simulate(program: Program, port: int, words: list[int], count: int, stalls: float) -> list:
    processor, sent = Processor(program, 2, 4, Inventory()), []
    source, sink, random = processor.inbound[port], processor.o, np.random.default_rng(2)

    async def bench(context: SimulatorContext) -> None:
        for clock in range(20_000):
            context.set(source.valid, bool(words) and random.random() >= stalls)
            context.set(source.payload.word, words[0] if words else 0)
            context.set(sink.ready, random.random() >= stalls)
            *_, taken, given, beat = await context.tick().sample(
                source.valid & source.ready, sink.valid & sink.ready, sink.payload
            )
            del words[:taken]
            sent.extend([(beat.port, beat.word, clock)] * given)
            if len(sent) == count:
                return

    simulator = Simulator(processor)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return sent


@pytest.mark.parametrize(
    ("case", "stalls"),
    [
        (Paired, 0),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(Whole, 0), (Real, 0), (Whole, 0.7)]
        ),
    ],
)
def test_it_equals_the_interpreter(case: type, stalls: float) -> None:
    port, low, high, _ = CASES[case]
    random, steps = np.random.default_rng(3), 2 if stalls else 4
    words = random.integers(low, high, steps * WORDS)
    if case is Real:  # these saturate
        words = np.append(words, random.integers(-1 << 31, 1 << 31, steps * WORDS))
    program = compile_firmware(case(Script()).step)
    interpreter = model.Processor(program)
    interpreter.deliver(port, words, 0)
    expected = interpreter.run()
    sent = np.array(_simulate(program, port, words.tolist(), len(expected), stalls))
    np.testing.assert_array_equal(sent[:, :2], expected[:, :2])
    if not stalls:
        assert len(set(sent[:, 2] - expected[:, 2])) == 1
