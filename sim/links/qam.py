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


def rayleigh_bit_error_rate(noise: float, estimate_error: float = 0.0) -> float:
    """The exact rate on a Rayleigh channel, from each level's chance of each decision.

    The equaliser's estimate is the channel plus independent Gaussian noise of the power
    `estimate_error`. Given that estimate, the channel is `shrink` times it, plus a remainder that
    acts as noise in proportion to the symbol's energy.
    """
    levels = np.arange(_LEVELS)
    sent, shrink = (2 * levels - (_LEVELS - 1)) / _UNIT, 1 / (1 + estimate_error)
    edges = (sent[1:] + sent[:-1]) / 2 - shrink * sent[:, None]  # [sent level, threshold]
    energy = sent[:, None, None] ** 2 + sent[:, None] ** 2  # [level of the other part, sent, 1]
    snr = edges**2 / shrink / (noise + energy * estimate_error * shrink)
    beyond = np.mean(1 - np.sign(edges) * np.sqrt(snr / (1 + snr)), axis=0) / 2
    chances = -np.diff(np.pad(beyond, ((0, 0), (1, 1)), constant_values=(1, 0)), axis=1)
    gray = levels ^ levels >> 1
    return float(np.sum(chances * np.bitwise_count(gray[:, None] ^ gray)) / _LEVELS * 2 / BITS)
