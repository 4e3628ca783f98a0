"""Designs that filter each channel alone, so that their impulse responses tell all."""

import math
from abc import abstractmethod
from typing import Self

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel

from .float_design import FloatDesign, LinearAnalysis

_MOST_BATCHES = 1 << 18
_ROWS_AT_ONCE = 4096


class LinearDesign(FloatDesign, LinearAnalysis):
    """A linear filter on each channel. It is its own analysis."""

    @property
    def analysis(self) -> Self:
        return self

    @abstractmethod
    def mean_gain(self, channel: Channel) -> Floats:
        """The share of the true channel that each output holds; 1 if it is unbiased."""

    @abstractmethod
    def impulse_responses(self, batches: int) -> dict[str, Floats]:
        """For each datapath and output quantity: [input row, word], the latest row first."""

    def worst_case_gains(self) -> dict[str, float]:
        """The L1 gains."""
        responses = self._whole_responses()
        return {name: float(np.abs(rows).sum(axis=0).max()) for name, rows in responses.items()}

    def deviations(self, channel: Channel) -> dict[str, float]:
        band, shape = channel.doppler_spectrum.quadrature(), self.shape
        exponent = -2j * np.pi * band.frequency
        powers = {"input": 1 + channel.noise}
        for name, rows in self._whole_responses().items():
            batches, pilots = np.divmod(np.arange(len(rows)), shape.rows_in)
            times = np.array(shape.input_symbols[::-1])[pilots] - batches * shape.rows_out
            pieces = [
                slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(rows), _ROWS_AT_ONCE)
            ]
            gain = sum(np.exp(np.outer(exponent, times[piece])) @ rows[piece] for piece in pieces)
            powers[name] = np.max(
                band.power @ np.abs(gain) ** 2 + channel.noise * np.sum(rows**2, axis=0)
            )
        return {name: channel.rms * math.sqrt(power / 2) for name, power in powers.items()}

    def _whole_responses(self) -> dict[str, Floats]:
        return self.impulse_responses(min(2 * self.transient.settling + 1, _MOST_BATCHES))
