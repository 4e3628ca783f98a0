"""From a recording's measured spectrum to a `[channel]` table with room for drift."""

import dataclasses

import numpy as np
import scipy

from fadecore.model import Channel, Spec
from fadecore.model.arrays import Floats, decibels
from fadecore.model.channels.bounds import interpolation_errors
from fadecore.sim.diagnosis.spectra import Spectrum, measure_spectrum
from fadecore.sim.recordings.recording import Recording

_FIRST_LENGTH, _LONGEST, _FEWEST_SEGMENTS, _BAND_BINS = 128, 1 << 16, 8, 16
_STEPS, _HIGHEST_EDGE, _LEAST_NOISE = 64, 0.48, 1e-6
SNR_RANGE_DB = (-20, 60)
_ABOVE_FLOOR = 0.5
"""A frequency belongs to the band while the signal there is this much of the noise."""
_DRIFTS = ((0.25, -3), (0.5, 3), (1.2, -10), (1.5, -21), (2, -32))
"""The margin: copies of the spectrum, each stretched by a factor and at a level in dB.

The wider ones keep a faster channel from being amplified. The narrower ones keep the predictor
ahead of holding when the channel calms down.
"""
_NOISE_MARGIN_DB = 1
_SWELL_DB, _SNR_STEPS_DB = 10, (0, 3, 6, 9)
_PEDESTAL = 1e-3
"""The share of the power that is spread over a learning band, so that the loop passes all of it."""


def survey(recording: Recording, horizon: int | None = None) -> Spectrum:
    """The spectrum, with segments just long enough to resolve the band."""
    segments = max(2, _FEWEST_SEGMENTS // recording.channels)  # columns average too
    longest = min(_LONGEST, 1 << (recording.rows // segments).bit_length() - 1)
    length = min(_FIRST_LENGTH, longest)
    while True:
        spectrum = measure_spectrum(recording, length, horizon)
        if (
            length == longest
            or _edge(spectrum.frequency, signal_shares(spectrum), spectrum.floor) * length
            >= _BAND_BINS
        ):
            return spectrum
        length *= 2


def measured_snr_db(spectrum: Spectrum) -> float:
    """Everything above the floor, over the floor."""
    noise = min(max(spectrum.floor * (len(spectrum.shares) - 1), 1e-12), 1 - 1e-12)
    return decibels((1 - noise) / noise)


def measured_doppler(spectrum: Spectrum, share: float = 0.99) -> float:
    """The frequency within which lies this share of the signal, in cycles per row."""
    return spectrum.below(share, 1.5 * spectrum.floor)


def signal_shares(spectrum: Spectrum) -> Floats:
    """What stands clear of the noise. Lone lines, such as spurs, are left to count as noise."""
    scatter = 1 + 4 / np.sqrt(spectrum.segments)
    broad = (
        scipy.ndimage.median_filter(spectrum.shares, 11, mode="mirror") > scatter * spectrum.floor
    )
    is_signal = broad | (spectrum.shares > 30 * spectrum.floor)
    is_signal[0] = True
    return np.where(
        is_signal, np.maximum(spectrum.shares - spectrum.floor, 1e-3 * spectrum.floor), 0
    )


def _edge(frequency: Floats, shares: Floats, floor: float) -> float:
    clear = np.flatnonzero(shares > _ABOVE_FLOOR * floor)
    return float(frequency[min(clear.max(initial=1) + 1, len(frequency) - 1)])


def fitted_channel(
    spectrum: Spectrum, symbol_rate: float, rms: float, *, has_margin: bool
) -> Channel:
    """For fixed weights. It is symmetric, since the power's side is the first thing to drift."""
    frequency, measured = spectrum.frequency, signal_shares(spectrum)
    signal = float(np.trapezoid(measured))
    shares = measured + sum(
        np.interp(frequency / stretch, frequency, measured) * 10 ** (level_db / 10) / stretch
        for stretch, level_db in _DRIFTS
        if has_margin
    )
    shares *= signal / np.trapezoid(shares)
    noise = max(1 - signal, spectrum.floor * (len(frequency) - 1), _LEAST_NOISE * signal)
    floor = noise / (len(frequency) - 1)
    edge = min(_edge(frequency, shares, floor), _HIGHEST_EDGE)
    snr_db = decibels(signal / noise) - has_margin * _NOISE_MARGIN_DB
    levels = _stepped(frequency, shares, edge) + 0.1 * floor
    return _channel(levels, edge, snr_db, symbol_rate, rms)


def learning_channel(
    spectrum: Spectrum,
    snr_db: float,
    symbol_rate: float,
    rms: float,
    *,
    edge: float,
    widest: float,
) -> Channel:
    """The spectrum as measured, on a low pedestal that reaches as far as the channel may drift.

    The tracker falls back on weights for this spectrum, and learns any other within the band.
    That band reaches at least `edge`, but at most `widest`, in cycles per row.
    """
    frequency, shares = spectrum.frequency, signal_shares(spectrum)
    # Under a strong static part, 99 % of the power can miss all that moves.
    edge = max(edge, _edge(frequency, shares, spectrum.floor))
    edge = min(edge, _HIGHEST_EDGE, widest)
    levels = _stepped(frequency, shares, edge)
    return _channel(levels + _PEDESTAL * levels.mean(), edge, snr_db, symbol_rate, rms)


def _stepped(frequency: Floats, shares: Floats, edge: float) -> Floats:
    """The mean of `shares` in equal steps from 0 to `edge`."""
    steps = min(_STEPS, max(4, round(edge / frequency[1])))
    fine = np.interp((np.arange(8 * steps) + 0.5) * edge / (8 * steps), frequency, shares)
    return np.asarray(fine.reshape(steps, 8).mean(axis=1))


def _channel(levels: Floats, edge: float, snr_db: float, symbol_rate: float, rms: float) -> Channel:
    levels = levels + 1e-300
    return Channel(
        symbol_rate=symbol_rate,
        doppler=float(f"{edge * symbol_rate:.4g}"),
        spectrum="measured",
        levels_db=tuple(np.round(10 * np.log10(levels / levels.max()), 1).tolist()),
        snr_db=round(float(np.clip(snr_db, *SNR_RANGE_DB)), 1),
        rms=float(f"{rms:.4g}"),
    )


def ready_to_swell(spec: Spec, measured: Channel) -> Spec:
    """`spec`, if need be for a higher SNR, so that it beats holding once the signal has grown.

    A design for much noise smooths, and its lag would then be the larger error.
    """
    louder = measured.with_noise(measured.noise * 10 ** (-_SWELL_DB / 10))
    for step in _SNR_STEPS_DB:
        snr_db = round((spec.channel.snr_db or 0) + step, 1)
        hedged = dataclasses.replace(spec, channel=dataclasses.replace(spec.channel, snr_db=snr_db))
        tracker = hedged.design()
        holding = interpolation_errors(
            louder, np.ones((1, 1)), [0], [tracker.shape.horizons["prediction"]]
        )
        if tracker.predicted_error(louder)[-1] <= holding[0]:
            return hedged
    return spec
