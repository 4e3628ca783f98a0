"""Whether the pilots lie where the spec puts them, and where else they seem to be.

At true pilots, with their values taken off, neighbours are alike. At data they are not.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Complexes

from .bands import Series, scatter
from .gaps import moving_pilots
from .pilots import PilotReader, power

_FARTHEST, _PILOTS_TRIED, _MOST_SAMPLES = 32, 2048, 1 << 20
FFT_ORDER = (
    "the subcarriers seem to be in FFT order, with the upper half of the band first: put the "
    "lowest first, as numpy.fft.fftshift does along each row"
)


class _Guess(NamedTuple):
    """Changes to the spec's pattern: shifts, other spacings, and a rotation of each row."""

    symbols: int = 0
    subcarriers: int = 0
    time_spacing: int = 0
    frequency_spacing: int = 0
    roll: int = 0
    restarts: bool = True
    """Whether the table starts at the first pilot that is found, or moves along with the pilots."""


def likeness(values: Complexes) -> tuple[float, float]:
    """The correlation of neighbours, from 0 to 1: along time, and along the columns."""
    level = power(values).mean() if values.size else 0
    time, across = (
        float(abs(np.vdot(v[:-1], v[1:])) / (v[1:].size * level)) if level and len(v) > 1 else 0.0
        for v in (values, values.T)
    )
    return time, across


class PilotSearch:
    """Tries other patterns on the first rows of a recording whose input is every symbol."""

    def __init__(self, reader: PilotReader) -> None:
        self._reader, self._pilots = reader, reader.design.shape.pilots
        self._grid = reader.design.spec.ofdm
        self._count = max(12, _PILOTS_TRIED // len(reader.columns))
        rows = int(reader.symbols(np.array(self._count))) + 2 * _FARTHEST
        self._head = next(reader.chunks(min(rows, _MOST_SAMPLES // reader.recording.channels)))
        self._step = int(np.diff(reader.columns[:2]).sum()) or 1

    def _values(self, guess: _Guess, head: Complexes | None = None) -> Complexes:
        """The channel at the pilots, if they are as guessed."""
        reader, head = self._reader, self._head if head is None else head
        numbers, width = np.arange(self._count), head.shape[1]
        symbols, columns = reader.symbols(numbers), reader.columns
        if guess.time_spacing:
            symbols = symbols[0] + numbers * guess.time_spacing
        if self._grid and not self._grid.has_stream:
            start = columns[0] + guess.subcarriers
            columns = np.arange(start, width, guess.frequency_spacing or self._step)
            columns = (columns[columns >= 0] if guess.restarts else columns) - guess.subcarriers
        rows, places = symbols + guess.symbols, columns + guess.subcarriers
        in_time = (np.minimum(rows, symbols) >= 0) & (np.maximum(rows, symbols) < len(head))
        in_band = (places >= 0) & (places < width)
        received = head[np.ix_(rows[in_time], (places[in_band] - guess.roll) % width)]
        if reader.sent is not None:
            sent = head[..., 1][np.ix_(symbols[in_time], columns[in_band])]
            return np.asarray(received[..., 0] * sent.conj())
        numbers = np.arange(in_time.sum()) if guess.restarts else numbers[in_time]
        return np.asarray(received * reader.table_values(numbers, len(columns))[:, in_band].conj())

    def _guesses(self) -> Iterator[_Guess]:
        """The simplest first."""
        reach = min(self._pilots.period, _FARTHEST)
        if self._grid is None:
            yield from map(_Guess, range(1, self._pilots.period))
            spacings = range(2, _FARTHEST + 1)
            yield from (_Guess(time_spacing=spacing) for spacing in spacings)
            return
        across, has_table = min(self._step, _FARTHEST // 2), not self._grid.has_stream
        shifts = [(t, k) for t in range(-reach, reach + 1) for k in range(1 - across, across)]
        shifts.sort(key=lambda shift: (all(shift), abs(shift[0]) + abs(shift[1])))
        yield from (_Guess(roll=roll) for roll in self._rolls)
        for symbols, subcarriers in shifts:
            yield _Guess(symbols, subcarriers)
            if has_table and min(symbols, subcarriers) < 0:
                yield _Guess(symbols, subcarriers, restarts=False)
        if has_table:
            first, lowest = self._pilots.first, int(self._reader.columns[0])
            for spacing in range(1, _FARTHEST // 2 + 1):
                for start in range(spacing):
                    yield _Guess(0, start - lowest, frequency_spacing=spacing)
                    if len(self._pilots.symbols) == 1:
                        yield _Guess(start - first, time_spacing=spacing)

    @property
    def _rolls(self) -> list[int]:
        width = self._head.shape[1]
        return sorted({width // 2, (width + 1) // 2})

    def _score(self, guess: _Guess) -> float:
        values = self._values(guess)
        alike = likeness(values)
        score = alike[0] + alike[1] if self._grid else 2 * alike[0]
        return score - 4 / np.sqrt(max(values.size, 1))  # what chance gives few pilots

    def elsewhere(self) -> str | None:
        """A warning, if another pattern fits far better than the spec's."""
        own = max(self._score(_Guess()), 0)
        if own > 1.5:
            return None
        scores = {guess: self._score(guess) for guess in self._guesses()}
        if (best := max(scores.values())) < max(1.4 * own, own + 0.4):
            return None
        guess = next(guess for guess, score in scores.items() if score > 0.93 * best)
        return FFT_ORDER if guess.roll else self._describe(guess)

    def _describe(self, guess: _Guess) -> str:
        period = guess.time_spacing or self._pilots.period
        step = guess.frequency_spacing or self._step
        symbol = self._pilots.first + guess.symbols
        symbol = symbol if symbol >= 0 else symbol % period
        subcarrier = int(self._reader.columns[0]) + guess.subcarriers
        subcarrier = subcarrier if subcarrier >= 0 else subcarrier % step
        found, settings = [], []
        if guess.time_spacing:
            found.append(f"{period} symbols apart")
            settings.append(f"set estimator.pilot_spacing = {period}")
        if guess.frequency_spacing:
            found.append(f"{step} subcarriers apart")
            settings.append(f"set frequency.pilot_spacing = {step}")
        if guess.symbols:
            way = "later" if guess.symbols > 0 else "earlier"
            found.append(f"{_counted(guess.symbols, 'symbol')} {way}, from symbol {symbol} on")
            drop = f"drop the first {_counted(symbol, 'row')}"
            settings.append(f"set ofdm.first_pilot_symbol = {symbol}" if self._grid else drop)
        if guess.subcarriers:
            way = "higher" if guess.subcarriers > 0 else "lower"
            shift = _counted(guess.subcarriers, "subcarrier")
            found.append(f"{shift} {way}, from subcarrier {subcarrier} on")
            settings.append(f"set ofdm.first_pilot_subcarrier = {subcarrier}")
        if self._reader.sent is not None:
            settings.append("move the --pilots grid likewise")
        elif not guess.restarts:
            settings.append("start ofdm.pilot_phases at that pilot's value")
        return (
            f"the pilots are not where the spec puts them; they seem to lie "
            f"{', and '.join(found)}: {' and '.join(settings)}"
        )

    def unrecognised(self) -> str | None:
        """A warning, if a grid's pilots are far less alike along frequency than is due."""
        if self._grid is None or len(self._reader.columns) < 4:
            return None
        values, paths = self._values(_Guess()), self._grid.paths()
        due = abs(paths.response(np.array([self._step])) @ paths.powers)[0]
        time, across = likeness(values)
        if values.size < 48 or across > 0.35 * due / (1 + self._reader.channel.noise):
            return None
        source = "the --pilots file" if self._grid.has_stream else "ofdm.pilot_phases"
        if time > 0.7:
            return (
                "the pilots' values seem to be wrong: they are steady along time, but unrelated "
                f"from one subcarrier to the next; correct {source}"
            )
        return (
            "no pilots are recognised where the spec puts them, so they lie elsewhere, have other "
            f"values, or are buried: {moving_pilots(self._reader)}, and check {source}"
        )

    def is_in_fft_order(self) -> bool:
        """Whether the channel breaks in mid-band, and would not with the halves swapped."""
        if self._grid is None or len(self._reader.columns) < 4:
            return False
        places = self._grid.positions[self._reader.columns]
        own = self._values(_Guess())
        for roll in self._rolls:
            options = [self._values(_Guess(roll=roll))]
            if self._grid.has_stream:  # the transmitted grid may be in that order too
                options.append(self._values(_Guess(), np.roll(self._head, roll, axis=1)))
            if any(own.shape == v.shape and _breaks_more(own.T, v.T, places) for v in options):
                return True
        return False


def _counted(count: int, noun: str) -> str:
    return f"{abs(count)} {noun}{'s' * (abs(count) != 1)}"


def _breaks_more(own: Complexes, swapped: Complexes, places: np.ndarray) -> bool:
    """Of two [pilot subcarrier, symbol]: whether `own` is the rougher across mid-band, by far."""
    halves = (places >= 0).astype(np.int64)
    if not own.size or (windows := Series(swapped, places, halves).windows()) is None:
        return False
    middle = int(np.searchsorted(halves, 1))
    near = slice(max(0, middle - 4), middle + 4)
    covariance = windows.fit(0.0).covariance(places[near], windows.total)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    rough, smooth = (power(whiten @ values[near]).mean() for values in (own, swapped))
    return bool(smooth < 3 and rough > 1.3 * max(smooth, 1) * scatter(own[near].size))
