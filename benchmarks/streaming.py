"""`fadecore run` from disk to disk, beside its kernel and a plain copy of its files; its memory.

The three take turns in every round, each on one thread. The copy ends with a sync, as `run` does.
It needs six times the recording's size in the temporary folder: 12 GB by default.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rounds import interleaved, spread

from fadecore.model import Fading, design
from fadecore.sim import generate
from fadecore.sim.checks.stimulus import encode

SPEC = Path(__file__).parent.parent / "examples" / "tracker.toml"
CHANNELS, PIECE_ROWS, SMALL_MEGABYTES, MOST_MEGABYTES = 64, 8192, 256, 500
WHOLE = f"""
import numpy as np
from fadecore.model import design
rows = np.fromfile("input.cf32", np.complex64).reshape(-1, {CHANNELS})
np.save("output.npy", design("core").fixed.model({CHANNELS}).process(rows)["estimate"])
"""
RUN = ["-m", "fadecore.cli", "run", "core", "input.cf32", "-o", "output.npy", "--quiet"]
RUN += ["--channels", str(CHANNELS)]


class Cost(NamedTuple):
    clock: float
    cpu: float
    """Seconds, the system's included."""
    megabytes: float = 0


def in_process(work: Callable[[], object]) -> Cost:
    clock, cpu = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - clock, time.process_time() - cpu)


def command(folder: Path, *arguments: str) -> Cost:
    """Python with these arguments, start-up included. It writes output.npy."""
    (folder / "output.npy").unlink(missing_ok=True)
    # An installed package has its bytecode, even where this shell is set to write none.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "pyc")}
    line, start = [sys.executable, *arguments], time.perf_counter()
    with (folder / "log").open("w") as log:
        with subprocess.Popen(line, cwd=folder, env=env, stdout=log, stderr=log) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text())
    clock = time.perf_counter() - start
    return Cost(clock, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def copy(folder: Path) -> Cost:
    copies = {folder / name: folder / f"copy of {name}" for name in ("input.cf32", "output.npy")}

    def work() -> None:
        for source, target in copies.items():
            with shutil.copyfile(source, target).open("rb+") as file:
                os.fsync(file.fileno())

    cost = in_process(work)
    for target in copies.values():
        target.unlink()
    return cost


def record(folder: Path, piece: np.ndarray, megabytes: int) -> int:
    """Write the recording, and return how many pieces it has."""
    count = (megabytes << 20) // piece.nbytes
    with (folder / "input.cf32").open("wb") as file:
        file.writelines([piece.tobytes()] * count)
        os.fsync(file.fileno())
    return count


def report(rounds: list[dict[str, Cost]]) -> bool:
    """Returns whether `run` is within its allowance, by the clock and in CPU time."""
    print(f"{'seconds':<28}{'by the clock':>24}{'CPU':>24}")
    for name in ("run", "kernel", "copy"):
        clock, cpu = (spread((each[name][kind] for each in rounds), 1) for kind in (0, 1))
        print(f"{name:<28}{clock:>24}{cpu:>24}")
    ratios = [
        [each["run"][kind] / (2 * each["kernel"][kind] + each["copy"][kind]) for each in rounds]
        for kind in (0, 1)
    ]
    clock, cpu = (spread(each, 2) for each in ratios)
    print(f"{'run / (2 kernel + copy)':<28}{clock:>24}{cpu:>24}   target 1")
    return all(statistics.median(each) <= 1 for each in ratios)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=2048)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    os.environ["FADECORE_THREADS"] = "1"
    chosen = design(SPEC)
    fading = Fading(chosen.spec.channel, CHANNELS)
    piece = fading.add_noise(fading.generate(PIECE_ROWS)).astype(np.complex64)
    codes = encode(chosen, piece)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generate(SPEC, folder / "core")
        record(folder, piece, SMALL_MEGABYTES)
        whole, small = command(folder, "-c", WHOLE), command(folder, *RUN)
        pieces = record(folder, piece, options.megabytes)

        def kernel() -> None:
            model = chosen.fixed.model(CHANNELS)
            for _ in range(pieces):
                model.process_codes(codes)

        turns = {
            "run": lambda: command(folder, *RUN),
            "kernel": lambda: in_process(kernel),
            "copy": lambda: copy(folder),
        }
        rounds = interleaved(turns, options.rounds)
    print(f"{options.megabytes} MB: the median of {options.rounds} rounds (the range)\n")
    is_fast, memory = report(rounds), max(each["run"].megabytes for each in rounds)
    print(f"\nrun takes {memory:.0f} MB of memory, and {small.megabytes:.0f} MB on a small file")
    print(f"That file of {SMALL_MEGABYTES} MB, loaded whole, takes {whole.megabytes:.0f} MB")
    return 0 if is_fast and memory < MOST_MEGABYTES else 1


if __name__ == "__main__":
    sys.exit(main())
