"""Time and memory of the reference tracker's word-length study, as a user runs it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SPEC = Path(__file__).parent.parent / "examples" / "tracker.toml"


def timed_study(*options: str) -> tuple[float, float, dict]:
    """Seconds, the largest process's memory in MB, and the command's report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fadecore.cli", "study", str(SPEC), "-o", folder]
        command += ["--max-loss-db", "0.1", "--json", "--quiet", *options]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            report = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        return time.perf_counter() - start, usage.ru_maxrss / 1024, report


def main() -> int:
    seconds, _, report = timed_study()
    winner, uniform = (report[key]["total_bits"] for key in ("winner", "uniform"))
    print(f"{seconds:.0f} s on {os.cpu_count()} cores (target 60 s)")
    print(f"{winner} bits against {uniform}: {1 - winner / uniform:.0%} fewer (target 20 %)")
    memory = []
    for samples in (50_000, 500_000):
        memory.append(timed_study("--samples", str(samples))[1])
        print(f"{memory[-1]:.0f} MB at {samples} samples")
    return 0 if seconds < 60 and winner <= 0.8 * uniform and memory[1] < 1.1 * memory[0] else 1


if __name__ == "__main__":
    sys.exit(main())
