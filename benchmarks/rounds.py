"""Timing on a busy machine: short turns, interleaved, and the spread of the results."""

import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

Result = TypeVar("Result")


def interleaved(turns: Mapping[str, Callable[[], Result]], rounds: int) -> list[dict[str, Result]]:
    """What each turn returned in each round. A first round fills the caches, and is left out.

    A change in the machine's speed reaches all the turns of a round alike, so ratios are to be
    taken within a round. The order is reversed each time, which cancels a drift.
    """
    orders = (list(turns)[:: -1 if index % 2 else 1] for index in range(1 + rounds))
    return [{name: turns[name]() for name in order} for order in orders][1:]


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """By default in CPU time, which does not count the turns of other processes."""
    start = clock()
    work()
    return clock() - start


def spread(values: Iterable[float], digits: int = 0) -> str:
    """The median, and the range of all."""
    ordered = sorted(values)
    middle, low, high = (
        f"{value:,.{digits}f}" for value in (statistics.median(ordered), ordered[0], ordered[-1])
    )
    return f"{middle} ({low} to {high})"


def quartiles(values: Iterable[float], digits: int = 0) -> str:
    """The range of the middle half."""
    low, _, high = statistics.quantiles(values, method="inclusive")
    return f"{low:,.{digits}f} to {high:,.{digits}f}"
