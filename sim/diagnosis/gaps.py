"""Zeros among a recording's pilots: a gap is worth a warning, and no pilots at all is refused."""

import math
from collections.abc import Sequence

import numpy as np

from fadecore.model import InputError
from fadecore.model.arrays import Complexes, to_components

from .pilots import PilotReader

_LISTED = 5
_MOST_MISSING = 0.25
"""The share of pilots that may be zero in rows whose other elements are not."""


def listed(items: Sequence[object], count: int | None = None) -> str:
    """The first few of `count` items, for a message."""
    more = (count or len(items)) > _LISTED
    return ", ".join(map(str, items[:_LISTED])) + (", ..." if more else "")


def places_of(is_there: np.ndarray) -> str:
    """Where the true elements of [row, column] are, for a message."""
    rows = np.flatnonzero(is_there.any(axis=1)).tolist()
    if is_there.shape[1] == 1:
        return f"in rows {listed(rows)}"
    columns = np.flatnonzero(is_there[rows[0]]).tolist()
    return f"in symbols {listed(rows)}, and in the first of those on subcarriers {listed(columns)}"


class GapWatch:
    """Takes a run's pilots in chunks, and keeps count of those that are zero."""

    def __init__(self, reader: PilotReader) -> None:
        self._reader, self._seen = reader, 0
        self._is_alive = np.zeros(len(reader.columns), bool)
        self._runs: list[list[int]] = []
        """The first few gaps, each as its first and last pilot."""
        self._gaps = self._lost = self._strays = 0
        self._latest, self._step = -2, math.inf

    def take_pilots(self, values: Complexes) -> None:
        first, self._seen = self._seen, self._seen + len(values)
        if values.all():
            self._is_alive |= len(values) > 0
            return
        is_zero = values == 0
        self._is_alive |= ~is_zero.all(axis=0)
        parts = np.abs(to_components(values))
        step = parts.min(where=parts > 0, initial=math.inf)
        is_coarse = np.abs(parts / step - np.round(parts / step)).max() < 0.01
        self._step = min(self._step, step if is_coarse else 0)
        is_lost = is_zero.all(axis=1)
        self._strays += int(is_zero[~is_lost].sum())
        if self._reader.design.shape.subcarriers is None:  # a channel may drop out alone
            is_lost |= is_zero[:, self._is_alive].any(axis=1)
        if not len(lost := first + np.flatnonzero(is_lost)):
            return
        is_start = np.diff(lost, prepend=self._latest) > 1
        ends = lost[np.append(is_start[1:], True)].tolist()
        if not is_start[0]:
            end = ends.pop(0)
            if self._gaps <= _LISTED:
                self._runs[-1][1] = end
        self._runs += [[int(s), e] for s, e in zip(lost[is_start][:_LISTED], ends, strict=False)]
        del self._runs[_LISTED:]
        self._gaps, self._lost = self._gaps + int(is_start.sum()), self._lost + len(lost)
        self._latest = int(lost[-1])

    def refuse_missing_pilots(self) -> None:
        """Once all have been taken: raise an InputError if the pilots are not in their places."""
        reader, shape = self._reader, self._reader.design.shape
        dead = reader.columns[~self._is_alive].tolist()
        is_partly_empty = shape.subcarriers is not None and (
            self._strays > _MOST_MISSING * reader.count * len(reader.columns)
            or (bool(dead) and reader.count - self._lost > 3)
        )
        if not reader.count or (self._is_alive.any() and not is_partly_empty):
            return
        recording = reader.recording
        size = max(1, (1 << 18) // recording.channels)
        is_there = next(recording.chunks(size)) != 0
        if not shape.is_modulated or not is_there.any():
            # Only some channels may have been watched.
            if any(chunk.any() for chunk in recording.chunks(size)) and not shape.is_modulated:
                return
            raise InputError(
                f"{recording.name} is all zeros where the pilots should be: check the capture, "
                "and which of the file's columns or variables is read"
            )
        if self._is_alive.any():
            where = f", on subcarriers {listed(dead)}" if dead else ""
            found = f"{where}: give the active subcarriers alone, or"
        else:
            found = f"; what is not zero lies {places_of(is_there)}:"
        raise InputError(
            f"{recording.name} has zeros where the pilots should be{found} {moving_pilots(reader)}"
        )

    def warnings(self, level: float) -> list[str]:
        """`level` is the pilots' mean power."""
        reader, found = self._reader, []
        if len(dead := reader.columns[~self._is_alive]) and self._is_alive.any():
            found.append(f"channel {listed(dead.tolist())} is all zeros: leave it out")
        # Coarse integers are zero now and then: as often as a Rayleigh channel is within one step.
        chance = min(self._step, level**0.5) ** 2 / (math.pi * level) * self._seen if level else 0
        if reader.design.shape.subcarriers is None:
            chance *= len(reader.columns)
        if self._lost > (10 * chance + 3 if 0.01 < chance < 0.02 * self._seen else 0):
            spans = [reader.rows(np.array(run)).tolist() for run in self._runs]
            rows = [f"{first} to {last}" if last > first else first for first, last in spans]
            gaps = f"{self._gaps} gaps" if self._gaps > 1 else "a gap"
            found.insert(
                0,
                f"the input has {gaps} of zeros, {self._lost} of its {self._seen} rows of pilots, "
                f"at rows {listed(rows, self._gaps)}: the estimator takes them for the channel, so "
                "fill them from their neighbours, or run each unbroken stretch alone",
            )
        return found


def moving_pilots(reader: PilotReader) -> str:
    """The remedy for pilots that lie elsewhere."""
    if reader.design.shape.subcarriers is None:
        return "start the recording at a pilot, and check estimator.pilot_spacing"
    return (
        "make ofdm.first_pilot_symbol, ofdm.first_pilot_subcarrier and both pilot spacings match "
        "the signal"
    )
