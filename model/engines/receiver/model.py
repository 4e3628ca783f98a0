"""What the floating-point and the bit-accurate receiver share: rows, settings and reports."""

from abc import abstractmethod
from typing import Any

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.engines.models import Model
from fadecore.model.engines.shape import StreamShape
from fadecore.model.standards.script import Word

from .jobs import HEARD, SETTINGS_EVENT, Flag
from .units import Units

STATUS = {
    "row": "the first input row that it is about, counted from the reset and modulo 2^30",
    "subcarrier": "the first subcarrier that it is about",
    "power": "the channel's, in the input's units squared",
    "noise": "on a pilot whose value is divided out, in the same units",
    "frequency_offset": "in cycles per symbol",
    "doppler": "the highest shift of a Jakes spectrum that is as wide, in cycles per symbol",
    "timing": "the mean delay, in cycles per subcarrier",
    "delay_spread": "the rms, in cycles per subcarrier",
}
"""The fields of a report, in order."""


class RowModel(Model):
    """A core that takes one row at a time. A subclass has `_units`, and runs the control."""

    _units: Units

    def _start(self, shape: StreamShape, status_steps: list[float]) -> None:
        self._shape, self._status_steps, self._rows = shape, status_steps, 0

    @property
    def settings_error(self) -> bool:
        return bool(self._units.flags & Flag.SETTINGS_ERROR)

    @property
    def framing_error(self) -> bool:
        return bool(self._units.flags & Flag.FRAMING_ERROR)

    @abstractmethod
    def _event(self, words: list[int], width: int) -> None:
        """Run the control program on the words of one event: settings, or a row this wide."""

    def tell(self, word: Word) -> None:
        """One beat of settings, before the next row."""
        self._event([SETTINGS_EVENT, *word], 0)

    def _pilot_values(self, width: int, table: np.ndarray, streamed: np.ndarray) -> np.ndarray:
        """For an intake that divides: each of the next row's, and zero between them."""
        pilots, values = self._shape.pilots, np.zeros((width, *table.shape[1:]), table.dtype)
        assert pilots.places is not None
        periods, symbol = divmod(self._rows, pilots.period)
        counts = np.cumsum([0, *map(len, pilots.places)])
        places = list(pilots.places[symbol])
        entries = periods * counts[-1] + counts[symbol] + np.arange(len(places))
        values[places] = (
            streamed[places] if self._shape.side_inputs else table[entries % len(table)]
        )
        return values

    def _pass(self, data: np.ndarray, pilots: np.ndarray) -> np.ndarray:
        """One row through the core, to [output, subcarrier]."""
        self._units.store(data, pilots)
        self._event([len(data) + HEARD * bool(pilots.any())], len(data))
        self._rows += 1
        return np.array(self._units.finish())

    def _follow_script(self, rows: np.ndarray, one_row: Any) -> np.ndarray:
        results = []
        for row in rows:
            for word in self.script.before(self._rows):
                self.tell(word)
            results.append(one_row(row))
        self._publish()
        if not results:
            return np.zeros((len(self._outputs), 0, self._channels, 2), rows.dtype)
        return np.stack(results, axis=1)

    def _publish(self) -> None:
        reports: Floats = np.array(self._units.reports, np.float64).reshape(-1, len(STATUS))
        columns = zip(self._shape.status, reports.T, self._status_steps, strict=False)
        self.status = {name: values * step for name, values, step in columns}
        self._units.reports.clear()
