"""Progress reports. They go to the "fadecore" logger at INFO, unless a display takes them."""

import logging
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple

log = logging.getLogger("fadecore")
_SECONDS_BETWEEN_LINES = 2.0
_SECONDS_BETWEEN_FRAMES = 0.25


class Headway(NamedTuple):
    """How far a task is: `done` of `total`, both counted in `unit`."""

    task: str
    done: int
    total: int
    unit: str


display: ContextVar[Callable[[Headway], None] | None] = ContextVar("display", default=None)
"""What draws progress in place of the logger's lines. The command line sets it on a terminal."""


def report(headway: Headway) -> None:
    if draw := display.get():
        draw(headway)
    else:
        log.info("%s: %d of %d %s (%d %%)", *headway, 100 * headway.done // headway.total)


class Progress:
    """Reports how far a loop is, at intervals; a short loop stays silent."""

    def __init__(self, task: str, total: int, unit: str) -> None:
        self._task, self._total, self._unit = task, total, unit
        self._done, self._is_drawn = 0, display.get() is not None
        self._interval = _SECONDS_BETWEEN_FRAMES if self._is_drawn else _SECONDS_BETWEEN_LINES
        self._reported = time.monotonic()

    def advance(self, amount: int = 1) -> None:
        self._done = min(self._done + amount, self._total)
        ends_a_bar = self._is_drawn and self._done == self._total
        if ends_a_bar or time.monotonic() - self._reported >= self._interval:
            self._reported = time.monotonic()
            report(Headway(self._task, self._done, self._total, self._unit))
