"""The core and its bench in users' own tools: an old Verilator, a new one, and slang."""

import os
import subprocess

import pytest
from pyslang.driver import Driver

from fadecore.sim.checks import testbench
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.verilator import Verilator

from support import EXAMPLES

SYSTEM_VERILATOR = "/usr/bin/verilator"
USERS_FILE = """\
module mine (input wire [3:0] a, output wire [1:0] y);
    wire spare;
    assign y = a;
endmodule
"""
"""It has one fault for each waiver that could leak into it, and no timescale."""


def system_verilator(arguments, folder):
    if not os.path.exists(SYSTEM_VERILATOR):
        if os.environ.get("CI"):
            pytest.fail(f"{SYSTEM_VERILATOR} is missing, and CI must run every linter")
        pytest.skip("the system's Verilator is optional outside CI, and is not installed")
    env = {name: value for name, value in os.environ.items() if name != "VERILATOR_ROOT"}
    command = [SYSTEM_VERILATOR, *arguments]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def slang_accepts(*paths):
    driver = Driver()
    driver.addStandardArgs()
    assert driver.parseCommandLine("slang " + " ".join(f'"{path}"' for path in paths))
    return driver.processOptions() and driver.parseAllSources() and driver.runFullCompilation()


def assert_clean(folder, name):
    core, bench = f"{name}.v", f"{name}_tb.v"
    assert slang_accepts(folder / core)
    assert slang_accepts(folder / bench, folder / core)
    for verilator in (Verilator().call, system_verilator):
        for files in ([core], ["--timing", bench, core]):
            assert "%" not in verilator(["--lint-only", "-Wall", *files], folder)


def test_a_small_core_and_its_bench_are_clean(shipped):
    assert_clean(shipped("spline"), "dut")


def test_they_leave_a_users_later_files_as_they_were(shipped, tmp_path):
    ours, mine = [shipped("spline") / name for name in ("dut_tb.v", "dut.v")], tmp_path / "user.v"
    mine.write_text(USERS_FILE)
    assert slang_accepts(*ours, mine)
    options = ["--lint-only", "-Wall", "-Wno-fatal", "--timing", "--top-module", "mine"]
    for verilator in (Verilator().call, system_verilator):
        alone, after = (verilator([*options, *files, mine], tmp_path) for files in ([], ours))
        found = [
            {line for line in text.splitlines() if "%Warning" in line} for text in (alone, after)
        ]
        assert len(found[0]) >= 3
        assert found[0] == found[1]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_and_its_bench_are_clean(path, tmp_path):
    core = GeneratedCore.of(path)
    for name, text in {f"{core.name}.v": core.verilog, **testbench.testbench_files(core)}.items():
        (tmp_path / name).write_text(text)
    assert_clean(tmp_path, core.name)
