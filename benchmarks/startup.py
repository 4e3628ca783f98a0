"""How long commands take on next to no work, in units of a bare `import numpy`.

Each round runs every command once, so a change in the machine's load reaches them all alike.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fadecore.model import Fading, load_spec
from fadecore.sim import generate, init

ROWS = 500
BASELINE = "import numpy"
COMMANDS = (
    "--help",
    "init kalman-bem",
    "run core tiny.npy -o out.npy --force",
    "run tracker.toml tiny.npy -o out.npy --force",
    "run wiener.toml tiny.npy -o out.npy --force",
)


def seconds(arguments: list[str], folder: Path) -> float:
    # An installed package has its bytecode, even where this shell is set to write none.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "pyc")}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, check=True, capture_output=True
    )
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds = parser.parse_args().rounds
    lines = {BASELINE: ["-c", BASELINE]} | {c: ["-m", "fadecore.cli", *c.split()] for c in COMMANDS}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for example in ("tracker.toml", "wiener.toml"):
            init(example, folder / example)
        generate(folder / "tracker.toml", folder / "core")
        fading = Fading(load_spec(folder / "tracker.toml").channel)
        np.save(folder / "tiny.npy", fading.add_noise(fading.generate(ROWS)))
        # The first round fills the caches, and is not counted.
        _, *times = (
            {c: seconds(line, folder) for c, line in lines.items()} for _ in range(1 + rounds)
        )
    print(f"{'':<46}seconds   ratio (range)")
    for command in lines:
        ratios = [each[command] / each[BASELINE] for each in times]
        print(
            f"{command:<46}{statistics.median(each[command] for each in times):7.2f}   "
            f"{statistics.median(ratios):5.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
        )


if __name__ == "__main__":
    main()
