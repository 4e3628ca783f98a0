"""An estimator that runs: what every engine's two models have in common."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes, Floats, Integers, to_complex, to_components
from fadecore.model.errors import InputError

if TYPE_CHECKING:
    from .base import FixedDesign, FloatDesign


class Ending:
    """Rows that stand in for what would have come after a recording: its last one, held.

    On measured fading, predicting those rows does no better.
    """

    def watch(self, rows: Complexes) -> None:
        self._held = rows[-1:]

    def next_rows(self, count: int) -> Complexes:
        return np.repeat(self._held, count, axis=0)


class Model(ABC):
    """A running estimator. It keeps its state, so the input may be cut into any chunks."""

    def __init__(self, design: "FloatDesign", channels: int) -> None:
        if design.columns not in (None, channels):
            raise InputError(f"this design takes {design.columns} subcarriers, not {channels}")
        self._outputs = (*design.horizons, *design.side_outputs)
        self._real = design.real_outputs
        self._inputs = len(design.inputs)
        self._channels = channels

    def process(self, samples: ArrayLike) -> dict[str, Complexes]:
        """Take complex rows, `[time]` or `[time, channel]`; return each output's rows by name.

        The rows are those that the core emits: an interpolator's delay is not removed. A design
        with a side stream takes `[time, channel, 2]`: each sample, and the pilot's value there.
        """
        rows = np.asarray(samples)
        wanted = (self._channels, self._inputs) if self._inputs > 1 else (self._channels,)
        if rows.ndim == 0 or (rows.shape[1:] or (1,)) != wanted:
            shape = ", ".join(map(str, ("time", *wanted)))
            raise InputError(f"expected samples of shape [{shape}]: {rows.shape}")
        if not np.isfinite(rows).all():
            raise InputError("the samples hold NaN or infinity: remove or replace them")
        values = to_components(rows).reshape(len(rows), self._channels, 2 * self._inputs)
        results = to_complex(self._process(values))
        shaped = zip(self._outputs, results if rows.ndim > 1 else results[..., 0], strict=True)
        return {name: rows.real if name in self._real else rows for name, rows in shaped}

    def close(self) -> None:  # noqa: B027 - most models hold nothing
        """Release what the model holds outside Python."""

    @abstractmethod
    def _process(self, values: Floats) -> Floats:
        """From [row, channel, 2 for each input] to [output, row, channel, 2]."""


class FixedModel(Model):
    """A running bit-accurate estimator. `saturations` counts those inside the datapath."""

    def __init__(self, design: "FixedDesign", channels: int) -> None:
        super().__init__(design.realised, channels)
        self._fixed = design
        self.saturations = 0

    @property
    def overflow(self) -> bool | None:
        """The core's flag by now; None if that depends on how far it has worked ahead."""
        return self.saturations > 0

    @abstractmethod
    def process_codes(self, codes: Integers) -> Integers:
        """From codes [row, channel, 2 for each input] to codes [output, row, channel, 2]."""

    def _process(self, values: Floats) -> Floats:
        return self._fixed.decode(self.process_codes(self._fixed.encode(values)))
