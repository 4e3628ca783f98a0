"""The units' jobs, short of their arithmetic: which samples meet which weights."""

import functools
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.standards.gold import qpsk_eighths

from .jobs import ANGLE_BITS, SEGMENT_WORDS, BandField, ColumnField, Outbound, Sink
from .plan import Plan, visited

_FIELDS = {Outbound.COLUMN: len(ColumnField), Outbound.BAND: len(BandField), Outbound.PAIRING: 0}


class Job(NamedTuple):
    """One that has been done. `entries` are those that it visited, [entry, field]."""

    unit: Outbound
    fields: list[int]
    words: int
    entries: Integers


class Units(ABC):
    """Give them a row with `store`, and the control program's words with `take`; then `finish`.

    A subclass has its own form of an array of samples, whose first axes are those named here.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.flags = plan, 0
        self.probes: list[np.ndarray] = []
        self.reports: list[list[Any]] = []
        self._words: dict[int, list[Any]] = {port: [] for port in Outbound}
        self._rows: deque[np.ndarray] = deque()
        self._data: deque[np.ndarray] = deque()
        self._ram = self._zeros(plan.lanes, plan.pilot_words)
        self._addresses, self._weights = np.zeros(plan.taps, np.int64), self._zeros(plan.taps)
        self._columns = self._zeros(plan.weights.shape[2])
        """The band unit's window, and then the columns that wait for it."""
        self._estimates: list[list[np.ndarray]] = [[] for _ in range(plan.standard.ports)]
        self._pairings: list[Integers] = []
        self._is_blank = False
        self._visit = functools.lru_cache(256)(self._entries)

    @abstractmethod
    def _zeros(self, *shape: int) -> np.ndarray: ...

    @abstractmethod
    def _tap_weights(self, real: list[Any], imag: list[Any]) -> np.ndarray: ...

    @abstractmethod
    def _along_time(self, samples: np.ndarray, weights: np.ndarray, angles: Integers) -> np.ndarray:
        """Of [entry, tap] each."""

    @abstractmethod
    def _along_frequency(
        self, windows: np.ndarray, rows: Integers, is_mirrored: Integers, angles: Integers
    ) -> np.ndarray:
        """`windows` are [entry, tap], and `rows` count those of all filters."""

    @abstractmethod
    def _equalise(
        self,
        data: np.ndarray,
        own: np.ndarray,
        partners: np.ndarray,
        other: np.ndarray,
        signs: Integers,
    ) -> list[np.ndarray]:
        """The equalised symbols and their power, from z = data own* + sign other partner*.

        The power is |own|^2 + |other|^2. Where the sign is not 0, z is over it times sqrt(2).
        """

    def store(self, data: np.ndarray, pilots: np.ndarray) -> None:
        """One row: as the data FIFO gets it, and as the row buffer does."""
        self._data.append(data)
        self._rows.append(pilots)

    def take(self, port: int, words: list[Any], report_words: int) -> list[Job]:
        """Do the jobs that these words complete."""
        queue, done = self._words[port], []
        queue += words
        if port == Outbound.FLAGS:
            while queue:
                self.flags |= queue.pop()
        elif port == Outbound.STATUS:
            while len(queue) >= report_words:
                self.reports.append(queue[:report_words])
                del queue[:report_words]
        else:
            while job := self._next_job(Outbound(port), queue):
                done.append(job)
        return done

    def waiting_words(self, port: int) -> int:
        """Those of a job that is not yet complete."""
        return len(self._words[port])

    def _next_job(self, unit: Outbound, queue: list[Any]) -> Job | None:
        count = walk = _FIELDS[unit]
        if unit == Outbound.COLUMN and len(queue) > count:
            walk += 3 * queue[ColumnField.TAPS]
        if len(queue) <= walk or len(queue) < (end := walk + 1 + SEGMENT_WORDS * queue[walk]):
            return None
        fields, taps = queue[:count], queue[count:walk]
        job = Job(unit, fields, end, self._visit(unit, tuple(queue[walk + 1 : end])))
        del queue[:end]
        if unit == Outbound.COLUMN:
            self._column_job(fields, taps, job.entries)
        elif unit == Outbound.BAND:
            self._band_job(fields, job.entries)
        else:
            self._pairings.append(job.entries)
        return job

    def _entries(self, unit: Outbound, words: tuple[int, ...]) -> Integers:
        walks = self.plan.walks
        entries = (walks.column_entries, walks.band_entries, self.plan.pairing_entries)[unit]
        assert entries is not None
        return visited(entries, np.reshape(words, (-1, SEGMENT_WORDS))) if words else entries[:0]

    def _column_job(self, fields: list[int], taps: list[Any], entries: Integers) -> None:
        reads_row, releases_row, sink, steps, column, position, stride, *rest = fields
        slope, phase, seed, skip, count = rest
        if count:
            self._addresses[:count] = taps[:count]
            self._weights[:count] = self._tap_weights(taps[count : 2 * count], taps[2 * count :])
        if releases_row:
            self._rows.popleft()
        if not len(entries):
            return
        combs, moves, hops, flips = entries.T
        columns, positions = column + np.cumsum(hops + stride), position + np.cumsum(moves)
        used = combs[:, None] * self.plan.depth + np.arange(steps * self.plan.lanes)
        addresses = self._addresses[used]
        if reads_row:
            samples = self._zeros(*used.shape)
            samples[:, 0] = self._rows[0][positions]
        else:
            places = np.where(addresses < 0, 0, addresses + columns[:, None])
            samples = self._ram[used % self.plan.lanes, places]
        samples[addresses < 0] = 0
        angles = phase + slope * positions + (flips << ANGLE_BITS - 1)
        if skip:
            angles -= qpsk_eighths(seed, skip, len(entries)) << ANGLE_BITS - 3
        values = self._along_time(samples, self._weights[used], angles)
        if sink == Sink.BAND:
            self._columns = np.concatenate([self._columns, values])
        elif sink == Sink.PROBE:
            self.probes.append(values)
        else:
            self._ram[sink - Sink.STORE, columns] = values

    def _band_job(self, fields: list[int], entries: Integers) -> None:
        first_row, slope, phase, port, _, is_blank = fields
        rows, is_mirrored, advances, emits, mutes, moves = entries.T
        oldest, used = np.cumsum(advances), np.flatnonzero(emits & ~mutes)
        estimates = self._zeros(len(entries))
        if used.size:
            estimates[used] = self._along_frequency(
                self._columns[oldest[used, None] + np.arange(self.plan.weights.shape[2])],
                first_row + rows[used],
                is_mirrored[used],
                phase + slope * np.cumsum(moves)[used],
            )
        self._columns, self._is_blank = self._columns[oldest[-1] :], bool(is_blank)
        self._estimates[port].append(estimates[emits == 1])

    def finish(self) -> list[np.ndarray]:
        """The output row: each port's estimates, the data, and what the equaliser adds."""
        estimates = np.array([np.concatenate(parts) for parts in self._estimates])
        self._estimates = [[] for _ in estimates]
        data = self._zeros(estimates.shape[1]) if self._is_blank else self._data.popleft()
        if not self.plan.grid.equalise:
            return [*estimates, data]
        places = np.arange(len(data))
        entries = np.concatenate(self._pairings or [np.zeros((len(data), 3), np.int64)])
        (roles, ports, other_ports), self._pairings = entries.T, []
        signs, partners = np.array([0, 1, -1])[roles], places.copy()
        partners[signs > 0], partners[signs < 0] = places[signs < 0], places[signs > 0]
        other = estimates[other_ports[partners], partners]
        other[signs == 0] = 0
        own = estimates[ports, places]
        return [*estimates, data, *self._equalise(data, own, data[partners], other, signs)]
