"""The bit-accurate model beside apytypes and fxpmath, and the command line's start-up time."""

import functools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from peers import Apytypes, Fxpmath, track

from fadecore.model import design
from fadecore.sim.checks.stimulus import fading_codes

REPEATS = 5


def median_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> int:
    chosen = design(Path(__file__).parent.parent / "examples" / "tracker.toml")
    channels = chosen.spec.hardware.channels
    codes = fading_codes(chosen, 20_000, seed=0)
    expected = chosen.fixed.model(channels).process_codes(codes)
    ours = (
        codes.size / 2 / median_seconds(lambda: chosen.fixed.model(channels).process_codes(codes))
    )
    print(f"The {channels}-channel reference tracker on one core; median of {REPEATS} runs\n")
    print(f"{'':10}{'samples/s':>12}{'fadecore is':>14}{'target':>9}   bits")
    print(f"{'fadecore':10}{ours:12,.0f}")

    is_met = True
    for peer, rows, target in ((Apytypes(), 4000, 20), (Fxpmath(), 100, 1000)):
        work = functools.partial(track, peer, chosen.fixed, codes[:rows])
        is_identical = np.array_equal(work(), expected[:, :rows])
        rate = rows * channels / median_seconds(work)
        bits = "identical" if is_identical else "DIFFERENT"
        name = type(peer).__name__.lower()
        print(f"{name:10}{rate:12,.0f}{ours / rate:12,.0f} x{target:7} x   {bits}")
        is_met &= is_identical and ours / rate >= target

    command = [Path(sys.executable).with_name("fadecore"), "--help"]
    seconds = median_seconds(lambda: subprocess.run(command, capture_output=True, check=True))
    print(f"\nfadecore --help: {seconds:.3f} s (target 0.3 s)")
    return 0 if is_met and seconds < 0.3 else 1


if __name__ == "__main__":
    sys.exit(main())
