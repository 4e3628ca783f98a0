"""The Doppler spectrum of a recording, from a bounded number of its segments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fadecore.model.arrays import Floats
from fadecore.sim.recordings.recording import Recording

_MOST_SAMPLES = 1 << 22
_MOST_CHANNELS = 64
_SPIKE = 10.0
"""A sample over this many times a segment's usual size is taken for a glitch, and is limited."""


@dataclass(frozen=True)
class Spectrum:
    """`shares` of the power, folded onto `frequency` from 0 to 0.5 cycles per row.

    Channels count alike, whatever their levels. `segments` went into the average.
    """

    frequency: Floats
    shares: Floats
    segments: int

    @cached_property
    def floor(self) -> float:
        """The white noise's share in one bin: the level of the spectrum's quietest stretch."""
        width = max(3, len(self.shares) // 3)
        return float(scipy.ndimage.median_filter(self.shares, width, mode="mirror").min())

    def below(self, share: float, floor: float = 0) -> float:
        """The frequency under which lies this share of the power above `floor`."""
        total = np.maximum(self.shares - floor, 0).cumsum()
        return float(self.frequency[np.searchsorted(total, share * total[-1])])


def measure_spectrum(recording: Recording, length: int, horizon: int | None = None) -> Spectrum:
    """Welch's method, with segments of `length` rows spread evenly over the recording.

    With a `horizon`, each segment is scaled by the error of holding for that long. A design for
    that spectrum then gains over holding in calm stretches as in lively ones.
    """
    end = recording.rows
    columns = slice(None, None, -(-recording.channels // _MOST_CHANNELS))
    count = min(
        4 * (end - length) // length + 1, max(8, _MOST_SAMPLES // (length * recording.channels))
    )
    window = _blackman_harris(length)[:, None]
    total = 0.0
    for start in np.linspace(0, end - length, count).astype(int):
        pieces = recording.chunks(max(1, (1 << 18) // recording.channels), start, start + length)
        rows = np.vstack([piece[:, columns] for piece in pieces])
        sizes = np.abs(rows)
        limit = _SPIKE * np.quantile(sizes, 0.75, axis=0)
        rows = rows * np.minimum(1, limit / np.maximum(sizes, 1e-300))
        powers = np.abs(np.fft.fft(rows * window, axis=0)) ** 2
        if horizon:
            powers /= np.maximum(
                np.sin(np.pi * horizon * np.fft.fftfreq(length)) ** 2 @ powers, 1e-300
            )
        total = total + powers
    powers = np.asarray(total)
    shares = (powers / np.maximum(powers.sum(axis=0), 1e-300)).sum(axis=1)
    folded = (shares + np.roll(shares[::-1], 1))[: length // 2 + 1]
    folded /= max(np.trapezoid(folded), 1e-300)
    return Spectrum(np.fft.rfftfreq(length).astype(np.float64), folded, count)


def _blackman_harris(length: int) -> Floats:
    """The periodic four-term window. `scipy.signal` has it too, but takes seconds to import."""
    angles = 2 * np.pi * np.outer(np.arange(length), np.arange(4)) / length
    return np.asarray(np.cos(angles) @ [0.35875, -0.48829, 0.14128, -0.01168])
