import pytest
from amaranth import Module
from amaranth.sim import Simulator

from fadecore.boards.bridge.uart import Receiver, Transmitter


@pytest.mark.parametrize("divisor", [8, 41])
def test_a_byte_takes_the_documented_clocks(divisor):
    m, trace = Module(), []
    m.submodules.transmitter = transmitter = Transmitter(divisor)
    m.submodules.receiver = receiver = Receiver(divisor)
    m.d.comb += receiver.line.eq(transmitter.line)

    async def bench(context):
        context.set(transmitter.i.payload, 0x35)
        context.set(transmitter.i.valid, 1)
        for _ in range(11 * divisor):
            await context.tick()
            context.set(transmitter.i.valid, 0)
            watched = (transmitter.line, transmitter.i.ready, receiver.received)
            trace.append([context.get(signal) for signal in watched])
        assert context.get(receiver.data) == 0x35

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    line, ready, received = (list(column) for column in zip(*trace, strict=True))
    assert line == [int(bit) for bit in "01010110011" for _ in range(divisor)]
    assert ready.index(1) == 10 * divisor
    assert (received.index(1), sum(received)) == (9 * divisor + divisor // 2 + 3, 1)
