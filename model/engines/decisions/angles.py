"""Angles from exact sums, bit for bit. They are in turns, with `ANGLE_BITS` after the point."""

import math

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.engines.receiver.jobs import ANGLE_BITS

TURN = 1 << ANGLE_BITS
ARCTANGENTS = tuple(round(TURN * math.atan(2**-stage) / (2 * math.pi)) for stage in range(11))
RATIO_BITS, MANTISSA_BITS, RECIPROCAL_BITS = 12, 6, 8
"""Of a small angle's numerator; of its denominator, after the leading one; and of the table."""
RECIPROCALS = np.rint(
    (TURN >> RATIO_BITS << RECIPROCAL_BITS)
    / (np.pi * (1 + (np.arange(1 << MANTISSA_BITS) + 0.5) / (1 << MANTISSA_BITS)))
).astype(np.int64)


def wrapped(angle: int) -> int:
    """From minus half a turn to just under half."""
    return (angle + TURN // 2) % TURN - TURN // 2


def angle_of(x: int, y: int) -> int:
    """By CORDIC, within 0.001 radians."""
    x, y, angle = (-x, -y, TURN // 2) if x < 0 else (x, y, 0)
    for stage, step in enumerate(ARCTANGENTS):
        sign = -1 if y < 0 else 1
        x, y, angle = x + sign * (y >> stage), y - sign * (x >> stage), angle + sign * step
    return wrapped(angle)


def small_angles(crossed: Integers, power: int) -> Integers:
    """`crossed / power` radians, within 1 % and limited to one radian."""
    length = power.bit_length()
    limited = np.minimum(np.maximum(crossed, -power), power)
    ratios = (
        limited >> length - RATIO_BITS if length > RATIO_BITS else limited << RATIO_BITS - length
    )
    mantissa = (power << MANTISSA_BITS + 1 >> length) % (1 << MANTISSA_BITS)
    return np.asarray(ratios * RECIPROCALS[mantissa] >> RECIPROCAL_BITS)
