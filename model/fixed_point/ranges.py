"""How likely a Gaussian signal is to leave a range."""

import math

from scipy.special import erfcinv


def level_exceeded(deviation: float, probability: float) -> float:
    """The magnitude that a Gaussian value passes with this probability."""
    return deviation * math.sqrt(2) * float(erfcinv(probability))


def overflow_probability(deviation: float, full_scale: float) -> float:
    return math.erfc(full_scale / (deviation * math.sqrt(2))) if deviation else 0.0
