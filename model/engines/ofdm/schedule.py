"""Which symbols carry pilots, and which output row each estimate belongs to."""

from dataclasses import dataclass

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.engines.base import FloatDesign


@dataclass(frozen=True)
class Schedule:
    """The estimator along `time` gets its first period from the symbol `first` on."""

    time: FloatDesign
    first: int

    @property
    def lag(self) -> int:
        """Symbols that the data wait: an estimate needs pilots that much later."""
        return self.time.waiting

    @property
    def blank(self) -> int:
        """Output rows that come before the first from the estimator along time."""
        return self.first + self.lag - self.time.lag

    def is_tracked(self, symbols: Integers) -> np.ndarray:
        """Whether the estimator along time takes these symbols' pilot subcarriers."""
        since = symbols - self.first
        return (since >= 0) & np.isin(since % self.time.period, self.time.pilots)

    def is_known(self, symbols: Integers) -> np.ndarray:
        """Whether they hold pilots; a decision-directed tracker takes data too."""
        return self.is_tracked(symbols) & ((symbols - self.first) % self.time.known_spacing == 0)


class Position:
    """How far a stream of symbols has come, since its reset."""

    def __init__(self, schedule: Schedule, pilots: int, table: int) -> None:
        self._schedule, self._pilots, self._table = schedule, pilots, table
        self.symbols = self._known = 0

    def advance(self, rows: int) -> tuple[np.ndarray, np.ndarray, Integers]:
        """Which of the next rows are tracked, which are known, and the latter's table entries."""
        symbols = self.symbols + np.arange(rows)
        is_known = self._schedule.is_known(symbols)
        count = int(is_known.sum()) * self._pilots
        entries = (self._known + np.arange(count).reshape(-1, self._pilots)) % self._table
        self.symbols, self._known = self.symbols + rows, self._known + count
        return self._schedule.is_tracked(symbols), is_known, entries


class RowQueue:
    """A queue of rows, along axis 1, that starts with `zeros` rows of zeros."""

    def __init__(self, zeros: int, like: np.ndarray) -> None:
        self._rows = np.zeros((len(like), zeros, *like.shape[2:]), like.dtype)

    def exchange(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Put `rows` in, and take `count` out."""
        taken, self._rows = np.split(np.concatenate([self._rows, rows], axis=1), [count], axis=1)
        return taken
