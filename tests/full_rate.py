"""A core streamed at full rate in Icarus: its beats, and the clocks at which they pass."""

import numpy as np

from fadecore.boards.tools import call
from fadecore.hdl.core import input_packing, output_packing
from fadecore.sim.render import _TEMPLATES, render_verilog
from fadecore.sim.simulators.beats import from_hex, patience, to_hex

BENCH = """
module bench;
{% include "instance.v.j2" %}
    reg [{{ input_width - 1 }}:0] inputs [0:{{ count - 1 }}];
    integer clock = 0, sent = 0, idle = 0;
    initial $readmemh("inputs.hex", inputs);
    always #1 aclk = !aclk;
    always @(posedge aclk) begin
        {aresetn, m_axis_tready} <= 3;
        clock = clock + 1;
        idle = idle + 1;
        if (s_axis_tvalid && s_axis_tready) begin
            $display("in %0d", clock);
            sent = sent + 1;
            idle = 0;
        end
        if (aresetn && m_axis_tvalid) begin
            $display("out %0d %h", clock, m_axis_tdata);
            idle = 0;
        end
        s_axis_tvalid <= aresetn && sent < {{ count }};
        s_axis_tlast <= (sent + 1) % {{ channels }} == 0;
        {{ beat }} <= inputs[sent % {{ count }}];
        if (idle > {{ patience }}) begin
            $display("overflow %b", overflow);
            $finish;
        end
    end
endmodule
"""


def assert_exact_and_on_time(core, codes, folder):
    design, figures, reference = core.design, core.figures, core.design.reference
    channels, packing = design.spec.hardware.channels, output_packing(design)
    beats = input_packing(design).pack_rows(codes)
    sizes = {"count": len(beats), "channels": channels, "patience": patience(figures)}
    (folder / "inputs.hex").write_text(to_hex(beats))
    (folder / "bench.v").write_text(
        render_verilog(_TEMPLATES.from_string(BENCH), design, **sizes) + core.verilog
    )
    call(["iverilog", "-g2012", "-o", "bench.vvp", "bench.v"], folder)
    lines = [line.split() for line in call(["vvp", "-n", "bench.vvp"], folder).splitlines()]
    taken = [int(line[1]) for line in lines if line[0] == "in"]
    given = [line for line in lines if line[0] == "out"]

    model = design.fixed.model(channels)
    expected = model.process_codes(codes)
    actual = packing.unpack(from_hex("".join(line[2] for line in given), packing.width))
    np.testing.assert_array_equal(actual.reshape(expected.shape), expected)
    assert model.overflow in (None, ["overflow", "1"] in lines)
    trigger = channels * reference.shape.rows_in - 1 if reference.shape.is_blockwise else 0
    assert int(given[0][1]) - taken[trigger] == figures.latency
    row = channels * reference.shape.rows_out
    ends = [int(line[1]) for line in given[row - 1 :: row]]
    assert set(np.diff(ends[1:])) == {figures.clocks_per_period}
