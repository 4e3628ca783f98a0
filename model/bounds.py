"""Errors of linear estimators in closed form, and the Wiener bounds, over the channel's power."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .channel import Channel

_NODES = 1024
_LAGS_AT_ONCE = 1024


def tracking_bound(channel: Channel, horizons: Sequence[int]) -> Floats:
    """The error for the symbol each horizon ahead, given every input up to now.

    This is the limit of an infinitely long Wiener filter. It follows from the minimum-phase
    factor of the input's spectrum, which the cepstrum gives exactly (Kolmogorov's method).
    """
    if channel.noise == 0:
        return np.zeros(len(horizons))
    band = channel.doppler_spectrum.quadrature(_NODES)
    log_spectrum = np.log1p(band.power / band.width / channel.noise) * band.width
    lags = np.arange(max(1, *horizons))
    cepstrum = np.concatenate(
        [
            np.cos(2 * np.pi * np.outer(some_lags, band.frequency)) @ log_spectrum
            for some_lags in np.array_split(lags, len(lags) // _LAGS_AT_ONCE + 1)
        ]
    )
    # The factor's impulse response is the power series of exp(cepstrum), built last term first.
    slope = lags * cepstrum
    reversed_factor = np.ones(len(lags))
    for lag in lags[1:]:
        reversed_factor[-1 - lag] = slope[1 : lag + 1] @ reversed_factor[-lag:] / lag
    ahead = np.exp(cepstrum[0]) * np.cumsum(reversed_factor[::-1] ** 2) - 1
    now = -np.expm1(-cepstrum[0])
    return channel.noise * np.array([ahead[h - 1] if h else now for h in horizons])


def interpolation_bound(channel: Channel, pilot_spacing: float) -> float:
    """The error given all past and future pilots, which must sample the band without aliasing."""
    band = channel.doppler_spectrum.quadrature(_NODES)
    noise_density = channel.noise * pilot_spacing
    return float(band.power @ (noise_density / (band.power / band.width + noise_density)))


def interpolation_errors(
    channel: Channel, taps: Floats, pilot_times: ArrayLike, wanted_times: ArrayLike
) -> Floats:
    """The error of each row of `taps` [wanted, pilot]; times are in symbols."""
    band = channel.doppler_spectrum.quadrature()
    turn = 2j * np.pi * band.frequency
    pilots, wanted = (np.exp(np.outer(np.asarray(t), turn)) for t in (pilot_times, wanted_times))
    bias = np.abs(taps @ pilots - wanted) ** 2 @ band.power
    return np.asarray(bias + channel.noise * np.sum(taps**2, axis=1))
