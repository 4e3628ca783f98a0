"""An estimator that runs: what the floating-point and the bit-accurate models have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes, Floats, all_finite, to_complex, to_components
from fadecore.model.errors import InputError
from fadecore.model.standards.script import Script

from .shape import StreamShape


class Model(ABC):
    """A running estimator. It keeps its state, so the input may be cut into any chunks."""

    def __init__(self, shape: StreamShape, channels: int) -> None:
        if not shape.takes(channels):
            raise InputError(f"this design takes {shape.subcarriers} subcarriers, not {channels}")
        self._outputs = tuple(shape.outputs)
        self._real = shape.real_outputs
        self._inputs = len(shape.inputs)
        self._channels = channels
        self.status: dict[str, Floats] = {}
        """Each measurement's values during the latest call, if the design makes any."""
        self.script = Script()
        """The settings that it sends itself as the rows come. Replace it before the first."""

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
        if not all_finite(rows):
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
