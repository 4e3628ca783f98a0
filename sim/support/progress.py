"""Progress reports. They go to the "fadecore" logger at INFO, which the command line shows."""

import logging
import time

log = logging.getLogger("fadecore")
_SECONDS_BETWEEN_REPORTS = 2.0


class Progress:
    """Reports how far a loop is, at most every two seconds; a short loop stays silent."""

    def __init__(self, task: str, total: int, unit: str) -> None:
        self._task, self._total, self._unit = task, total, unit
        self._done = 0
        self._reported = time.monotonic()

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            done = min(self._done, self._total)
            percent = 100 * done // self._total
            log.info("%s: %d of %d %s (%d %%)", self._task, done, self._total, self._unit, percent)
