"""Where the power of a sequence lies, from the covariance of its windows.

This serves along time, for Doppler shifts, and along frequency, for delays. Unlike a periodogram
it copes with a few pilots, and with uneven ones. Frequencies are in cycles per unit of `places`.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers

from .pilots import power, spread

_LONGEST, _MOST_WINDOWS = 64, 4096
_NOISE_SHARES = np.geomspace(1e-10, 0.99, 81)
_SLACK = 3.0
"""A short recording can have this much more power in one direction than its band has on average."""
_SIGNIFICANT = 15.0
"""The log-likelihood ratio that tells two bands apart."""
_BEST_FILL = 0.15
"""The half-width, in cycles a step, at which a window shows a band's edges and the floor beside."""


class Band(NamedTuple):
    """Even power from `low` to `high`, over white `noise`. `misfit` is -log likelihood."""

    low: float
    high: float
    noise: float = 0.0
    misfit: float = math.inf

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def covariance(self, places: Integers, total: float) -> Complexes:
        """Of values at `places`, whose power with the noise is `total`."""
        lags = np.subtract.outer(places, places)
        shape = np.sinc(2 * self.half_width * lags) * np.exp(2j * np.pi * self.centre * lags)
        return np.asarray((total - self.noise) * shape + self.noise * np.eye(len(places)))


@dataclass(frozen=True, eq=False)
class Windows:
    """The sample `covariance` of values at `places`, worth `count` independent windows."""

    places: Integers
    covariance: Complexes
    count: float

    @property
    def total(self) -> float:
        """The mean power, noise included."""
        return float(self.covariance.diagonal().real.mean())

    @cached_property
    def step(self) -> float:
        """The mean distance between places. Frequencies that differ by its inverse look alike."""
        return float(np.ptp(self.places)) / (len(self.places) - 1)

    @property
    def resolution(self) -> float:
        return 1 / (self.step * len(self.places))

    def steering(self, frequencies: Floats) -> Complexes:
        return np.exp(2j * np.pi * np.outer(self.places, frequencies))

    def power_at(self, frequency: float) -> float:
        """That of a tone which stands alone there."""
        ray = self.steering(np.array([frequency]))
        return float(np.vdot(ray, self.covariance @ ray).real) / len(ray) ** 2

    def _directions(self, band: Band) -> tuple[Floats, Complexes, Floats]:
        """The band's eigenvalues and Slepian sequences, and the power measured along each."""
        lags = np.subtract.outer(self.places, self.places)
        strengths, sequences = np.linalg.eigh(np.sinc(2 * band.half_width * lags))
        shifted = sequences * self.steering(np.array([band.centre]))
        measured = np.sum(shifted.conj() * (self.covariance @ shifted), axis=0).real
        return np.maximum(strengths, 0), shifted, np.maximum(measured, 0)

    @cached_property
    def _lags(self) -> tuple[Integers, Integers]:
        """The distinct differences of two places, and which of them each pair has."""
        lags = np.subtract.outer(self.places, self.places)
        distinct, which = np.unique(lags, return_inverse=True)
        return distinct, which.reshape(lags.shape)

    @cached_property
    def _subspaces(self) -> list[Floats]:
        """Bases that no Slepian sequence straddles. On symmetric places, each is even or odd."""
        same, half = np.eye(len(self.places)), len(self.places) // 2
        if np.ptp(self.places + self.places[::-1]):
            return [same]
        bases = (same + same[::-1])[:, : len(same) - half], (same - same[::-1])[:, :half]
        return [basis / np.linalg.norm(basis, axis=0) for basis in bases]

    def _powers(self, band: Band) -> tuple[Floats, Floats]:
        """The eigenvalues and powers of `_directions`, in any order, and sooner."""
        lags, which = self._lags
        kernel = np.sinc(2 * band.half_width * lags)[which]
        # The sequences are real, so only the real part of the centred covariance counts.
        centred = (self.covariance * np.exp(-2j * np.pi * band.centre * lags)[which]).real.copy()
        strengths, measured = [], []
        for basis in self._subspaces:
            values, vectors = np.linalg.eigh(basis.T @ kernel @ basis)
            sequences = basis @ vectors
            strengths.append(values)
            measured.append(np.sum(sequences * (centred @ sequences), axis=0))
        return np.maximum(np.concatenate(strengths), 0), np.maximum(np.concatenate(measured), 0)

    def _ceilings(self, band: Band, level: float) -> tuple[Floats, Floats]:
        """The most power that any spectrum in the band puts along each sequence, and that seen."""
        _, sequences, measured = self._directions(band)
        rays = self.steering(np.linspace(band.low, band.high, 2 * len(self.places)))
        return _SLACK * level * power(sequences.conj().T @ rays).max(axis=1), measured

    def lies_within(self, band: Band, level: float) -> bool:
        """Whether a channel of power `level` with any spectrum inside `band` could give this."""
        ceilings, measured = self._ceilings(band, level)
        return bool(np.all(measured <= ceilings + 1.3 * band.noise * scatter(self.count)))

    def floor(self, band: Band, level: float) -> tuple[float, float] | None:
        """The noise beside `band`, and the least that it can be; None if there is no room."""
        ceilings, measured = self._ceilings(band, level)
        is_free = ceilings < 0.1 * band.noise
        if not is_free.any():
            return None
        noise = float(measured[is_free].mean())
        return noise, noise / scatter(self.count * is_free.sum())

    def scored(self, low: float, high: float) -> Band:
        """This band with its likeliest noise."""
        strengths, measured = self._powers(Band(low, high))
        noises = self.total * _NOISE_SHARES[:, None]
        expected = (self.total - noises) * strengths + noises
        misfits = np.sum(np.log(expected) + measured / expected, axis=1)
        return Band(low, high, float(noises[misfits.argmin(), 0]), float(misfits.min()))

    def fit(self, around: float, reach: float = math.inf) -> Band:
        """The likeliest band within `reach` of the frequency `around`, by a pattern search."""
        nyquist = 0.5 / self.step
        rotation = np.exp(-2j * np.pi * around * np.diff(self.places))
        centroid = np.angle(self.covariance.diagonal(-1) @ rotation) / (2 * np.pi * self.step)

        @cache  # the search often steps back
        def scored(low: float, high: float) -> Band:
            low, high = np.clip([low, high], around - reach, around + reach).tolist()
            return self.scored(low, high) if 0 <= high - low <= 2 * nyquist else Band(low, high)

        narrow = np.geomspace(self.resolution / 16, 0.2 * nyquist, 7)
        widths: list[float] = np.append(narrow, np.linspace(0.3, 0.95, 6) * nyquist).tolist()
        starts = [
            (c - width, c + width) for c in (around, around + float(centroid)) for width in widths
        ]
        best = min((scored(*edges) for edges in starts), key=lambda band: band.misfit)
        move = best.half_width / 2
        for _ in range(40):
            moves = move * np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])
            better = (scored(best.low + down, best.high + up) for down, up in moves)
            found = next((band for band in better if band.misfit < best.misfit - 1e-3), None)
            best, move = (found, move) if found else (best, move / 2)
            if move < max(best.half_width / 100, self.resolution / 200):
                break
        return best

    def prefers(self, band: Band, other: Band) -> bool:
        """Whether `band` fits better than `other` by more than chance allows."""
        return (other.misfit - band.misfit) * self.count > _SIGNIFICANT

    def spectrum(self, band: Band) -> tuple[Floats, Floats]:
        """Frequencies across `band`, and each one's share of the power.

        The shares are the fixed point of the Gaussian likelihood's gradient.
        """
        frequencies = np.linspace(band.low, band.high, 2 * _LONGEST)
        rays, powers = self.steering(frequencies), np.full(len(frequencies), self.total)
        powers /= len(powers)
        for _ in range(12):
            model = rays * powers @ rays.conj().T + band.noise * np.eye(len(rays))
            filters = np.linalg.solve(model, rays)
            seen = np.sum(filters.conj() * (self.covariance @ filters), axis=0).real
            powers *= np.maximum(seen, 1e-300) / np.sum(rays.conj() * filters, axis=0).real
        return frequencies, powers / powers.sum()


def scatter(count: float) -> float:
    """What a mean of `count` exponential values passes once in about a million times."""
    return 1 + 4.8 / math.sqrt(count) + 8 / count


@dataclass(frozen=True, eq=False)
class Series:
    """`values` [place, column] at `places`, whose distances repeat after `cycle` of them.

    A window never spans two `segments`: that is a label for each place, which never falls.
    """

    values: Complexes
    places: Integers
    segments: Integers
    cycle: int = 1

    def cut(self, before: np.ndarray) -> Self:
        """The same, with a new segment at each of these indices."""
        cuts = np.bincount(before, minlength=len(self.places) + 1)[: len(self.places)]
        return type(self)(self.values, self.places, self.segments + cuts.cumsum(), self.cycle)

    @cached_property
    def room(self) -> int:
        """The span of a window that has several places in most segments."""
        return int(2 * np.median(np.bincount(self.segments)[self.segments]) + 2) // 3

    def windows(self, stride: int = 1) -> Windows | None:
        """Of every `stride`-th value. None if there is no room for two."""
        offsets = stride * np.arange(min(_LONGEST, self.room // stride))
        if len(offsets) < 2:
            return None
        starts = np.arange(0, len(self.places) - offsets[-1], self.cycle)
        starts = starts[self.segments[starts] == self.segments[starts + offsets[-1]]]
        if not len(starts):
            return None
        columns = self.values.shape[1]
        indices = np.add.outer(
            offsets, starts[spread(len(starts), max(8, _MOST_WINDOWS // columns))]
        )
        taken = self.values[indices].reshape(len(offsets), -1)
        count = columns * len(np.unique(indices)) / len(offsets)
        covariance = taken @ taken.conj().T / taken.shape[1]
        places = self.places[indices[:, 0]]
        return Windows(places - places[0], covariance, count) if taken.any() else None

    def stride_for(self, half_width: float) -> int:
        """The stride that shows a band of this half-width best, as far as there is room."""
        step = np.ptp(self.places) / (len(self.places) - 1)
        return max(1, int(min(_BEST_FILL / (half_width * step), self.room // _LONGEST)))

    def zoomed(self, windows: Windows, finest: float) -> tuple[Windows, Band]:
        """From stride 1, the windows that show the power's band best, and that band.

        It zooms in no further than suits the half-width `finest`, and by at most 8 at a time: a
        band that is not yet resolved could otherwise alias.
        """
        band, stride = windows.fit(0.0), 1
        while (
            wider := min(8 * stride, self.stride_for(max(band.half_width, finest)))
        ) > 1.4 * stride:
            if (closer := self.windows(wider)) is None:
                break
            windows, band, stride = closer, closer.fit(band.centre), wider
        return windows, band
