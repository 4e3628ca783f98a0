import json
import subprocess
import sys

import numpy as np
import pytest

from fadecore.sim import run


def test_from_init_to_a_result(cli, tmp_path):
    status, text, _ = cli("init", "spline")
    assert status == 0
    (tmp_path / "spec.toml").write_text(text)
    status, text, progress = cli("generate", "spec.toml", "-o", "core", "--json")
    assert status == 0
    assert json.loads(text)["figures"]["multipliers"] == 10
    assert "writing Verilog" in progress

    pilots = np.exp(0.3j * np.arange(50))
    np.save("in.npy", pilots)
    status, text, _ = cli("run", "core", "in.npy", "-o", "out.npy", "--json")
    assert (status, json.loads(text)["shape"]) == (0, [400])
    np.testing.assert_array_equal(np.load("out.npy"), run("spec.toml", pilots).estimate)


def test_run_writes_the_prediction_and_may_be_repeated(cli, shipped):
    np.save("in.npy", np.ones((400, 2), complex))
    for engine in ("float", "fixed"):
        arguments = ["in.npy", "-o", "out.npy", "--prediction", "ahead.npy", "--engine", engine]
        assert cli("run", shipped("tracker"), *arguments)[0] == 0
        np.testing.assert_allclose(np.load("ahead.npy")[-1], 1, atol=0.1)


@pytest.mark.slow
def test_a_mismatch_exits_with_1(cli, copy_of, quick_simulator):
    verilog = copy_of("spline") / "dut.v"
    verilog.write_text(verilog.read_text().replace("(s_axis_tdata)", "(~s_axis_tdata)", 1))
    status, text, _ = cli("verify", verilog.parent, "--simulator", quick_simulator, "--rows", 4)
    assert status == 1
    assert "FAIL  accuracy: output row" in text
    assert "<failure" in (verilog.parent / "verify-results.xml").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["init", "kalman"], "did you mean 'kalman-bem'"),
        (["init", "spline", "-o", "bad.toml"], "--force"),
        (["generate", "absent.toml", "-o", "out"], "cannot read absent.toml"),
        (["generate", "bad.toml", "-o", "out"], "bad.toml: unknown key 'nmae'"),
        (["generate", "bad.toml"], "-o/--output"),
        (["verify", "."], "has no design.json"),
        (["verify", "good.toml", "--rows", "0"], "rows = 0"),
        (["run", "good.toml", "in.npy", "-o", "in.npy", "--force"], "is an input"),
        (["run", "good.toml", "in.npy", "-o", "out.xls"], "end out.xls in one of .npy"),
        (["run", "good.toml", "in.npy", "-o", "a.npy", "--prediction", "b.npy"], "no prediction"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "bad.toml").write_text("nmae = 'x'")
    cli("init", "spline", "-o", "good.toml")
    np.save("in.npy", np.ones(9, complex))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, text, error = cli(*arguments, "--json")
    assert status == 2
    assert message in error
    assert message in json.loads(text)["error"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "fadecore.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "generate" in result.stdout
    assert "numpy" not in result.stderr
