from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.datapath import Datapath, stream_of
from fadecore.hdl.shell import Shell
from fadecore.hdl.streams import flags, streams
from fadecore.model import Format
from fadecore.model.engines.shape import Sample, StreamShape, estimates_for


def test_settings_and_status_get_streams_of_their_own_from_the_shape():
    formats = {"input": Format(8, 0), "estimate": Format(8, 0), "cell": Format(10, 0)}
    beat = {"cell": Sample("cell", is_real=True)}
    shape = StreamShape(estimates=estimates_for(), settings=beat, status=beat)
    inner = stream_of({"cell": formats["cell"]})
    echo = Datapath(
        formats["input"],
        {"estimate": formats["estimate"]},
        {"config": In(inner), "status": Out(inner)},
    )
    flow.feed(echo.module, echo.config, echo.status)
    shell = Shell(echo, streams(shape, formats), flags(shape), 1)

    async def bench(ctx):
        for level in (0, 1):
            ctx.set(shell.s_axis_config_tdata, 0x5601)  # -511 in ten bits, under some rubbish
            ctx.set(shell.s_axis_config_tvalid, level)
            ctx.set(shell.m_axis_status_tready, 1 - level)
            assert ctx.get(shell.m_axis_status_tdata) == 0xFE01
            assert ctx.get(shell.m_axis_status_tvalid) == level
            assert ctx.get(shell.s_axis_config_tready) == 1 - level

    simulator = Simulator(shell)
    simulator.add_testbench(bench)
    simulator.run()
