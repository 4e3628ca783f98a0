"""The receiver core's Verilog in `verify`, in the players, and behind the bridge."""

import contextlib
import json
import re
import shutil
import zlib

import numpy as np
import pytest
from receiver_specs import CELL, LTE, cell
from virtual_board import VirtualBoard, compile_board

from fadecore.boards.bridge.system import System
from fadecore.boards.synthesis.flows import ECP5_85F
from fadecore.hdl.core import measure, output_packing
from fadecore.hdl.verilog import convert
from fadecore.sim import generate, run, verify
from fadecore.sim.checks.stimulus import golden_vectors
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.verilator import Verilator

from support import designed, standard_spec

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lte")
    generate(designed(LTE), folder)
    return folder


def failures(result):
    return {check.name: check.failure for check in result.checks if check.failure}


def test_it_passes_all_but_a_latency_that_is_promised_too_low(core, tmp_path):
    folder = shutil.copytree(core, tmp_path / "core")
    stored = json.loads((folder / "design.json").read_text())
    figures = stored["figures"]
    promised, figures["latency"] = figures["latency"], figures["clocks_per_period"] // 4
    figures["pause"] = 2 * promised  # so that the bench waits as long as before
    (folder / "design.json").write_text(json.dumps(stored))
    result = verify(folder, simulator="verilator", rows=10)
    assert list(failures(result)) == ["timing"]
    assert len(result.checks) == 9
    assert figures["latency"] < result.measurements["latency"]["measured"] <= promised
    assert result.measurements["clocks_per_period"]["measured"] <= figures["clocks_per_period"]
    assert result.measurements["error_against_channel"]["estimate_1"]["measured_db"] < -24


def test_the_memory_that_builds_keep_together_is_where_they_look_for_it(core):
    *modules, memory = ECP5_85F.router.floorplans[-1].memory.split(".")
    text = (core / "dut.v").read_text().split(f"__{'__'.join(modules)}(")[1]
    assert f"reg [31:0] {memory} [8191:0];" in text.split("endmodule")[0]


FAULTS = """
    assign {overflow, framing_error, settings_error} = 0;
    reg [7:0] cell_id; reg has_cell;  // of the first word, which then stays
    always @(posedge aclk)
        if (!aresetn) has_cell <= 0;
        else if (s_axis_config_tvalid && !has_cell)
            {has_cell, cell_id} <= {1'b1, s_axis_config_tdata[7:0]};
    wire [255:0] report;
    assign m_axis_status_tdata = report ^ (report[31:0] == 28 ? 256'b1 << 64 : 256'b0);
"""


def test_each_planted_fault_fails_its_test(core, tmp_path, monkeypatch):
    monkeypatch.setattr(Verilator, "is_compiled", False)  # which spares compiling the player
    path = shutil.copytree(core, tmp_path / "core") / "dut.v"
    top, rest = path.read_text().split("endmodule", 1)
    width = int(re.search(r"\[(\d+):0\] +s_axis_config_tdata", top)[1])
    told = f"s_axis_config_tdata[{width}:8], has_cell ? cell_id : s_axis_config_tdata[7:0]"
    wires = dict.fromkeys(("overflow", "framing_error", "settings_error"), "")
    wires |= {"m_axis_status_tdata": "report", "s_axis_config_tdata": f"{{{told}}}"}
    for port, wire in wires.items():
        top = top.replace(f".{port}({port})", f".{port}({wire})")
    top = top.replace("    dut__core core", f"{FAULTS}    dut__core core")
    path.write_text(f"{top}endmodule{rest}")
    result = verify(path.parent, simulator="verilator", rows=30)
    assert result.measurements["error_against_channel"]["estimate"]["is_model"]
    assert "verify it with verilator too" in result.warnings[-1]
    found = failures(result)
    assert "estimate, " in found["changing_settings"]
    assert "settings_error stays 0" in found["invalid_settings"]
    assert "status beat differs" in found["status"]
    assert "overflow is 0" in found["full_scale_input"]
    assert "framing_error is 0" in found["misplaced_tlast"]


def test_a_board_follows_the_settings_on_narrow_rows(core):
    generated = GeneratedCore.of(core)
    vectors = golden_vectors(generated.design, generated.figures)
    assert vectors.inputs.size <= 8192
    top = """
        module board (input clk, input rx, output tx, output passed, output failed);
            reg rst = 1;
            always @(posedge clk) rst <= 0;
            system system (.*);
        endmodule
    """
    system = convert(System(generated.design, vectors, 100_000, 8), "system")
    program = compile_board(generated, "\n".join([top, system, generated.verilog]), 8)
    samples = cell()[0][:5]
    with contextlib.closing(VirtualBoard(program)) as board:
        assert board.led == "passed"
        actual = run(core, samples, settings=CELL, engine="board", port=board.port)
    np.testing.assert_array_equal(actual.estimate, run(core, samples, settings=CELL).estimate)


def test_the_player_follows_the_settings_across_chunks(core, monkeypatch):
    monkeypatch.setattr("fadecore.sim.commands.run._SAMPLES_PER_CHUNK", 5 * 72)
    samples = cell()[0][:15]
    actual, expected = (run(core, samples, settings=CELL, engine=e) for e in ("rtl", "fixed"))
    np.testing.assert_array_equal(actual.estimate, expected.estimate)
    assert actual.reports == expected.reports != []


def test_a_self_test_shrinks_to_one_block_ram_and_still_has_estimates():
    chosen = designed(standard_spec("nr", resource_blocks=6, ports=1))
    figures = measure(chosen)[0]
    short, usual = golden_vectors(chosen, figures, 1), golden_vectors(chosen, figures)
    assert short.inputs.size <= 2048 < usual.inputs.size
    assert short.checksum != zlib.crc32(bytes(short.output_bytes))
    assert short.output_bytes > chosen.shape.lag * 24 * output_packing(chosen).width // 8
