"""The command line under a cap on memory or on file size."""

import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import tomli_w

from support import bem_spec, heidari_spec, ofdm_spec, small_tracker_spec

MEMORY_CAP = 3 << 30
"""Of address space, of which NumPy's and numba's libraries take a good part."""


def capped(folder, arguments, limit=resource.RLIMIT_AS, amount=MEMORY_CAP, script=None):
    def cap():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(limit, (amount, amount))

    start = ["-c", script] if script else ["-m", "fadecore.cli"]
    command = [sys.executable, *start, *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, preexec_fn=cap, capture_output=True, text=True, timeout=120
    )


TOO_LARGE = [
    (small_tracker_spec(hardware={"channels": 10**9}), "1 to 8192"),
    (small_tracker_spec(sections=10**6), "2 to 32"),
    (small_tracker_spec(formats={"state": 10**6}), "2 to 48"),
    (ofdm_spec(pilot_spacing=10**9), "1 to 4096"),
    (bem_spec(block=10**9), "2 to 4096"),
    (bem_spec(pilots=4096), "1 to 256"),
    (heidari_spec(rays=10**6), "1 to 32"),
    (heidari_spec("linear-predictor", order=10**6), "1 to 256"),
    (ofdm_spec(ofdm={"subcarriers": 10**7}), "2 to 8192"),
    (ofdm_spec(taps=64, pilot_spacing=4096, channel={"doppler": 1}), "use fewer taps"),
    (ofdm_spec(ofdm={"subcarriers": 4096}, frequency={"kind": "subspace"}), "allows at most 64"),
    (
        ofdm_spec(
            kind="bem",
            block=4096,
            pilots=8,
            dimension=2,
            channel={"doppler": 1},
            ofdm={"subcarriers": 4096},
        ),
        "the limit is 1024",
    ),
]


def test_sizes_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    for index, (spec, _) in enumerate(TOO_LARGE):
        (tmp_path / f"{index}.toml").write_text(tomli_w.dumps(spec))
    script = (
        "from fadecore.cli.main import main\n"
        f"print(*(main(['generate', f'{{n}}.toml', '-o', 'out']) for n in range({len(TOO_LARGE)})))"
    )
    result = capped(tmp_path, [], script=script)
    assert result.stdout.split() == ["2"] * len(TOO_LARGE)
    for line, (_, limit) in zip(result.stderr.splitlines(), TOO_LARGE, strict=True):
        assert limit in line


@pytest.mark.slow
def test_a_recording_larger_than_the_memory_in_use_streams(shipped, tmp_path):
    with (tmp_path / "long.cf32").open("wb") as file:
        np.ones(1 << 19, np.complex64).tofile(file)  # zeros alone would be refused
        file.truncate(256 << 20)
    # Not ru_maxrss: a child inherits that from the test runner, however large that has grown.
    script = (
        "import re, sys\nfrom fadecore.cli.main import main\nstatus = main(sys.argv[1:])\n"
        "print(status, int(re.search(r'VmHWM:(.*)kB', open('/proc/self/status').read())[1]) >> 10)"
    )
    arguments = ["run", shipped("tracker"), "long.cf32", "--channels", 64, "-o", "out.sigmf-meta"]
    status, megabytes = map(int, capped(tmp_path, arguments, script=script).stdout.split()[-2:])
    assert (status, (tmp_path / "out.sigmf-data").stat().st_size) == (0, 512 << 20)
    assert megabytes < 400


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.npy", "out.mat"])
def test_a_full_disk_leaves_the_earlier_result_and_nothing_else(name, shipped, cli, tmp_path):
    np.save(tmp_path / "short.npy", np.ones(10, complex))
    np.save(tmp_path / "long.npy", np.ones(200_000, complex))
    cli("run", shipped("tracker"), "short.npy", "-o", name)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    result = capped(
        tmp_path,
        ["run", shipped("tracker"), "long.npy", "-o", name],
        resource.RLIMIT_FSIZE,
        1 << 20,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(interruption, shipped, tmp_path):
    with (tmp_path / "long.cf32").open("wb") as file:
        file.truncate(1 << 30)
    command = [sys.executable, "-m", "fadecore.cli", "run", shipped("tracker"), "long.cf32"]
    with subprocess.Popen(
        [*command, "-o", "new/out.npy"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "rows" in process.stderr.readline()
        process.send_signal(interruption)
        assert process.stderr.read().endswith("fadecore: interrupted\n")
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["long.cf32"]
