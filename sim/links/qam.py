"""Gray-coded 64-QAM through a one-tap equaliser."""

import numpy as np

from fadecore.model.arrays import Complexes

BITS = 6
_LEVELS, _UNIT = 8, np.sqrt(42)
CORNER_DB = float(10 * np.log10(98 / 42))
"""The energy of the constellation's corners over its mean."""


def bit_error_rate(channel: Complexes, estimate: Complexes, noise: float, seed: int) -> float:
    """With one symbol of unit mean energy on each element of `channel`."""
    random = np.random.default_rng(seed)
    sent = random.integers(_LEVELS, size=(*channel.shape, 2))
    symbols = (2 * sent - (_LEVELS - 1)) @ [1, 1j] / _UNIT
    received = channel * symbols + np.sqrt(noise / 2) * (random.normal(size=sent.shape) @ [1, 1j])
    equalised = received * estimate.conj() / np.maximum(np.abs(estimate) ** 2, 1e-30) * _UNIT
    levels = (np.stack([equalised.real, equalised.imag], axis=-1) + _LEVELS - 1) / 2
    decided = np.rint(levels).clip(0, _LEVELS - 1).astype(np.int64)
    return float(np.bitwise_count(sent ^ sent >> 1 ^ decided ^ decided >> 1).mean() * 2 / BITS)


def rayleigh_bit_error_rate(noise: float) -> float:
    """The exact rate with a known Rayleigh channel, from each level's chance of each decision."""
    levels = np.arange(_LEVELS)
    edges = 2 * (levels[1:] - levels[:, None]) - 1  # from each sent level to each threshold
    snr = edges**2 / _UNIT**2 / noise
    beyond = (1 - np.sign(edges) * np.sqrt(snr / (1 + snr))) / 2
    chances = -np.diff(np.pad(beyond, ((0, 0), (1, 1)), constant_values=(1, 0)), axis=1)
    gray = levels ^ levels >> 1
    return float(np.sum(chances * np.bitwise_count(gray[:, None] ^ gray)) / _LEVELS * 2 / BITS)
