"""All that `run` watches as a recording streams through a model."""

from collections.abc import Iterator

from fadecore.model.arrays import Complexes
from fadecore.model.threads import one_thread

from .causes import Diagnosis
from .expectation import expectation
from .gaps import GapWatch
from .input_check import LevelWatch
from .pilots import PilotReader
from .quality import Meter, Quality

_FEWEST_TO_EXPLAIN = 24
"""Pilots. Fewer can be fitted by any cause."""


class Monitor:
    """Feed the model from `inputs`, give its aligned outputs to `take_outputs`, then `finish`."""

    def __init__(self, reader: PilotReader, *, is_fixed: bool) -> None:
        self._reader, self._is_fixed = reader, is_fixed
        self.levels, self._gaps = LevelWatch(reader.design, reader.recording), GapWatch(reader)
        self._meter = Meter(reader, expectation(reader, is_fixed=is_fixed))
        self.take_outputs = self._meter.take_outputs

    def inputs(self, rows: int) -> Iterator[Complexes]:
        """The model's input, in chunks of `rows`. Raises an InputError if the pilots are zeros."""
        for index, chunk in enumerate(self._reader.chunks(rows)):
            if self._is_fixed:
                self.levels.take(chunk if self._reader.sent is None else chunk[..., 0])
            pilots = self._reader.observe(chunk, index * rows)
            self._gaps.take_pilots(pilots)
            self._meter.take_pilots(pilots)
            yield chunk
        self._gaps.refuse_missing_pilots()

    def finish(self, *, saturated: bool) -> tuple[Quality | None, list[str]]:
        """How the run went, and the warnings: causes in the signal first, and then its level."""
        quality = self._meter.finish()
        warnings = self._gaps.warnings(self._meter.level if quality else 0)
        levels = self.levels.warnings(saturated=saturated) if self._is_fixed else []
        if quality and self._reader.count * len(self._reader.columns) >= _FEWEST_TO_EXPLAIN:
            with one_thread():  # the matrices are tiny
                diagnosis = Diagnosis(self._reader, self._meter, quality)
                warnings += diagnosis.causes(has_gaps=bool(warnings))
            if not warnings and not levels:
                warnings = diagnosis.unexplained()
        return quality, warnings + levels
