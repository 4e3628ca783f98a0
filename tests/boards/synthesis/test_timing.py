"""Timing against sums made by hand, and against nextpnr where nextpnr is right."""

import json

import pytest

from fadecore.boards.implementation import Implementation
from fadecore.boards.synthesis.ecp5_timing import block_limits
from fadecore.boards.synthesis.flows import FLOWS
from fadecore.boards.synthesis.ice40_timing import retime
from fadecore.boards.synthesis.netlist import Netlist
from fadecore.boards.synthesis.timing import longest_path, read_sdf
from fadecore.hdl.streams import Port
from fadecore.model import ToolError

# A flip-flop feeds another through a LUT, and through two DSP blocks. The pad is not timed.
SDF = r"""
(DELAYFILE
  (TIMESCALE 1ps)
  (CELL
    (CELLTYPE "top")
    (INSTANCE )
    (DELAY
      (ABSOLUTE
        (INTERCONNECT buffer/OUT from\[0\]/CLK (927:927:927) (927:927:927))
        (INTERCONNECT pad/D_IN_0 lut/I1 (90000:90000:90000) (90000:90000:90000))
        (INTERCONNECT from\[0\]/O lut/I0 (1:2:300) (1:2:400))
        (INTERCONNECT lut/O to/I0 (500:500:500) (500:500:500))
        (INTERCONNECT from\[0\]/O a/\$low/B_3 (1000:1000:1000) (1000:1000:1000))
        (INTERCONNECT a/\$low/O_20 high/D_4 (2000:2000:2000) (2000:2000:2000))
        (INTERCONNECT high/O_9 to/I3 (3000:3000:3000) (3000:3000:3000))
      )
    )
  )
  (CELL
    (CELLTYPE "ICESTORM_LC")
    (INSTANCE from\[0\])
    (DELAY
      (ABSOLUTE
        (IOPATH CLK O (1400:1400:1400) (1400:1400:1400))
      )
    )
  )
  (CELL
    (CELLTYPE "ICESTORM_LC")
    (INSTANCE lut)
    (DELAY
      (ABSOLUTE
        (IOPATH I0 O (1300:1300:1300) (1300:1300:1300))
        (IOPATH I1 O (1200:1200:1200) (1200:1200:1200))
      )
    )
  )
  (CELL
    (CELLTYPE "ICESTORM_LC")
    (INSTANCE to)
    (TIMINGCHECK
      (SETUPHOLD (posedge I0) (posedge CLK) (1200:1200:1200) (5000:5000:5000))
      (SETUPHOLD (posedge I3) (posedge CLK) (800:800:800) (0:0:0))
    )
  )
  (CELL
    (CELLTYPE "ICESTORM_DSP")
    (INSTANCE high)
    (DELAY
      (ABSOLUTE
        (IOPATH CLK O_9 (100:100:100) (100:100:100))
      )
    )
    (TIMINGCHECK
      (SETUPHOLD (posedge D_4) (posedge CLK) (100:100:100) (0:0:0))
    )
  )
)
"""
PRODUCT = {"TOPOUTPUT_SELECT": 3, "BOTOUTPUT_SELECT": 3}
SUM = {"TOPADDSUB_LOWERINPUT": 2, "BOTADDSUB_LOWERINPUT": 2}
HELD_SUM = SUM | {"TOPOUTPUT_SELECT": 1, "BOTOUTPUT_SELECT": 1}
OPERANDS = {"A_REG": 1, "B_REG": 1}
PARTIAL = {"TOP_8x8_MULT_REG": 1, "BOT_8x8_MULT_REG": 1, "PIPELINE_16x16_MULT_REG1": 1}
WHOLE = {"PIPELINE_16x16_MULT_REG2": 1}


def netlist(kind, cells):
    described = {name: {"type": kind, "parameters": values} for name, values in cells.items()}
    return Netlist("top", {"cells": described, "ports": {}})


def test_the_longest_path_of_an_sdf():
    mhz, path = longest_path(read_sdf(SDF))
    assert (1000 / mhz, path) == (pytest.approx(1.4 + 0.4 + 1.3 + 0.5 + 1.2), "from[0] to to")


def test_an_sdf_in_other_units_is_refused():
    with pytest.raises(ToolError, match="SDF"):
        read_sdf(SDF.replace("1ps", "1ns"))


@pytest.mark.parametrize(
    ("low", "high", "ns", "path"),
    [
        (PRODUCT, SUM, 1.4 + 1 + 9.05 + 2 + 5.3 + 3 + 0.8, "from[0] to to"),
        (SUM, SUM, 1.4 + 1 + 9.05 + 5.3 + 2 + 5.3 + 3 + 0.8, "from[0] to to"),
        (PRODUCT | {"B_REG": 1}, SUM, 2 + 9.05 + 2 + 5.3 + 3 + 0.8, "a/$low to to"),
        (PRODUCT | OPERANDS, HELD_SUM, 2 + 9.05 + 2 + 5.3, "a/$low to high"),
        (PRODUCT | PARTIAL, SUM, 2 + 5.3 + 2 + 5.3 + 3 + 0.8, "a/$low to to"),
        (PRODUCT | WHOLE, SUM, 2 + 2 + 5.3 + 3 + 0.8, "a/$low to to"),
        (PRODUCT | WHOLE, HELD_SUM, 1.4 + 1 + 9.05, "from[0] to a/$low"),
        (PRODUCT, SUM | {"D_REG": 1}, 1.4 + 1 + 9.05 + 2 + 0.1, "from[0] to high"),
        (PRODUCT | WHOLE, HELD_SUM | OPERANDS, 2 + 9.05 + 5.3, "high to high"),
    ],
)
def test_dsp_blocks_are_timed_by_the_registers_that_they_use(low, high, ns, path):
    blocks = {"a/$low": low, "high": high}
    binary = {name: {k: f"{v:b}" for k, v in values.items()} for name, values in blocks.items()}
    limit = retime(SDF, netlist("ICESTORM_DSP", binary))
    assert (1000 / limit.mhz, limit.cause) == (pytest.approx(ns), path)


@pytest.mark.parametrize(
    ("parameters", "mhz"),
    [({}, 212), ({"WRITEMODE_A": "NORMAL", "WRITEMODE_B": "READBEFOREWRITE"}, 154.6)],
)
def test_an_ecp5_block_ram_has_a_limit_by_its_mode(parameters, mhz):
    assert min(block_limits(netlist("DP16KD", {"state": parameters}))).mhz == mhz


def routed(folder, family, body, *, pack=False):
    """fadecore's result for a module that makes y from a and b, and nextpnr's own clock."""
    verilog = f"module dut (input clk, input [15:0] a, b, output reg [31:0] y); {body} endmodule"
    widths = {"clk": 1, "a": 16, "b": 16, "y": 32}
    implementation = Implementation(FLOWS[family], folder, "dut", verilog, pack=pack)
    implementation.add_harness(
        [Port(name, "output" if name == "y" else "input", n, "") for name, n in widths.items()]
    )
    (routing,) = implementation.route(100, [1])
    clocks = json.loads((folder / "report-seed1.json").read_text())["fmax"].values()
    return routing, min(clock["achieved"] for clock in clocks)


@pytest.mark.slow
def test_without_a_dsp_the_sdf_gives_nextpnrs_own_clock(tmp_path):
    body = """reg [15:0] ram [0:255], read;
        always @(posedge clk) begin ram[a[7:0]] <= b; read <= ram[a[15:8]]; y <= y + read; end"""
    routing, reported = routed(tmp_path, "ice40", body)
    ours = longest_path(read_sdf((tmp_path / "delays-seed1.sdf").read_text()))
    assert routing.cells["ICESTORM_RAM"]["used"] == 1
    assert [ours.mhz, routing.mhz] == pytest.approx([reported] * 2, rel=1e-4)


@pytest.mark.slow
def test_an_unregistered_product_slows_the_clock_by_its_delay(tmp_path):
    routing, reported = routed(tmp_path, "ice40", "always @* y = a * b;")
    # To nextpnr, a block without a clock ends one path and starts another, with 0.1 ns for each.
    paths = json.loads((tmp_path / "report-seed1.json").read_text())["critical_paths"]
    halves = [
        p["path"] for p in paths if p["from"] != p["to"] and "async" not in p["from"] + p["to"]
    ]
    wires_and_flip_flops = sum(step["delay"] for half in halves for step in half) - 0.2
    assert 1000 / routing.mhz == pytest.approx(wires_and_flip_flops + 9.05, abs=0.01)
    assert routing.mhz < reported / 2
    assert f"the true limit is {routing.mhz:.2f} MHz" in (tmp_path / routing.log).read_text()


@pytest.mark.slow
def test_an_ecp5_design_is_no_faster_than_its_block_ram(tmp_path):
    body = """reg [15:0] ram [0:1023], read;
        always @(posedge clk) begin
            read <= ram[a[9:0]]; if (a[15]) ram[a[9:0]] <= b; y <= read;
        end"""
    routing, reported = routed(tmp_path, "ecp5", body, pack=True)
    assert (routing.mhz, routing.is_block_limited) == (154.6, True)
    assert reported > 154.6
