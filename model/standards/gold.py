"""The Gold sequence of 3GPP TS 36.211, 7.2, and TS 38.211, 5.2.1, as QPSK values."""

import functools

import numpy as np

from fadecore.model.arrays import Integers

DISCARDED = 800
"""The values, of two bits each, that both standards drop after the seed."""
_STAGES, _LEAP = 31, 28
"""The feedback reaches three stages up, so 28 new bits follow from the register at once."""


def _bits(seed: int, count: int) -> Integers:
    first, second, mask = 1, seed % (1 << _STAGES), (1 << _LEAP) - 1
    words = []
    for _ in range(-(-count // _LEAP)):
        words.append(first ^ second)
        first = first >> _LEAP | ((first ^ first >> 3) & mask) << 3
        second = second >> _LEAP | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & mask) << 3
    return np.asarray(np.array(words)[:, None] >> np.arange(_LEAP) & 1).ravel()[:count]


@functools.lru_cache(512)
def qpsk_eighths(seed: int, skip: int, count: int) -> Integers:
    """The angles of `count` values after the first `skip`, in eighths of a turn."""
    real, imag = _bits(seed, 2 * (skip + count))[2 * skip :].reshape(-1, 2).T
    return np.asarray(np.array([[1, 7], [3, 5]])[real, imag], np.int64)
