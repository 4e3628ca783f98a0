"""A sum-of-sinusoids predictor by ESPRIT, as a peer for Schmidt's comparison."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes


def esprit_prediction(history: Complexes, steps: ArrayLike, floor: float) -> Complexes:
    """The values `steps` samples after the last, which need not be whole.

    The sinusoids are those of the window's subspace, down to `floor` times its strongest power.
    Their amplitudes are fitted to the latest samples, three for each.
    """
    rows = len(history) // 3
    hankel = scipy.linalg.hankel(history[:rows], history[rows - 1 :])
    vectors, values, _ = np.linalg.svd(
        np.hstack([hankel, hankel[::-1].conj()]), full_matrices=False
    )
    signal = vectors[:, : min(np.count_nonzero(values**2 > floor * values[0] ** 2), rows - 1)]
    frequencies = np.angle(np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0]))
    recent = np.arange(1 - 3 * len(frequencies), 1)
    basis = np.exp(1j * np.outer(recent, frequencies))
    amplitudes = np.linalg.lstsq(basis, history[-len(recent) :], rcond=np.sqrt(floor))[0]
    return np.asarray(np.exp(1j * np.outer(np.asarray(steps), frequencies)) @ amplitudes)
