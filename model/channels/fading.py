"""A seeded sum-of-sinusoids fading generator."""

from collections.abc import Callable

import numpy as np

from fadecore.model.arrays import Complexes, to_complex

from .channel import Channel

RAYS = 64
_BLOCK = 64
"""Symbols that share one table of phasors; a block then costs one matrix product."""


class Fading:
    """Independent realisations of `channel`, one per column, at the level `channel.rms`.

    Each is a sum of `channel.rays` equal rays with random phases. Every ray draws its
    frequency from its own equal-power slice of the spectrum, so a single realisation already has
    nearly the right spectrum. Both methods continue where they left off: how a run is cut into
    calls changes nothing but floating-point rounding.

    A Rician channel has one more ray, also of random phase, in its first `rician_columns`
    columns; by default in all. Every column has the same power.
    """

    def __init__(
        self,
        channel: Channel,
        channels: int = 1,
        *,
        seed: int = 0,
        rician_columns: int | None = None,
    ) -> None:
        rays = channel.rays or RAYS
        ray_random, self._noise_random, direct_random = np.random.default_rng(seed).spawn(3)
        slice_offset, phase = ray_random.random((channels, 2, rays)).transpose(1, 0, 2)
        shares = (np.arange(rays) + slice_offset) / rays
        self._frequency = channel.doppler_spectrum.quantile(shares)
        self._amplitude = channel.rms / np.sqrt(rays) * np.exp(2j * np.pi * phase)
        if channel.direct_share:
            share = np.zeros((channels, 1))
            share[:rician_columns] = channel.direct_share
            direct = channel.rms * np.exp(2j * np.pi * direct_random.random(share.shape))
            self._amplitude = np.hstack(
                [self._amplitude * np.sqrt(1 - share), direct * np.sqrt(share)]
            )
            self._frequency = np.insert(self._frequency, rays, channel.direct_frequency, axis=1)
        self._noise_rms = channel.rms * np.sqrt(channel.noise / 2)
        self._time = 0

    def generate(self, symbols: int) -> Complexes:
        """The true channel over the next `symbols` symbols, `[symbols, channels]`."""
        starts = self._time + np.arange(0, symbols, _BLOCK)
        self._time += symbols
        truth = np.empty((symbols, len(self._frequency)), np.complex128)
        for column, frequency in enumerate(self._frequency):
            at_start = self._amplitude[column] * np.exp(2j * np.pi * np.outer(starts, frequency))
            in_block = np.vander(np.exp(2j * np.pi * frequency), min(symbols, _BLOCK), True)
            truth[:, column] = (at_start @ in_block).ravel()[:symbols]
        return truth

    def add_noise(self, truth: Complexes) -> Complexes:
        """What a receiver sees of `truth`: white Gaussian noise is added at `channel.snr_db`."""
        noise = to_complex(self._noise_random.standard_normal((*truth.shape, 2)))
        return truth + self._noise_rms * noise


class Link:
    """What lies between a channel and an estimator. Both methods continue where they left off."""

    def __init__(self, fading: Fading, transmit: Callable[[Complexes], Complexes]) -> None:
        self._fading, self._transmit = fading, transmit

    def generate(self, symbols: int) -> Complexes:
        """The true channel over the next `symbols` symbols, `[symbols, channels]`."""
        return self._fading.generate(symbols)

    def observe(self, truth: Complexes) -> Complexes:
        """The estimator's noisy input rows for the next whole periods of the true channel."""
        return self._fading.add_noise(self._transmit(truth))


class Continuation:
    """Rows that stand in for what would have come after a recording: its last one, held.

    On measured fading, predicting those rows does no better.
    """

    def watch(self, rows: Complexes) -> None:
        """Take note of the recording's next rows."""
        self._held = rows[-1:]

    def next_rows(self, count: int) -> Complexes:
        return np.repeat(self._held, count, axis=0)
