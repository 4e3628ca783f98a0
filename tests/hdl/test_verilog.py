import re
import subprocess

import pytest

from fadecore.hdl.verilog import export
from fadecore.sim.simulators.verilator import Verilator

from support import designed, spline_spec

KINDS = pytest.mark.parametrize("kind", ["tracker", "spline", "bem"])


@KINDS
def test_modules_carry_the_name_and_none_is_empty(shipped, kind):
    modules = re.findall(
        r"(?ms)^module (\S+?) ?\((.*?)^endmodule", (shipped(kind) / "dut.v").read_text()
    )
    assert modules[0][0] == "dut"
    assert len(modules) > 2
    for name, body in modules[1:]:
        assert re.fullmatch(r"dut__\w+", name)
        assert "assign" in body


@pytest.mark.parametrize("kind", ["tracker", "bem"])
def test_verilator_finds_nothing_to_warn_about(shipped, kind):
    assert "%" not in Verilator().call(["--lint-only", "-Wall", "dut.v"], shipped(kind))


@KINDS
def test_the_header_documents_the_core(shipped, kind):
    header = (shipped(kind) / "dut.v").read_text().split("\nmodule ")[0]
    for fact in ("fadecore generate", "Rate", "Latency", "s_axis_tdata[15:0]", "Q4.12"):
        assert fact in header


@pytest.mark.icarus
def test_two_cores_compile_into_one_design(shipped, tmp_path):
    (tmp_path / "other.v").write_text(export(designed(spline_spec(name="dut_core")))[0])
    sources = [shipped("spline") / "dut.v", tmp_path / "other.v"]
    result = subprocess.run(
        ["iverilog", "-g2005", "-o", tmp_path / "out", *sources], capture_output=True
    )
    assert (result.returncode, result.stderr) == (0, b"")
