"""The FIFO in each kind of memory, against a plain list."""

import random

import pytest
from amaranth.lib import data
from amaranth.sim import Simulator

from fadecore.hdl.blocks.flow import Fifo
from fadecore.hdl.blocks.inventory import Inventory


@pytest.mark.parametrize("depth", [8, 40, pytest.param(8200, marks=pytest.mark.slow)])
def test_it_keeps_its_latency_its_rate_its_depth_and_the_order(depth):
    fifo, chance = Fifo(data.ArrayLayout(16, 1), depth, Inventory()), random.Random(depth)
    pushed, popped = [], []

    async def run(context, clocks, offers, takes):
        """Returns the clocks in which a beat came out."""
        times = []
        for clock in range(clocks):
            word, is_offered = chance.getrandbits(16), chance.random() < offers
            context.set(fifo.i.payload[0], word)
            context.set(fifo.i.valid, is_offered)
            context.set(fifo.o.ready, is_taken := chance.random() < takes)
            if is_offered and context.get(fifo.i.ready):
                pushed.append(word)
            if is_taken and context.get(fifo.o.valid):
                popped.append(context.get(fifo.o.payload[0]))
                times.append(clock)
            await context.tick()
        return times

    async def bench(context):
        await context.tick()
        assert await run(context, 100, 1, 1) == list(range(fifo.latency, 100))
        await run(context, depth + 20, 1, 0)
        assert depth <= len(pushed) - len(popped) < depth + 10
        await run(context, 300, 0.5, 0.5)
        await run(context, depth + 20, 0, 1)

    simulator = Simulator(fifo)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert popped == pushed
