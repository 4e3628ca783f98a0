"""The filter along time: its length and its wait, and its weights or what they are solved from."""

import math
from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.bounds import wiener_weights
from fadecore.model.channels.channel import Channel
from fadecore.model.designers.interpolator import NOISE_FLOOR, Sliding
from fadecore.model.designers.wiener import Wiener
from fadecore.model.engines.receiver.analysis import pilot_ages
from fadecore.model.errors import InputError
from fadecore.model.standards.base import Standard

from .band import correlation_of

MOST_TAPS = 24
"""Solved together."""
_LADDER = (1, 0.8, 0.64, 0.51, 0.41, 0.33, 0.26, 0.19, 0.134, 0.095, 0.064, 0.04, 0.022, 0.01)
"""The spectra that a core chooses from, over the widest; closest where a miss costs most."""
_MARGIN, _REACH, _NYQUIST_SHARE = 1.15, 4, 0.9


class AlongTime(NamedTuple):
    depth: int
    lag: int
    correlations: Floats
    dopplers: Floats
    first_spectrum: int
    steady: Floats | None


def symbol_spacing(standard: Standard, is_joint: bool) -> float:
    """The mean distance of the pilot symbols: of any comb if joint, or else of the sparsest."""
    active = standard.timetable()[0]
    masks = [-1] if is_joint else [1 << comb for comb in range(standard.combs)]
    return len(active) / min(np.count_nonzero(active & mask) for mask in masks)


def along_time(
    standard: Standard, designer: Sliding, channel: Channel, is_joint: bool, is_tuned: bool
) -> AlongTime:
    """`channel` has the noise that is left after the filter along frequency."""
    spacing, together = symbol_spacing(standard, is_joint), standard.combs if is_joint else 1
    steady, sets = None, range(len(standard.timetable()))
    if isinstance(designer, Wiener):
        taps, lag = (
            designer.taps,
            min(math.floor(designer.taps * spacing / 2), standard.longest_wait),
        )
    else:
        polyphase = designer.at_spacing(channel, math.ceil(spacing))
        taps, lag = polyphase.taps.shape[1], polyphase.delay
    depth = -(-taps // together)
    if not standard.is_continuous:
        if not isinstance(designer, Wiener):
            raise InputError(
                'estimator.kind must be "wiener" here, as each allocation has its own pilot symbols'
            )
        depth, lag = int(np.count_nonzero(standard.timetable())), standard.period
    if lag < 0 or depth * together > MOST_TAPS:
        raise InputError(
            f"[estimator] must not extrapolate here, and may use at most {MOST_TAPS} pilot "
            f"symbols: this one has a delay of {lag}, and uses {depth * together}"
        )
    ages = np.array([pilot_ages(standard, each, depth, lag) for each in sets])
    if standard.is_continuous and not is_tuned:
        steady = np.zeros(ages.shape)
        for own, weights in zip(
            ages.reshape(-1, depth * together), steady.reshape(-1, depth * together), strict=True
        ):
            order = np.argsort(lag - own, kind="stable")
            if isinstance(designer, Wiener):
                weights[:] = wiener_weights(channel, lag - own, [0], NOISE_FLOOR)
            else:
                weights[order] = designer.weights_at(channel, polyphase, (lag - own)[order])
    oldest = (
        max(
            int(ages[: 1 if steady is None else None].max()) + math.ceil(2 * spacing * together),
            2 * lag,
        )
        + 1
    )
    apart = np.arange(oldest + 1.0)
    if not is_tuned:
        dopplers = np.array([channel.normalised_doppler])
        return AlongTime(depth, lag, correlation_of(channel)(apart)[None], dopplers, 0, steady)
    expected = _MARGIN * max(standard.fastest or 0, channel.normalised_doppler)
    widest = max(expected, min(_REACH * channel.normalised_doppler, _NYQUIST_SHARE / 2 / spacing))
    dopplers = widest * np.array(_LADDER)
    first = int(np.flatnonzero(dopplers >= expected)[-1])
    return AlongTime(depth, lag, np.sinc(2 * np.outer(dopplers, apart)), dopplers, first, None)
