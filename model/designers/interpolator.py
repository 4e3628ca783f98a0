"""What the designers for evenly spaced pilots share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..channel import Channel
from ..designer import Designer
from ..errors import InputError
from ..keys import key
from ..polyphase import Polyphase

MAX_TAPS = 64
NOISE_FLOOR = 1e-14
"""Keeps a noise-free design's weights finite where the spectrum leaves them undetermined."""


def example(**estimator: object) -> dict[str, object]:
    """A starter spec with seven pilots in each Doppler period."""
    return {
        "name": "interpolator",
        "channel": {"symbol_rate": 12000, "doppler": 214.29, "snr_db": 40},
        "estimator": {"pilot_spacing": 8, **estimator},
        "hardware": {"channels": 64},
    }


@dataclass(frozen=True, kw_only=True)
class Interpolator(Designer):
    pilot_spacing: int = key("symbols from one pilot to the next", low=1, high=4096)

    def check(self, channel: Channel) -> None:
        if self.pilot_spacing * channel.normalised_doppler >= 0.5:
            raise InputError(
                f"estimator.pilot_spacing = {self.pilot_spacing} is too sparse for channel.doppler"
                f" = {channel.doppler:g} Hz, which is at or past the pilots' Nyquist limit: use a "
                f"spacing of at most {math.ceil(0.5 / channel.normalised_doppler) - 1}"
            )

    def from_kernel(self, kernel: Callable[[Floats], Floats], taps: int) -> Polyphase:
        """The filter whose weight for a pilot t symbols back is kernel(t), centred on its taps."""
        spacing = self.pilot_spacing
        delay = taps * spacing // 2
        ages = np.arange(spacing, dtype=np.float64)[:, None] - delay + spacing * np.arange(taps)
        return Polyphase(np.zeros(0), kernel(ages), delay)
