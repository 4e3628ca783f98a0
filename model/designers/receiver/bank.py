"""The filters that a core chooses from along frequency, and what it chooses by."""

from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.engines.receiver.plan import Choices

from .band import Correlation

_MOST_LAGS, _FEWEST_LAGS, _GAPS = 16, 12, 16
_GAP_WINDOW = 2.1 * np.pi
"""Kaiser's shape for a main lobe of two bins each way, with side lobes near -50 dB."""
_EDGE_SHARE = 0.2
"""The subcarriers that count as near an edge. Only there does a narrow filter miss a slope."""
_NEVER = 60.0
"""A noise gain with which a row is never the best."""


class Flat(NamedTuple):
    """A Wiener filter for delays spread evenly over `span` turns from pilot to pilot."""

    span: float
    snr_db: float

    def correlation(self, distances: Floats) -> Floats:
        return np.sinc(self.span * distances)

    @property
    def noise(self) -> float:
        return float(10 ** (-self.snr_db / 10))


_BANK = (
    *(Flat(0.10, 32), Flat(0.35, 30), Flat(0.62, 28), Flat(0.17, 32), Flat(0.47, 30)),
    *(Flat(0.045, 34), Flat(0.25, 32), Flat(0.012, 22), Flat(0.17, 14), Flat(0.35, 13)),
    *(Flat(0.10, 16), Flat(0.80, 26), Flat(0.47, 12), Flat(0.25, 14), Flat(0.045, 20)),
)
"""The most useful first. The SNRs are those after the filter along time; one that is too low would
shrink the estimate."""
_MOST_WEIGHTS, _LONGEST_ROW = 1 << 16, 2048
"""Longer rows fill so much RAM themselves that they get half as many weights."""


def bank_for(rows: int, taps: int, widest: float, width: int) -> tuple[Flat, ...]:
    """Those under the `widest` span, as far as they fit: an irregular lattice has many `rows`."""
    room = (_MOST_WEIGHTS >> (width > _LONGEST_ROW)) // (rows * taps) - 1
    return tuple(each for each in _BANK if each.span < widest)[: max(room, 0)]


def _error_row(
    correlation: Correlation, noise: float, taps: int, lags: int
) -> tuple[Floats, float]:
    """A smoother on the measured pilots stands in for the filter.

    Returns the cosine series of what it takes away at each delay, and its noise gain.
    """
    own = correlation(np.subtract.outer(np.arange(taps), np.arange(taps)).astype(float))
    weights = np.linalg.solve(own + noise * np.eye(taps), own).T
    shares = _EDGE_SHARE / taps + (1 - _EDGE_SHARE) * (np.arange(taps) == taps // 2)
    series = np.array([_series(rest, lags) for rest in np.eye(taps) - weights])
    return shares @ series, float(shares @ np.sum(weights**2, axis=1))


def _series(taps: Floats, lags: int) -> Floats:
    own = np.correlate(taps, taps, "full")[len(taps) - 1 :]
    return np.asarray(np.pad(own, (0, lags - len(own))) * np.where(np.arange(lags), 2, 1))


def _at(series: Floats, delay: float) -> Floats:
    turns = 2 * np.pi * delay * np.arange(len(series))
    return np.concatenate([series * np.cos(turns), -series * np.sin(turns)])


def choices_for(
    bank: tuple[Flat, ...],
    safe: Correlation,
    safe_noise: float,
    safe_span: float,
    safe_centre: float | None,
    aperture: int,
    longest_probe: int,
) -> Choices:
    """`aperture` is the measured pilots that a filter spans. Delays are in turns between them.

    Without a `safe_centre`, the safe filter is only ever used about the mean delay.
    """
    taps = min(max(aperture, 3), _MOST_LAGS)
    lags, rows = max(taps, _FEWEST_LAGS), []
    filters = [(safe, safe_noise, safe_span), *((f.correlation, f.noise, f.span) for f in bank)]
    for number, (correlation, noise, span) in enumerate(filters):
        series, gain = _error_row(correlation, max(noise, 1e-4), taps, lags)
        # Late paths are the usual case, so there are more choices on that side.
        shares = (0, 0.25) if span * taps < 1.5 else (-0.36, -0.16, 0, 0.12, 0.24, 0.38)
        rows += [(_at(series, s * span), number, s * span, gain, 0.3 * span) for s in shares]
    series, gain = _error_row(safe, max(safe_noise, 1e-4), taps, lags)
    rows.append((_at(series, safe_centre or 0), 0, 0, _NEVER if safe_centre is None else gain, 0))
    window = np.kaiser(lags, _GAP_WINDOW)
    gaps = [_at(_series(window / np.linalg.norm(window), lags), n / _GAPS) for n in range(_GAPS)]
    errors, numbers, offsets, gains, reaches = map(np.array, zip(*rows, strict=True))
    return Choices(
        errors.round(8), numbers, offsets, gains, reaches, np.round(gaps, 8), longest_probe
    )
