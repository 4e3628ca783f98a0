"""Time and memory of `fadecore run` on large raw recordings, beside loading one whole in NumPy.

It needs 6 GB of free space in the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fadecore.model import Fading, design
from fadecore.sim import generate

SPEC = Path(__file__).parent.parent / "examples" / "tracker.toml"
CHANNELS, MEGABYTES, MOST_MEGABYTES = 64, (256, 1024, 2048), 500
WHOLE = f"""
import numpy as np
from fadecore.model import design
rows = np.fromfile("input.cf32", np.complex64).reshape(-1, {CHANNELS})
np.save("output.npy", design("core").fixed.model({CHANNELS}).process(rows)["estimate"])
"""
RUN = ["-m", "fadecore.cli", "run", "core", "input.cf32", "-o", "output.npy", "--quiet"]


def measure(folder: Path, label: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE) as run:
        _, status, usage = os.wait4(run.pid, 0)
    seconds, megabytes = time.perf_counter() - start, usage.ru_maxrss / 1024
    if status:
        sys.exit(f"{label} failed")
    (folder / "output.npy").unlink()
    print(f"{label:<28}{seconds:6.1f} s{megabytes:7.0f} MB", flush=True)
    return seconds, megabytes


def main() -> int:
    fading = Fading(design(SPEC).spec.channel, CHANNELS)
    piece = fading.add_noise(fading.generate(8192)).astype(np.complex64).tobytes()
    results = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generate(SPEC, folder / "core")
        for size in MEGABYTES:
            with (folder / "input.cf32").open("wb") as file:
                file.writelines([piece] * ((size << 20) // len(piece)))
            results.append(measure(folder, f"run, {size} MB", *RUN, "--channels", str(CHANNELS)))
            if size == MEGABYTES[0]:
                measure(folder, f"loaded whole, {size} MB", "-c", WHOLE)
    (half, _), (whole, memory) = results[-2:]
    return 0 if memory < MOST_MEGABYTES and whole < 2.3 * half else 1


if __name__ == "__main__":
    sys.exit(main())
