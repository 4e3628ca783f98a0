"""The bit-accurate model beside apytypes, fxpmath and the processor's multipliers.

It takes short turns with each, and each ratio is taken within a round. Times are CPU time,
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
from typing import NamedTuple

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


class Peer(NamedTuple):
    library: Apytypes | Fxpmath
    compared_rows: int
    timed_rows: int
    """In a turn: about as long as the model's, if that leaves its setting up negligible."""
    turns: int
    """In a round."""
    target: int


PEERS = {
    "apytypes": Peer(Apytypes(), 4000, 125, 16, 80),
    "fxpmath": Peer(Fxpmath(), 100, 25, 1, 1000),
}

Turn = Callable[[], float]
Rates = list[tuple[float, float]]
"""For each round, the model's and its rival's."""


def rate(work: Callable[[], object], count: int) -> Turn:
    """A turn that gives `count` over the CPU seconds of `work`."""
    return lambda: count / seconds(work)


def race(ours: Turn, theirs: Turn, rounds: int, turns: int) -> Rates:
    """A shared processor changes its speed many times a second, so a round has many turns."""
    every = interleaved({"ours": ours, "theirs": theirs}, rounds * turns)
    rates = np.array([(each["ours"], each["theirs"]) for each in every]).reshape(rounds, turns, 2)
    return (1 / (1 / rates).mean(axis=1)).tolist()


def report_peers(fixed: FixedResonatorBank, codes: Integers, ours: Turn, rounds: int) -> bool:
    """Returns whether every peer gives the same bits, and is as much slower as its target."""
    expected, is_met = fixed.model(codes.shape[1]).process_codes(codes), True
    for name, peer in PEERS.items():
        compared, timed = codes[: peer.compared_rows], codes[: peer.timed_rows]
        is_same = np.array_equal(track(peer.library, fixed, compared), expected[:, : len(compared)])
        theirs = rate(functools.partial(track, peer.library, fixed, timed), timed.size // 2)
        rates = race(ours, theirs, rounds, peer.turns)
        ratios = [own / other for own, other in rates]
        print(f"\n{name} gives {'identical' if is_same else 'DIFFERENT'} bits")
        print(f"  {name:10}{spread(other for _, other in rates)} samples/s")
        print(f"  {'fadecore':10}{spread(own for own, _ in rates)} samples/s")
        print(f"  {spread(ratios)} times; middle half {quartiles(ratios)}; target {peer.target}")
        is_met &= is_same and statistics.median(ratios) >= peer.target
    return is_met


def report_multipliers(fixed: FixedResonatorBank, lanes: type, ours: Turn, rounds: int) -> None:
    multiply = multiplier(lanes, 1 << 23)
    rates = race(ours, rate(multiply, multiply()), rounds, 4)
    needed = 2 * sum(rounding.codes.size for rounding in fixed.roundings.values())
    made = 2 * sum(np.size(s.weights) * (1 + fit(s, lanes).method.is_split) for s in fixed.sums)
    peak = spread((most / 1e9 for _, most in rates), 1)
    print(f"\nA loop of nothing but {lanes.__name__} products makes {peak} G/s. Of that rate:")
    for count, what in ((needed, "in the equations"), (made, "that the lanes make of them")):
        shares = spread(100 * count * own / most for own, most in rates)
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
    parser.add_argument("--rounds", type=int, default=15)
    rounds = parser.parse_args().rounds
    chosen = design(Path(__file__).parent.parent / "examples" / "tracker.toml")
    fixed, channels = chosen.fixed, chosen.spec.hardware.channels
    codes, lanes = fading_codes(chosen, ROWS, seed=0), fixed.model(channels).bank.lanes

    def ours() -> Integers:
        return fixed.model(channels).process_codes(codes)

    print(f"The {channels}-channel tracker on one core: the median of {rounds} rounds (the range)")
    with one_thread():
        turn = rate(ours, ROWS * channels)
        is_met = report_peers(fixed, codes, turn, rounds)
        report_multipliers(fixed, lanes, turn, rounds)
    report_threads(ours, rounds)
    print(f"\nfadecore --help: {(waited := help_seconds()):.3f} s (target 0.3 s)")
    return 0 if is_met and waited < 0.3 else 1


if __name__ == "__main__":
    sys.exit(main())
