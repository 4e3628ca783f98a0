"""The channel as a recording shows it: its pilots, with their transmitted values taken off."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model import Channel, Design
from fadecore.model.arrays import Complexes, Integers
from fadecore.sim.recordings.recording import Recording

_EVERY_CHANNEL_UP_TO, _FEWEST_CHANNELS = 1 << 22, 8
"""A recording of more samples is judged on some of its channels, but on no fewer than these."""
_SAMPLES_AT_ONCE = 1 << 18


class Excerpt(NamedTuple):
    """Consecutive pilots: `values` [pilot, column], and each one's symbol and input row."""

    values: Complexes
    symbols: Integers
    rows: Integers


def spread(count: int, most: int) -> Integers:
    """Up to `most` of the indices below `count`, evenly apart."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def power(values: np.ndarray) -> np.ndarray:
    """Each value's squared magnitude."""
    return np.asarray(values.real**2 + values.imag**2)


@dataclass(frozen=True, eq=False)
class PilotReader:
    """Finds the pilots of `design` in `recording`. They are numbered along time, from 0.

    `sent` has their values at unit magnitude, if the design takes those from a side stream.
    """

    design: Design
    recording: Recording
    sent: Recording | None = None

    @cached_property
    def channel(self) -> Channel:
        """The spec's channel, with the noise that a pilot has once its boost is taken off."""
        spec = self.design.spec
        return spec.ofdm.boosted(spec.channel) if spec.ofdm else spec.channel

    @cached_property
    def columns(self) -> Integers:
        """The columns that are judged: the pilot subcarriers, or a sample of the channels."""
        if subcarriers := self.design.shape.pilots.subcarriers:
            return np.array(subcarriers)
        most = max(_FEWEST_CHANNELS, _EVERY_CHANNEL_UP_TO // self.recording.rows)
        return spread(self.recording.channels, most)

    @cached_property
    def count(self) -> int:
        """The pilots in each of those columns."""
        return self.before_row(self.recording.rows)

    @property
    def cycle(self) -> int:
        """Pilots after which the distances between them repeat."""
        pilots = self.design.shape.pilots
        return 1 if pilots.spacing else len(pilots.symbols)

    @property
    def spacing(self) -> float:
        """Symbols from pilot to pilot, on average."""
        pilots = self.design.shape.pilots
        return pilots.period / len(pilots.symbols)

    def symbols(self, numbers: Integers) -> Integers:
        """The symbol of each of these pilots."""
        pilots = self.design.shape.pilots
        if pilots.spacing:
            return pilots.first + pilots.symbols[0] + numbers * pilots.spacing
        periods, within = np.divmod(numbers, len(pilots.symbols))
        return np.asarray(pilots.first + periods * pilots.period + np.take(pilots.symbols, within))

    def rows(self, numbers: Integers) -> Integers:
        """The input row of each of these pilots."""
        return self.symbols(numbers) if self.design.shape.is_modulated else numbers

    def before_symbol(self, symbols: ArrayLike) -> Integers:
        """How many pilots come before each of these symbols."""
        pilots = self.design.shape.pilots
        since = np.maximum(np.asarray(symbols) - pilots.first, 0)
        if pilots.period == 1:
            return np.asarray(since)
        periods, within = np.divmod(since, pilots.period)
        return np.asarray(periods * len(pilots.symbols) + np.searchsorted(pilots.symbols, within))

    def before_row(self, row: int) -> int:
        """How many pilots come before this input row."""
        return int(self.before_symbol(row)) if self.design.shape.is_modulated else row

    def pick(self, chunk: np.ndarray, rows: Integers) -> np.ndarray:
        """These rising `rows` of `chunk`, in the columns that are judged."""
        chunk = chunk if len(rows) == len(chunk) else chunk[rows]
        return chunk if len(self.columns) == chunk.shape[1] else chunk[:, self.columns]

    def chunks(self, rows: int, first: int = 0, end: int | None = None) -> Iterator[Complexes]:
        """The input as a model takes it: [row, channel], or [row, channel, 2] with `sent`."""
        received = self.recording.chunks(rows, first, end)
        if self.sent is None:
            return received
        return map(np.dstack, zip(received, self.sent.chunks(rows, first, end), strict=True))

    def observe(self, chunk: Complexes, row: int) -> Complexes:
        """The noisy channel at the pilots of a chunk that starts at `row`, as [pilot, column]."""
        numbers = np.arange(self.before_row(row), self.before_row(row + len(chunk)))
        received, grid = self.pick(chunk, self.rows(numbers) - row), self.design.spec.ofdm
        if grid is None:
            return np.asarray(received, np.complex128)
        if self.sent is not None:
            received, values = received[..., 0], received[..., 1]
        else:
            values = self.table_values(numbers, len(self.columns))
        return np.asarray(received * values.conj() / grid.pilot_amplitude, np.complex128)

    def table_values(self, numbers: Integers, width: int) -> Complexes:
        """What the table gives these pilot symbols, if each has `width` pilots."""
        grid = self.design.spec.ofdm
        table = grid.pilot_values if grid else np.ones(1, np.complex128)
        return table.take(np.add.outer(numbers * width, np.arange(width)) % len(table))

    def excerpt(self, middle: int, length: int) -> Excerpt:
        """Up to `length` pilots around the one numbered `middle`, from the start of a cycle."""
        start = max(0, min(middle - length // 2, self.count - length)) // self.cycle * self.cycle
        numbers = np.arange(start, min(start + length, self.count))
        rows, size = self.rows(numbers), max(1, _SAMPLES_AT_ONCE // self.recording.channels)
        chunks = self.chunks(size, int(rows[0]), int(rows[-1]) + 1)
        values = [self.observe(chunk, int(rows[0]) + i * size) for i, chunk in enumerate(chunks)]
        return Excerpt(np.concatenate(values), self.symbols(numbers), rows)
