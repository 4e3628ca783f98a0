"""Proofs by induction, with Yosys's own SAT solver, on the exported Verilog."""

import pytest
from amaranth import Const, Module, signed
from amaranth.lib import wiring

from fadecore.boards.synthesis.toolchain import run_tool
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.pipeline import Pipeline
from fadecore.hdl.verilog import convert, export
from fadecore.model import Format

from support import designed, small_tracker_spec, spline_spec

pytestmark = pytest.mark.slow


def outcome(folder, verilog, checks, *, steps, base_only=False):
    """ "proved" for all time, "bounded" for `steps` clocks, or "refuted"."""
    (folder / "design.v").write_text(verilog)
    (folder / "checks.v").write_text(checks)
    mode = "-tempinduct-baseonly" if base_only else "-tempinduct"
    script = (
        "read_verilog design.v; read_verilog -sv -formal checks.v; prep -flatten -top checks; "
        "memory_map; async2sync; chformal -lower; opt -fast -keepdc; dffunmap; "
        f"sat {mode} -prove-asserts -set-assumes -maxsteps {steps}"
    )
    log = run_tool("yosys", ["-p", script], folder)
    if "model found for base case" in log:
        return "refuted"
    assert "Import proof for assert" in log
    return "proved" if "Induction step proven" in log else "bounded"


class RoundAndSaturate(wiring.Component):
    """An 18-bit state plus a 34-bit product, as in the reference tracker."""

    def __init__(self, rounding):
        self.target = Format(18, 14, rounding)
        ports = {
            "state": wiring.In(signed(18)),
            "change": wiring.In(signed(34)),
            "valid": wiring.In(1),
        }
        super().__init__(ports | {"result": wiring.Out(signed(18)), "saturated": wiring.Out(1)})

    def elaborate(self, platform):
        m = Module()
        pipeline = Pipeline(m, self.valid, [Const(1)], Inventory())
        onto, word = pipeline.entering(self.state, 14), pipeline.entering(self.change, 33)
        result = pipeline.requantise("rounded", word, self.target, onto=onto)
        m.d.comb += [self.result.eq(pipeline.at(result, 2)), self.saturated.eq(pipeline.finish())]
        return m


# By the definitions: the floor, plus one where the remainder calls for it, and then the limits.
ROUNDING_CHECKS = """
module checks (input clk, input signed [17:0] state, input signed [33:0] change);
    wire signed [17:0] result;
    wire saturated;
    block block (.clk(clk), .rst(1'b0), .valid(1'b1), .state(state), .change(change),
                 .result(result), .saturated(saturated));
    reg signed [39:0] early, exact;
    reg [1:0] age = 0;
    always @(posedge clk) begin
        early <= (state <<< 19) + change;
        exact <= early;
        age <= {age[0], 1'b1};
    end
    wire signed [20:0] floor = exact[39:19];
    wire [18:0] rest = exact[18:0], half = 1 << 18;
    wire up = %s;
    wire signed [20:0] nearest = floor + up;
    wire is_high = nearest > 131071, is_low = nearest < -131072;
    always @* if (age[1]) begin
        assert (result == (is_high ? 131071 : is_low ? -131072 : nearest));
        assert (saturated == (is_high || is_low));
    end
endmodule
"""
ROUNDS_UP = {
    "truncate": "0",
    "half-up": "rest >= half",
    "half-even": "rest > half || rest == half && floor[0]",
}


@pytest.mark.parametrize(
    ("built", "claimed", "expected"),
    [*((mode, mode, "proved") for mode in ROUNDS_UP), ("half-up", "half-even", "refuted")],
)
def test_round_and_saturate(built, claimed, expected, tmp_path):
    verilog = convert(RoundAndSaturate(built), "block")
    assert outcome(tmp_path, verilog, ROUNDING_CHECKS % ROUNDS_UP[claimed], steps=5) == expected


STREAM_CHECKS = """
module checks (input aclk, input aresetn, input [%(top)d:0] s_axis_tdata, input s_axis_tvalid,
               input s_axis_tlast, input m_axis_tready);
    wire s_axis_tready, m_axis_tvalid, m_axis_tlast, overflow, framing_error;
    wire [%(out)d:0] m_axis_tdata;
    dut dut (.*);
    reg was_reset = 0, was_stalled = 0;
    reg [%(out)d + 1:0] offered;
    always @(posedge aclk) begin
        was_reset <= !aresetn;
        was_stalled <= aresetn && m_axis_tvalid && !m_axis_tready;
        offered <= {m_axis_tlast, m_axis_tdata};
    end
    always @* begin
        if (was_reset || !aresetn) assert (!m_axis_tvalid && !s_axis_tready);
        if (was_stalled && aresetn)
            assert (m_axis_tvalid && offered == {m_axis_tlast, m_axis_tdata});
    end
    %(more)s
endmodule
"""


@pytest.mark.parametrize(
    ("spec", "width"),
    [
        (small_tracker_spec(hardware={"channels": 3}), 64),
        (spline_spec(hardware={"channels": 3}), 32),
    ],
    ids=["tracker", "spline"],
)
def test_a_stalled_beat_stays_and_reset_silences_both_streams(spec, width, tmp_path):
    checks = STREAM_CHECKS % {"top": 31, "out": width - 1, "more": ""}
    assert outcome(tmp_path, export(designed(spec))[0], checks, steps=3) == "proved"


# The solver picks any one beat, marks it, and leaves all others unmarked. Seeing the mark come out
# in that very position shows that no beat is lost, repeated or overtaken.
IN_ORDER = """
    reg [3:0] held = 0, ahead = 0;
    reg is_marked = 0, was_marked = 0;
    wire enters = s_axis_tvalid && s_axis_tready, leaves = m_axis_tvalid && m_axis_tready;
    always @(posedge aclk) begin
        held <= held + enters - leaves;
        if (enters && s_axis_tdata[0]) {is_marked, was_marked, ahead} <= {2'b11, held - leaves};
        else if (leaves && is_marked) {is_marked, ahead} <= {ahead != 0, ahead - 4'd1};
    end
    always @* begin
        assume (aresetn && s_axis_tlast && s_axis_tdata[15:1] == 0);
        assume (!(was_marked && s_axis_tdata[0]));
        if (m_axis_tvalid) assert (held != 0 && m_axis_tdata[0] == (is_marked && ahead == 0));
    end
"""


@pytest.mark.parametrize(("fault", "expected"), [(False, "bounded"), (True, "refuted")])
def test_no_beat_is_lost_repeated_or_reordered(fault, expected, tmp_path):
    """On a core that only copies, so that shell, sequencer and queue are all that is left."""
    spec = spline_spec(
        order=0, weights="schoenberg", pilot_spacing=1, formats={"input": 2, "estimate": 2}
    )
    verilog = export(designed(spec))[0]
    if fault:
        verilog = verilog.replace(
            ".s_axis_tvalid(s_axis_tvalid)", ".s_axis_tvalid(s_axis_tvalid & m_axis_tready)", 1
        )
    checks = STREAM_CHECKS % {"top": 15, "out": 15, "more": IN_ORDER}
    assert outcome(tmp_path, verilog, checks, steps=16, base_only=True) == expected
