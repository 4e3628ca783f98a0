"""Errors of linear estimators in closed form, and the Wiener bounds, over the channel's power."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes, Floats

from .channel import Channel

_NODES = 1024
_LAGS_AT_ONCE = 1024


def tracking_bound(channel: Channel, horizons: Sequence[int]) -> Floats:
    """The error for the symbol each horizon ahead, given every input up to now.

    This is the limit of an infinitely long Wiener filter. It follows from the minimum-phase
    factor of the input's spectrum, which the cepstrum gives exactly (Kolmogorov's method).
    A line of sight adds nothing to this bound or the next: endless input tells it exactly.
    """
    if channel.noise == 0:
        return np.zeros(len(horizons))
    band = channel.doppler_spectrum.quadrature(_NODES).without_lines()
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
    band = channel.doppler_spectrum.quadrature(_NODES).without_lines()
    noise_density = channel.noise * pilot_spacing
    return float(band.power @ (noise_density / (band.power / band.width + noise_density)))


def interpolation_errors(
    channel: Channel, taps: Floats, pilot_times: ArrayLike, wanted_times: ArrayLike
) -> Floats:
    """The error of each row of `taps` [wanted, pilot]; times are in symbols."""
    gains, power = _ray_gains(channel, taps, pilot_times, wanted_times)
    return np.asarray(np.abs(gains - 1) ** 2 @ power + channel.noise * np.sum(taps**2, axis=1))


def interpolation_gain(
    channel: Channel, taps: Floats, pilot_times: ArrayLike, wanted_times: ArrayLike
) -> float:
    """The share of the true channel that the rows of `taps` pass, on average."""
    gains, power = _ray_gains(channel, taps, pilot_times, wanted_times)
    return float(np.mean(gains.real @ power))


def _ray_gains(
    channel: Channel, taps: Floats, pilot_times: ArrayLike, wanted_times: ArrayLike
) -> tuple[Complexes, Floats]:
    """Each row's output over the wanted value, [row, frequency], and each frequency's power."""
    band = channel.doppler_spectrum.quadrature()
    exponent = 2j * np.pi * band.frequency
    pilots, wanted = (
        np.exp(np.outer(np.asarray(t), exponent)) for t in (pilot_times, wanted_times)
    )
    return np.asarray(taps @ pilots * wanted.conj(), np.complex128), band.power


def wiener_weights(
    channel: Channel, pilot_times: ArrayLike, wanted_times: ArrayLike, noise_floor: float
) -> Floats:
    """The weights of least error, [wanted, pilot]: Dong 2007, (25).

    They are found by least squares, since the normal equations are singular without noise.
    """
    band = channel.doppler_spectrum.quadrature()

    def spectrum(times: ArrayLike) -> Floats:
        """Columns whose inner products are the channel's autocorrelation."""
        angles = 2 * np.pi * np.outer(band.frequency, np.asarray(times))
        return np.vstack([np.cos(angles), np.sin(angles)]) * np.tile(band.power, 2)[:, None] ** 0.5

    pilots, wanted = spectrum(pilot_times), spectrum(wanted_times)
    noise = np.sqrt(channel.noise + noise_floor) * np.eye(pilots.shape[1])
    right_sides = np.pad(wanted, ((0, len(noise)), (0, 0)))
    return np.asarray(np.linalg.lstsq(np.vstack([pilots, noise]), right_sides)[0].T, np.float64)
