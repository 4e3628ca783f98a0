"""The Wiener interpolator of a given length: Dong 2007, (25)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..channel import Channel
from ..keys import key
from ..polyphase import Polyphase
from .interpolator import MAX_TAPS, NOISE_FLOOR, Interpolator, example


@dataclass(frozen=True, kw_only=True)
class Wiener(Interpolator):
    kind: ClassVar[str] = "wiener"
    title: ClassVar[str] = "Wiener interpolator"
    example: ClassVar[Mapping[str, Any]] = example()

    taps: int = key("the nearest pilots that each estimate uses", 8, low=1, high=MAX_TAPS)

    def design(self, channel: Channel) -> Polyphase:
        band = channel.doppler_spectrum.quadrature()

        def spectrum(times: Floats) -> Floats:
            """Rows whose inner products are the channel's autocorrelation."""
            angles = 2 * np.pi * np.outer(band.frequency, times)
            return (
                np.vstack([np.cos(angles), np.sin(angles)]) * np.tile(band.power, 2)[:, None] ** 0.5
            )

        def kernel(ages: Floats) -> Floats:
            # As least squares: the normal equations of (25) are singular without noise.
            noise = np.sqrt(channel.noise + NOISE_FLOOR) * np.eye(self.taps)
            pilots = np.vstack([spectrum(ages[0, 0] - ages[0]), noise])
            wanted = np.vstack([spectrum(ages[:, 0]), np.zeros((self.taps, len(ages)))])
            return np.asarray(np.linalg.lstsq(pilots, wanted)[0].T, np.float64)

        return self.from_kernel(kernel, self.taps)
