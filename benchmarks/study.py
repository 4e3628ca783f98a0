"""Time and memory of the reference tracker's word-length study, as a user runs it."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from rounds import interleaved, spread

SPEC = Path(__file__).parent.parent / "examples" / "tracker.toml"
MOST_SECONDS = 10


class Run(NamedTuple):
    clock: float
    cpu: float
    """Seconds; those of the workers only if the study waited for their end."""
    megabytes: float
    """The largest process's."""
    report: dict


def timed_study(bytecode: str, *options: str) -> Run:
    # An installed package has its bytecode, even where this shell is set to write none.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fadecore.cli", "study", str(SPEC), "-o", folder]
        command += ["--max-loss-db", "0.1", "--json", "--quiet", *options]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as process:
            report = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        cpu = usage.ru_utime + usage.ru_stime
        return Run(time.perf_counter() - start, cpu, usage.ru_maxrss / 1024, report)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    count = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as bytecode:
        turns = {
            "all": lambda: timed_study(bytecode),
            "one": lambda: timed_study(bytecode, "--workers", "1"),
        }
        rounds = interleaved(turns, count)
        memory = {
            n: timed_study(bytecode, "--samples", str(n)).megabytes for n in (50_000, 500_000)
        }
    seconds, report = [each["all"].clock for each in rounds], rounds[0]["all"].report
    winner, uniform = (report[key]["total_bits"] for key in ("winner", "uniform"))
    print(f"{spread(seconds, 1)} s on {os.cpu_count()} cores (target {MOST_SECONDS} s)")
    print(f"{spread((each['one'].cpu for each in rounds), 1)} s of CPU time with one worker")
    print(f"{winner} bits against {uniform}: {1 - winner / uniform:.0%} fewer (target 20 %)")
    for samples, megabytes in memory.items():
        print(f"{megabytes:.0f} MB at {samples} samples")
    is_bounded = memory[500_000] < 1.1 * memory[50_000]
    is_fast = statistics.median(seconds) < MOST_SECONDS
    return 0 if is_fast and winner <= 0.8 * uniform and is_bounded else 1


if __name__ == "__main__":
    sys.exit(main())
