import subprocess

import pytest
from receiver_specs import LTE

from fadecore.sim import generate

from support import small_ofdm_spec

pytestmark = pytest.mark.icarus


def simulate(folder, tmp_path, standard="2012"):
    program = tmp_path / "bench.vvp"
    subprocess.run(
        ["iverilog", f"-g{standard}", "-o", program, "dut_tb.v", "dut.v"], cwd=folder, check=True
    )
    result = subprocess.run(["vvp", program], cwd=folder, capture_output=True, text=True)
    return result.returncode, result.stdout


@pytest.mark.parametrize("standard", ["2005", "2012"])
@pytest.mark.parametrize("kind", ["tracker", "spline", "bem"])
def test_the_bench_passes(shipped, kind, standard, tmp_path):
    status, output = simulate(shipped(kind), tmp_path, standard)
    assert status == 0
    assert output.startswith("PASS")


def ungated(port):
    return lambda text: text.replace(f"core_{port} & aresetn", f"core_{port}")


def flip_last_bit(text):
    return f"{text[:-2]}{int(text[-2], 16) ^ 1:x}\n"


@pytest.mark.parametrize(
    ("name", "damage", "reason"),
    [
        ("dut_expected.hex", flip_last_bit, "tdata differs"),
        ("dut_expected.hex", lambda text: text[: len(text) // 2], "missing or too short"),
        ("dut_input.hex", None, "missing or too short"),
        ("dut.v", lambda text: text.replace("(m_axis_tlast)", "()", 1), "unknown"),
        ("dut.v", lambda text: text.replace("(s_axis_tvalid)", "(1'b0)", 1), "stopped"),
        ("dut.v", ungated("s_axis_tready"), "during a reset"),
        ("dut.v", ungated("m_axis_tvalid"), "during a reset"),
    ],
)
def test_the_bench_fails(copy_of, name, damage, reason, tmp_path):
    path = copy_of("spline") / name
    if damage:
        path.write_text(damage(path.read_text()))
    else:
        path.unlink()
    status, output = simulate(path.parent, tmp_path)
    assert status != 0
    assert "PASS" not in output
    assert "FAIL: " in output
    assert reason in output


@pytest.mark.slow
def test_the_bench_sees_a_side_stream_that_is_ready_during_a_reset(tmp_path):
    generate(small_ofdm_spec(), tmp_path)
    assert simulate(tmp_path, tmp_path)[1].startswith("PASS")
    core = tmp_path / "dut.v"
    core.write_text(ungated("s_axis_pilot_tready")(core.read_text()))
    assert "during a reset" in simulate(tmp_path, tmp_path)[1]


@pytest.mark.slow
def test_the_bench_of_a_receiver_passes_and_sees_its_own_kinds_of_fault(tmp_path):
    generate(LTE, tmp_path)
    assert simulate(tmp_path, tmp_path)[1].startswith("PASS")
    faults = [
        (
            "dut.v",
            lambda text: text.replace("(m_axis_status_tvalid)", "()", 1),
            "status is unknown",
        ),
        ("dut.v", lambda text: text.replace("(settings_error)", "()", 1), "settings_error is set"),
        ("dut_input.hex", lambda text: text.replace("\n0", "\n8"), "no valid tag"),
    ]
    for name, damage, reason in faults:
        whole = (tmp_path / name).read_text()
        (tmp_path / name).write_text(damage(whole))
        status, output = simulate(tmp_path, tmp_path)
        assert status != 0
        assert reason in output
        (tmp_path / name).write_text(whole)
