"""How well a run went, measured as it streams past and without the true channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers, decibels, energy

from .expectation import Expectation, Measure
from .pilots import PilotReader

_MOST_STRETCHES, _FEWEST_SAMPLES = 200, 32
_DESCRIPTIONS = {
    "prediction": "the prediction's error against later input",
    "residual": "the pilots' residual, each left out of its own estimate",
    "neighbours": "the pilots' residual, each against its neighbours in time",
    "fit": "the pilots' residual against the estimate",
}


@dataclass(frozen=True)
class Quality:
    """Mean squared errors in dB, over the pilots' power. The input's own noise is in all three."""

    measure: Measure
    measured_db: float
    expected_db: float
    """What the same measure gives on the spec's channel."""
    hold_db: float
    """What it gives if the latest earlier pilot is held."""
    settled: bool
    """False if the recording is so short that the rows scored include some of the start-up."""
    rows: Integers
    """The input row in the middle of each stretch of `over_time`."""
    over_time: dict[str, Floats]
    """As power ratios: "measured", "hold", and the pilots' "level" over its mean."""

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self.measure]

    def to_json(self) -> dict[str, Any]:
        names = ("measure", "measured_db", "expected_db", "hold_db", "settled")
        return {name: getattr(self, name) for name in names}


class _Tape:
    """Rows that are numbered from 0, of which only the latest are kept."""

    def __init__(self, columns: int, end: int = 0) -> None:
        self._rows, self.end = np.zeros((0, columns), np.complex128), end

    def append(self, rows: Complexes, keep_from: int) -> None:
        kept = self._rows[max(0, len(self._rows) - self.end + keep_from) :]
        self._rows, self.end = np.concatenate([kept, rows]), self.end + len(rows)

    def between(self, start: int, stop: int) -> Complexes:
        offset = len(self._rows) - self.end
        return self._rows[start + offset : stop + offset]

    def at(self, numbers: Integers) -> Complexes:
        return self._rows.take(numbers + len(self._rows) - self.end, axis=0)


class Meter:
    """Takes a run's pilots and its aligned outputs, in chunks, and scores one against the other.

    It keeps no more pilots than the design's delay and horizon span.
    """

    def __init__(self, reader: PilotReader, expectation: Expectation) -> None:
        self._reader, self.expectation = reader, expectation
        shape, weights = reader.design.shape, expectation.weights
        self._output = "prediction" if expectation.measure == "prediction" else "estimate"
        self._horizon = self._symbol = shape.horizons[self._output]
        by_neighbours = expectation.measure == "neighbours"
        self._reach = weights.shape[1] // 2 if by_neighbours and weights is not None else 0

        # The first pilot that has an output and an earlier pilot, and the last that can be scored.
        start = int(reader.symbols(np.array(0))) + self._horizon
        first = max(1, self._reach, int(reader.before_symbol(start)))
        end, settled = reader.count - self._reach, first
        if not by_neighbours:
            settling = reader.design.reference.transient.settling * shape.rows_out
            settled = int(reader.before_symbol(settling + self._horizon))
        if expectation.measure == "residual":  # the last estimates lean on pilots that are made up
            symbols = reader.recording.rows // shape.rows_in * shape.rows_out
            end = max(int(reader.before_symbol(symbols - max(shape.lag, 0))), (3 * end + 3) // 4)
        self._first = self._next = max(first, min(settled, (first + 3 * end) // 4))
        self._end, self._is_settled = end, self._first >= settled

        columns = len(reader.columns)
        self._stretch = max(
            -(-(end - self._first) // _MOST_STRETCHES), _FEWEST_SAMPLES // columns, 1
        )
        self._starts = np.arange(self._first, end, self._stretch)
        self._sums = np.zeros((3, len(self._starts)))
        self._pilots = _Tape(columns)
        self._guesses = _Tape(columns, int(reader.before_symbol(self._horizon)))

    def take_pilots(self, values: Complexes) -> None:
        """The next pilots, [pilot, column]. Outputs must follow before more come."""
        oldest = min(int(self._held(np.array(self._next))), self._next - self._reach)
        self._pilots.append(values, oldest)

    def take_outputs(self, outputs: dict[str, Complexes]) -> None:
        """The next aligned rows of each output."""
        stop = min(self._end, self._pilots.end - self._reach)
        if not self._reach:
            rows, reader = outputs[self._output], self._reader
            end = int(reader.before_symbol(self._symbol + len(rows)))
            numbers = np.arange(self._guesses.end, end)
            guesses = reader.pick(rows, reader.symbols(numbers) - self._symbol)
            self._guesses.append(guesses, self._next)
            self._symbol += len(rows)
            stop = min(stop, self._guesses.end)
        if stop > self._next:
            self._score(self._next, stop)
            self._next = stop

    def _held(self, numbers: Integers) -> Integers:
        """The latest other pilot that is known when the output for each of these is made."""
        reader = self._reader
        if not self._horizon:
            return numbers - 1
        return reader.before_symbol(reader.symbols(numbers) - self._horizon + 1) - 1

    def _score(self, start: int, stop: int) -> None:
        numbers, weights = np.arange(start, stop), self.expectation.weights
        pilots = self._pilots.between(start, stop)
        if weights is not None and len(weights) > 1:
            weights = weights[numbers % len(weights)]
        if weights is not None and self._reach:
            errors = pilots.copy()
            for shift, taps in enumerate(weights.T, -self._reach):
                errors -= taps[:, None] * self._pilots.between(start + shift, stop + shift)
        else:
            errors = pilots - self._guesses.between(start, stop)
            errors = errors if weights is None else errors * weights
        held = pilots - self._pilots.at(self._held(numbers))
        for stretch in range((start - self._first) // self._stretch, len(self._starts)):
            if (begin := self._starts[stretch] - start) >= len(pilots):
                break
            part = slice(max(begin, 0), begin + self._stretch)
            self._sums[:, stretch] += [energy(v[part]) for v in (errors, held, pilots)]

    @property
    def level(self) -> float:
        """The mean power of the pilots scored, in the input's units squared."""
        return float(self._sums[2].sum()) / ((self._end - self._first) * len(self._reader.columns))

    @property
    def worst_pilot(self) -> int:
        """The number of a pilot in the middle of the stretch with the most error."""
        return int(self._starts[self._sums[0].argmax()]) + self._stretch // 2

    def finish(self) -> Quality | None:
        """None if there was too little to score."""
        if not self._sums[2].any():
            return None
        lengths = np.diff([*self._starts, self._end])
        totals = self._sums.sum(axis=1)
        over_time = self._sums / lengths * lengths.sum() / totals[2]
        return Quality(
            self.expectation.measure,
            decibels(totals[0] / totals[2]),
            decibels(self.expectation.expected / (1 + self._reader.channel.noise)),
            decibels(totals[1] / totals[2]),
            self._is_settled,
            self._reader.rows(self._starts + lengths // 2),
            dict(zip(("measured", "hold", "level"), over_time, strict=True)),
        )
