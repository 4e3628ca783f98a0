"""Which symbols carry pilots, and which output row each estimate belongs to."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.engines.shape import Pilots, StreamShape

from .grid import Grid


@dataclass(frozen=True)
class Schedule:
    """The estimator along time, whose shape is `time`, on every `pilot_spacing`-th subcarrier."""

    grid: Grid
    pilot_spacing: int
    time: StreamShape

    @cached_property
    def pilot_subcarriers(self) -> Integers:
        return self.grid.pilots(self.pilot_spacing)

    @cached_property
    def pilots(self) -> Pilots:
        subcarriers = tuple(self.pilot_subcarriers.tolist())
        first = self.grid.first_pilot_symbol
        return dataclasses.replace(self.time.pilots, first=first, subcarriers=subcarriers)

    @property
    def blank(self) -> int:
        """Output rows that come before the first from the estimator along time."""
        return self.pilots.first + self.time.lookahead - self.time.lag

    def is_tracked(self, symbols: Integers) -> np.ndarray:
        """Whether the estimator along time takes these symbols: pilots, and any that it decides."""
        has_data = self.pilots.has_decisions & (symbols >= self.pilots.first)
        return self.pilots.in_symbols(symbols) | has_data


class Position:
    """How far a stream of symbols has come, since its reset."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._pilots = schedule, len(schedule.pilot_subcarriers)
        self._table = len(schedule.grid.pilot_values)
        self.symbols = self._known = 0

    def advance(self, rows: int) -> tuple[np.ndarray, np.ndarray, Integers]:
        """Which of the next rows are tracked, which are known, and the latter's table entries."""
        symbols = self.symbols + np.arange(rows)
        is_known = self._schedule.pilots.in_symbols(symbols)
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
