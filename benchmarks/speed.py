"""The bit-accurate model beside apytypes, fxpmath and the processor's multipliers.

All take short turns in every round, and each ratio is taken within a round. Times are CPU time,
except that threads are judged by the clock.
"""

import argparse
import functools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from multiply_rate import multiplier
from peers import Apytypes, Fxpmath, track
from rounds import interleaved, quartiles, seconds, spread

from fadecore.model import design
from fadecore.model.arrays import Integers
from fadecore.model.engines.resonator_bank import FixedResonatorBank
from fadecore.model.fixed_point.vector.sums import fit
from fadecore.model.threads import one_thread, thread_limit
from fadecore.sim.checks.stimulus import fading_codes

ROWS = 20_000
PEERS = {"apytypes": (Apytypes(), 4000, 80), "fxpmath": (Fxpmath(), 100, 1000)}
"""Each with the rows whose bits are compared, and the target. A turn is a quarter of those rows."""

Rounds = list[dict[str, float]]


def rate(work: Callable[[], object], count: int) -> Callable[[], float]:
    """A turn that gives `count` over the CPU seconds of `work`."""
    return lambda: count / seconds(work)


def report_peers(fixed: FixedResonatorBank, codes: Integers, rates: Rounds) -> bool:
    """Returns whether every peer gives the same bits, and is as much slower as its target."""
    expected, is_met = fixed.model(codes.shape[1]).process_codes(codes), True
    print(f"{'':10}{'thousand samples/s':>28}{'fadecore is, times':>28}{'middle half':>20}  target")
    print(f"{'fadecore':10}{spread(each['fadecore'] / 1e3 for each in rates):>28}")
    for name, (peer, rows, target) in PEERS.items():
        is_identical = np.array_equal(track(peer, fixed, codes[:rows]), expected[:, :rows])
        bits = "identical" if is_identical else "DIFFERENT"
        ratios = [each["fadecore"] / each[name] for each in rates]
        print(
            f"{name:10}{spread((each[name] / 1e3 for each in rates), 1):>28}{spread(ratios):>28}"
            f"{quartiles(ratios):>20}{target:8}  {bits} bits"
        )
        is_met &= is_identical and statistics.median(ratios) >= target
    return is_met


def report_multipliers(fixed: FixedResonatorBank, lanes: type, rates: Rounds) -> None:
    needed = 2 * sum(rounding.codes.size for rounding in fixed.roundings.values())
    made = 2 * sum(np.size(s.weights) * (1 + fit(s, lanes).method.is_split) for s in fixed.sums)
    peak = spread((each["multipliers"] / 1e9 for each in rates), 1)
    print(f"\nA loop of nothing but {lanes.__name__} products makes {peak} G/s. Of that rate:")
    for count, what in ((needed, "in the equations"), (made, "that the lanes make of them")):
        shares = spread(100 * count * each["fadecore"] / each["multipliers"] for each in rates)
        print(f"  {shares} % for the {count} products a sample {what}")


def report_threads(work: Callable[[], object], rounds: int) -> None:
    def alone() -> float:
        with one_thread():
            return seconds(work, time.perf_counter)

    times = interleaved({"one": alone, "all": lambda: seconds(work, time.perf_counter)}, rounds)
    gains = spread((each["one"] / each["all"] for each in times), 2)
    print(f"\n{thread_limit()} threads are {gains} times as fast as one, by the clock")


def help_seconds() -> float:
    command = [sys.executable, "-m", "fadecore.cli", "--help"]
    call = functools.partial(subprocess.run, command, capture_output=True, check=True)
    return statistics.median(seconds(call, time.perf_counter) for _ in range(5))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=21)
    rounds = parser.parse_args().rounds
    chosen = design(Path(__file__).parent.parent / "examples" / "tracker.toml")
    fixed, channels = chosen.fixed, chosen.spec.hardware.channels
    codes, lanes = fading_codes(chosen, ROWS, seed=0), fixed.model(channels).bank.lanes

    def ours() -> Integers:
        return fixed.model(channels).process_codes(codes)

    multiply = multiplier(lanes, 1 << 22)
    turns = {"multipliers": rate(multiply, multiply()), "fadecore": rate(ours, ROWS * channels)}
    for name, (peer, rows, _) in PEERS.items():
        some = codes[: rows // 4]
        turns[name] = rate(functools.partial(track, peer, fixed, some), len(some) * channels)
    with one_thread():
        rates = interleaved(turns, rounds)

    print(
        f"The {channels}-channel tracker on one core: the median of {rounds} rounds (the range)\n"
    )
    is_met = report_peers(fixed, codes, rates)
    report_multipliers(fixed, lanes, rates)
    report_threads(ours, rounds)
    print(f"\nfadecore --help: {(waited := help_seconds()):.3f} s (target 0.3 s)")
    return 0 if is_met and waited < 0.3 else 1


if __name__ == "__main__":
    sys.exit(main())
