"""Schmidt's filter bank and recursion exactly as printed, to measure them."""

import numpy as np
import scipy.fft
import scipy.linalg

from fadecore.model.arrays import Complexes, Floats


def bank_responses(frequency: Floats, block: int, sections: int, s2: float) -> Complexes:
    """Each filter of (12), [frequency, section]."""
    delay = np.exp(-2j * np.pi * frequency)[:, None]
    s1 = -np.cos(np.pi * np.arange(1, sections) / block)
    low_pass = (1 + delay**2) / (1 - s2 * delay**2)
    band_pass = (1 - delay**2) / (1 + (s2 + 1) * s1 * delay + s2 * delay**2)
    return np.asarray(0.5 * (1 - s2) * np.hstack([low_pass, band_pass]))


def recursion(block: int, sections: int, s2: float) -> tuple[Floats, Floats, Floats]:
    """A, K and c of (21) for the whole bank: (18), with each gain alone from (19) and (20)."""
    c2 = np.sqrt(1 - s2**2)
    parts = [(np.array([[0, s2], [1, 0]]), np.array([1, 0]), np.array([0, 1 - s2]), (1 - s2) / 2)]
    for angle in np.pi * np.arange(1, sections) / block:
        s1, c1 = -np.cos(angle), np.sin(angle)
        transition = np.array([[-s1, -s2 * c1], [c1, -s2 * s1]])
        parts.append((transition, c2 * np.array([c1, s1]), np.array([0, -c2]), 1 - s2))
    gains = []
    for a, b, c, d in parts:
        covariance = scipy.linalg.solve_discrete_are(a.T, c[:, None], np.outer(b, b), [[d**2]])
        gains.append(covariance @ c / (c @ covariance @ c + d**2))
    transition = scipy.linalg.block_diag(*(part[0] for part in parts))
    return transition, np.concatenate(gains), np.concatenate([part[2] for part in parts])


def order_rule(correlation: Floats) -> int:
    """G by (5) to (7), from the channel's autocorrelation over a block."""
    block = len(correlation)
    transform = scipy.fft.dct(np.eye(block), norm="ortho", axis=0)
    variances = np.sum(transform @ scipy.linalg.toeplitz(correlation) * transform, axis=1)
    leakage = variances[::-1].cumsum()[::-1] / block
    orders = np.arange(1, block // 4)
    return int(orders[np.argmin(np.abs(1 - 1 / ((block - orders) * leakage[orders])))])
