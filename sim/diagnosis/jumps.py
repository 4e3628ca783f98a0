"""Sudden changes that no fading makes: steps of gain, jumps of phase, and glitches."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from fadecore.model.arrays import Floats, Integers

from .bands import Band, Series
from .pilots import power

_REACHES = (12, 4, 1)
"""Values on each side of a jump. More find smaller jumps, and fewer find closer ones."""
_LEAST_ENERGY = 0.004
"""A jump's squared size over the mean power: 0.5 dB, or 4 degrees."""
_USUAL_OVER = 129
_SMOOTH = 0.2
"""The correlation of successive changes above which they are no jumps."""


class Jumps(NamedTuple):
    """For each: the index of the first value after it, and its size in nepers and in radians.

    `evidence` is its log-likelihood ratio, and `is_step` whether a change of gain and phase alone
    mends it.
    """

    indices: Integers
    gains: Floats
    phases: Floats
    evidence: Floats
    is_step: np.ndarray


def find_jumps(series: Series, band: Band, total: float) -> Jumps:
    """The jumps of a series that otherwise lies in `band`, and has the power `total`."""
    best = _jumps(series, band, total, _REACHES[0])
    for longer, reach in itertools.pairwise(_REACHES):
        found = _jumps(series, band, total, reach)
        # A short reach takes a spike for a step, so it only adds to a longer one's, at first.
        if len(found.indices) <= 1.5 * len(best.indices) + 2:
            distances = np.abs(np.subtract.outer(found.indices, best.indices))
            is_new = distances.min(axis=1, initial=longer) >= min(longer, 3)
            joined = [np.append(old, new[is_new]) for old, new in zip(best, found, strict=True)]
            found = Jumps(*(values[np.argsort(joined[0])] for values in joined))
        best = found
    return best


def _jumps(series: Series, band: Band, total: float, reach: int) -> Jumps:
    """A generalised likelihood-ratio test at each boundary, on `reach` values to each side.

    With the inverse covariance Q, the values p before and q after have the energy
    A + B + 2 Re X, where A = p'Qp, B = q'Qq and X = p'Qq. The best change of gain and phase
    between them leaves 2 (sqrt(A B) - |X|).
    """
    values, count = series.values, len(series.values) - 2 * reach + 1
    if count < 8:
        return Jumps(*(np.zeros(0, kind) for kind in (int, float, float, float, bool)))
    windows = np.lib.stride_tricks.sliding_window_view(values, 2 * reach, axis=0)
    before, after = np.zeros((2, count, values.shape[1]))
    crossed = np.zeros(before.shape, np.complex128)
    for start in range(min(series.cycle, count)):
        part = slice(start, None, series.cycle)
        covariance = band.covariance(series.places[start : start + 2 * reach], total)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance)).T
        flat, shape = windows[part].reshape(-1, 2 * reach), before[part].shape
        p, q = flat[:, :reach] @ whiten[:reach], flat[:, reach:] @ whiten[reach:]
        before[part], after[part] = (power(v).sum(axis=1).reshape(shape) for v in (p, q))
        crossed[part] = np.sum(p.conj() * q, axis=1).reshape(shape)
    weights = np.sqrt(before * after)
    energy = (before + after + 2 * crossed.real).mean(axis=1)
    drop = energy - 2 * (weights - np.abs(crossed)).mean(axis=1)

    # Against what is usual nearby, since noise and fading need not be steady.
    is_whole = series.segments[:count] == series.segments[2 * reach - 1 :]
    usual = np.ones(count)
    if is_whole.any():
        nearby = scipy.ndimage.median_filter(drop[is_whole], _USUAL_OVER, mode="reflect")
        usual[is_whole] = np.maximum(nearby, 0.5 * np.median(drop[is_whole]) + 1e-12)
    evidence = np.where(is_whole, drop / usual, 0)
    # One column's drop is exponential, with a median of 0.7; several columns' scatters less.
    # With one value to a side it has a longer tail.
    threshold = max(12, 36 / np.sqrt(values.shape[1])) * (2 if reach == 1 else 1)
    is_peak = drop * is_whole == scipy.ndimage.maximum_filter1d(drop * is_whole, 2 * reach + 1)
    at = np.flatnonzero(is_peak & (evidence > threshold))

    shares = weights[at] / np.maximum(weights[at].sum(axis=1, keepdims=True), 1e-300)
    ratios = np.log(np.maximum(after[at], 1e-300) / np.maximum(before[at], 1e-300)) / 2
    gains, phases = (np.sum(shares * np.abs(v), axis=1) for v in (ratios, np.angle(-crossed[at])))
    gains *= np.sign(np.sum(shares * ratios, axis=1))
    phases *= np.sign(np.angle(-crossed[at].sum(axis=1)))
    is_step = energy[at] - drop[at] - 1.5 * np.median(energy) < 0.3 * drop[at]
    nearest = np.maximum(*(power(values[at + reach - i]).mean(axis=1) for i in (0, 1)))
    is_large = (gains**2 + phases**2) * nearest > _LEAST_ENERGY * total
    return Jumps(*(v[is_large] for v in (at + reach, gains, phases, evidence[at], is_step)))


def restless_part(series: Series, centre: float, calm: float) -> tuple[str, float] | None:
    """ "phase" or "gain" if that alone changes from value to value, with its rms change.

    Fading and noise are circular: half of a small change is in magnitude, and 0.21 of the change
    between independent values. `calm` is the mean squared change below which nothing is said.
    The rotation of the frequency `centre` is no change.
    """
    is_pair = series.segments[1:] == series.segments[:-1]
    values = series.values * np.exp(-2j * np.pi * centre * series.places)[:, None]
    earlier, later = values[:-1][is_pair], values[1:][is_pair]
    if len(later) < 24 or not later.any():
        return None
    products, level = later * earlier.conj(), (power(later) + power(earlier)).mean() / 2
    correlation = abs(products.mean()) / level
    change = 2 * level * (1 - correlation)
    if change <= calm:
        return None
    radial = np.mean((np.abs(later) - np.abs(earlier)) ** 2) / change
    sizes = np.abs(products)
    if radial < (0.21 + 0.29 * correlation**3) * (0.65 - 2 / np.sqrt(later.size)):
        part, changes = "phase", np.angle(products * products.mean().conj())
    elif radial > 0.7 + 2 / np.sqrt(later.size):
        part, changes = "gain", np.log((np.abs(later) + 1e-300) / (np.abs(earlier) + 1e-300))
    else:
        return None
    # A ray whose Doppler shift wanders changes in phase alone too, but smoothly.
    weighted = changes * np.sqrt(sizes)
    if np.vdot(weighted[1:], weighted[:-1]) > _SMOOTH * np.vdot(weighted, weighted):
        return None
    return part, float(np.sqrt(np.average(changes**2, weights=sizes)))
