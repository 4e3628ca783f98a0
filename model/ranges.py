"""How large each signal gets: in the worst case, or with a given probability."""

import math

import numpy as np
from scipy.special import erfcinv

from .arrays import Floats
from .channel import Channel
from .engine import FloatDesign

_MOST_PERIODS = 1 << 18
_ROWS_AT_ONCE = 4096


def responses(design: FloatDesign) -> dict[str, Floats]:
    """Each signal's impulse responses, until they have died away."""
    return design.impulse_responses(min(2 * design.settling + 1, _MOST_PERIODS))


def worst_case_gains(design: FloatDesign) -> dict[str, float]:
    """Each signal's L1 gain: its highest value over the input's, for the worst input."""
    return {name: float(np.abs(rows).sum(axis=0).max()) for name, rows in responses(design).items()}


def deviations(design: FloatDesign, channel: Channel) -> dict[str, float]:
    """The standard deviation of the real part of each signal's largest word, the input's too."""
    band = channel.doppler_spectrum.quadrature()
    turn = -2j * np.pi * band.frequency
    powers = {"input": 1 + channel.noise}
    for name, rows in responses(design).items():
        periods, pilots = np.divmod(np.arange(len(rows)), len(design.pilots))
        times = np.array(design.pilots[::-1])[pilots] - periods * design.period
        pieces = [
            slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(rows), _ROWS_AT_ONCE)
        ]
        gain = sum(np.exp(np.outer(turn, times[piece])) @ rows[piece] for piece in pieces)
        powers[name] = np.max(
            band.power @ np.abs(gain) ** 2 + channel.noise * np.sum(rows**2, axis=0)
        )
    return {name: channel.rms * math.sqrt(power / 2) for name, power in powers.items()}


def level_exceeded(deviation: float, probability: float) -> float:
    """The magnitude that a Gaussian value passes with this probability."""
    return deviation * math.sqrt(2) * float(erfcinv(probability))


def overflow_probability(deviation: float, full_scale: float) -> float:
    return math.erfc(full_scale / (deviation * math.sqrt(2))) if deviation else 0.0
