"""The weights along frequency, for each window of a lattice."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.designers.ofdm.frequency import (
    Fit,
    FrequencyDesigner,
    SlidingAlongFrequency,
    as_frequency_keys,
)

from .walks import Window

Correlation = Callable[[Floats], Floats]
"""Of the channel at two subcarriers, by their distance."""

LONGEST_FIT = 64
_ALIAS = 0.5
"""The power that the weights expect of the difference between groups, over the channel's."""
_LEAST_NOISE = 1e-7


def correlation_of(axis: Channel) -> Correlation:
    band = axis.doppler_spectrum.quadrature()

    def correlation(distances: Floats) -> Floats:
        distinct, places = np.unique(distances, return_inverse=True)
        values = np.cos(2 * np.pi * np.outer(distinct, band.frequency)) @ band.power
        return np.asarray(values[places].reshape(np.shape(distances)))

    return correlation


def wiener_rows(
    windows: Sequence[Window], taps: int, correlation: Correlation, noise: float, units: Floats
) -> Floats:
    """[window, tap]. `noise` is one group's alone, and `units` scale each window's offsets."""
    rows, sizes = np.zeros((len(windows), taps)), np.array([len(w.offsets) for w in windows])
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size).tolist()
        offsets = np.array([windows[n].offsets for n in chosen]) / units[chosen, None]
        groups = np.array([windows[n].groups for n in chosen])
        count, is_same = groups.max(axis=1)[:, None, None] + 1, groups[..., None] == groups[:, None]
        own = correlation(offsets[..., None] - offsets[:, None]) * (
            1 + _ALIAS * (count * is_same - 1)
        )
        own += count * max(noise, _LEAST_NOISE) * np.eye(size)
        rows[chosen, taps - size :] = np.linalg.solve(own, correlation(offsets)[..., None])[..., 0]
    return rows


def taps_of(designer: FrequencyDesigner, axis: Channel, spacing: int, groups: int) -> int:
    """For a kind other than Wiener's. `spacing` is that of one group's columns."""
    if not isinstance(designer, SlidingAlongFrequency):
        return LONGEST_FIT
    with as_frequency_keys():
        return groups * int(designer.designer.at_spacing(axis, spacing).taps.shape[1])


def fixed_rows(
    windows: Sequence[Window],
    taps: int,
    designer: FrequencyDesigner,
    axis: Channel,
    spacing: int,
    width: int,
) -> Floats:
    """Each group is interpolated alone, and the results are averaged."""
    weigh: Callable[[Integers], Floats]
    if isinstance(designer, SlidingAlongFrequency):
        weigh = functools.partial(
            designer.designer.weights_at, axis, designer.designer.at_spacing(axis, spacing)
        )
    else:
        assert isinstance(designer, Fit)
        weigh = _Fitter(designer, axis, spacing, width)
    known = functools.cache(lambda offsets: weigh(np.array(offsets)))
    rows = np.zeros((len(windows), taps))
    for row, window in zip(rows, windows, strict=True):
        offsets, groups = np.array(window.offsets), np.array(window.groups)
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            row[taps - len(offsets) + own] = known(tuple(offsets[own])) / (groups.max() + 1)
    return rows


class _Fitter:
    """A block basis on each window, which has its share of a dimension given for the whole band."""

    def __init__(self, fit: Fit, axis: Channel, spacing: int, width: int) -> None:
        self._fit, self._axis, self._spacing, self._width = fit, axis, spacing, width
        self._correlation, self._dimensions = correlation_of(axis), dict[int, int]()
        self._fitted = functools.lru_cache(256)(self._weights)

    def __call__(self, offsets: Integers) -> Floats:
        margin = int(max(self._spacing, offsets[0], -offsets[-1]))
        places = tuple((offsets - offsets[0] + margin).tolist())
        if len(places) not in self._dimensions:
            self._dimensions[len(places)] = self._dimension(places, margin)
        return self._fitted(places, margin, self._dimensions[len(places)])[margin - offsets[0]]

    def _weights(self, places: tuple[int, ...], margin: int, dimension: int) -> Floats:
        """For every subcarrier from `margin` before the first pilot to as many after the last."""
        band = np.arange(places[-1] + margin + 1)
        basis = self._fit.basis_at(self._axis, band, np.array(places), self._spacing, dimension)
        return np.asarray(basis @ np.linalg.pinv(basis[list(places)]))

    def _dimension(self, places: tuple[int, ...], margin: int) -> int:
        pilots = np.array(places)
        if self._fit.dimension:
            share = min(1, (pilots[-1] - pilots[0] + self._spacing) / self._width)
            return min(len(pilots), int(np.ceil(self._fit.dimension * share)))
        wanted = np.arange(pilots[0], pilots[-1] + 1)
        own = self._correlation(pilots[:, None] - pilots) + max(
            self._axis.noise, _LEAST_NOISE
        ) * np.eye(len(pilots))
        crossed = self._correlation(wanted[:, None] - pilots)

        def error(dimension: int) -> float:
            weights = self._weights(places, margin, dimension)[wanted]
            return float(np.sum(weights * (weights @ own - 2 * crossed)))

        return min(range(1, len(pilots) + 1), key=error)
