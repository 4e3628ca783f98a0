import itertools

import numpy as np
import pytest
from amaranth import Const, Module, Signal, signed
from amaranth.sim import Simulator

from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.pipeline import Pipeline
from fadecore.model import Format
from fadecore.model.fixed_point.formats import ROUNDINGS


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("bits", "fraction"), [(3, 1), (4, 0), (7, 2), (5, 4), (2, -1)])
def test_requantise_equals_the_format_for_every_input(bits, fraction, rounding):
    target, m = Format(bits, fraction, rounding), Module()
    pipeline = Pipeline(m, Signal(init=1), [Const(1)], Inventory())
    coarse, fine = Signal(signed(3)), Signal(signed(5))
    onto, word = pipeline.entering(coarse, 1), pipeline.entering(fine, 3)
    result = pipeline.requantise("result", word, target, onto=onto)
    saturated = pipeline.finish()

    async def bench(context):
        for a, b in itertools.product(range(-4, 4), range(-16, 16)):
            context.set(coarse, a)
            context.set(fine, b)
            await context.tick().repeat(4)
            value = np.array(a / 2 + b / 8)
            assert context.get(result.value) == target.encode(value)
            unlimited = Format(20, fraction, rounding).encode(value)
            assert context.get(saturated) == (unlimited != target.encode(value))

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
