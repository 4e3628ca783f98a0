"""The ranges that formats must cover, and how likely a Gaussian value is to leave one."""

import math

import numpy as np
import scipy

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel

from .formats import Format, FormatRequest

HEADROOM = 7.0
"""The level, in multiples of the input's rms, up to which default formats do not saturate."""


def level_exceeded(deviation: float, probability: float) -> float:
    """The magnitude that a Gaussian value passes with this probability."""
    return deviation * math.sqrt(2) * float(scipy.special.erfcinv(probability))


def overflow_probability(deviation: float, full_scale: float) -> float:
    return math.erfc(full_scale / (deviation * math.sqrt(2))) if deviation else 0.0


def input_range(channel: Channel, request: FormatRequest) -> tuple[Format, float]:
    """The input's format, and the input level that the rest of the datapath must carry."""
    peak = HEADROOM * channel.rms * math.sqrt(1 + channel.noise)
    chosen = request.covering(peak)
    return chosen, min(peak, chosen.full_scale)


def startup_level(peak: float, step_response: Floats) -> float:
    """How far a signal swings after a reset, when the first input arrives as a step.

    That step is taken to be half of `peak`: five standard deviations of a fading I or Q.
    """
    return peak / 2 * float(np.abs(step_response).max())
