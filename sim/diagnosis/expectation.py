"""How a design's output is compared with its input, and what that gives on the spec's channel.

A prediction is compared with the pilots that come later. An estimate is compared with the pilots
that it was made from, each left out: if a pilot z has the weight w in its own estimate y, then
(z - y) / (1 - w) is its distance from what the other pilots say. Where w is near 1, the estimator
passes through its pilots, and a Wiener filter on each pilot's neighbours stands in for it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fadecore.model import Channel
from fadecore.model.arrays import Floats
from fadecore.model.channels.bounds import interpolation_errors, interpolation_gain, wiener_weights
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.ofdm.analysis import GridAnalysis

from .pilots import PilotReader, power

_MOST_OWN_WEIGHT = 0.85
"""Dividing by 1 - w magnifies the output's rounding, by 16 dB at this weight."""
_NEIGHBOURS = 4

Measure = Literal["prediction", "residual", "neighbours", "fit"]


@dataclass(frozen=True)
class Expectation:
    """`expected` is the measure's mean square and `error` the output's, over the channel's power.

    `weights` has a row for each pilot of a cycle. For "residual" it holds 1 / (1 - w) by column,
    and for "neighbours" the filter's taps, with a zero in the middle.
    """

    measure: Measure
    expected: float
    error: float
    weights: Floats | None = None


def expectation(reader: PilotReader, *, is_fixed: bool) -> Expectation:
    """The measure that suits the reader's design, in fixed or in floating point."""
    chosen, channel = reader.design, reader.design.spec.channel
    exact = chosen.reference.predicted_error(channel)
    errors = chosen.fixed.predicted_error(channel) if is_fixed else exact
    if "prediction" in chosen.shape.horizons:
        error = float(errors[list(chosen.shape.horizons).index("prediction")])
        return Expectation("prediction", error + reader.channel.noise, error)
    error = float(errors[0])
    if (found := _residuals(reader)) is not None and found[1].max() < _MOST_OWN_WEIGHT:
        residuals, scales = found[0] + max(error - exact[0], 0), 1 / (1 - found[1])
        return Expectation("residual", float(np.mean(residuals * scales**2)), error, scales)
    return _from_neighbours(reader, error)


def _residuals(reader: PilotReader) -> tuple[Floats, Floats] | None:
    """E|z - y|^2 and w, each as [pilot of a period, column]; None if the design is not linear."""
    analysis, noise = reader.design.reference.analysis, reader.channel.noise
    time = analysis.time if isinstance(analysis, GridAnalysis) else analysis
    if not isinstance(time, LinearDesign):
        return None
    bias, gain, noisy, own = _along_time(time, reader.channel)[..., None]
    if isinstance(analysis, GridAnalysis):
        # The directions' gains G and F multiply, so E|G F - 1|^2 follows from their moments.
        paths, columns = analysis.grid.paths(), reader.columns
        across = analysis.path_gains(paths)[columns]
        bias = (
            power(across - 1) @ paths.powers
            + bias * (power(across) @ paths.powers)
            + 2 * (gain - 1) * ((across * (across - 1).conj()).real @ paths.powers)
        )
        noisy = noisy * analysis.band.noise_gains[columns]
        own = own * analysis.band.apply(np.eye(len(columns)))[columns, np.arange(len(columns))]
    return np.maximum(bias, 0) + noisy + noise * (1 - 2 * own), own


def _along_time(time: LinearDesign, channel: Channel) -> Floats:
    """At each pilot of a period: the square bias, the mean gain, the noise passed, and w."""
    shape, clean = time.shape, channel.with_noise(0)
    if shape.rows_out == 1:  # every output is at a pilot, and the response may be endless
        response = time.impulse_responses(max(shape.lag, 0) + 1)["estimate"]
        bias, total = time.predicted_error(clean)[0], time.predicted_error(channel)[0]
        own = response[shape.lag, 0] if shape.lag >= 0 else 0
        return np.array([[bias], [time.mean_gain(channel)[0]], [total - bias], [own]])
    response = time.impulse_responses(time.transient.settling + 1)["estimate"]
    batches, within = np.divmod(np.arange(len(response)), shape.rows_in)
    times = np.array(shape.input_symbols[::-1])[within] - batches * shape.rows_out
    phases = (np.array(shape.input_symbols) + shape.lag) % shape.rows_out
    taps, wanted = response.T[phases], phases - shape.lag
    bias = interpolation_errors(clean, taps, times, wanted)
    gain = np.full(len(taps), interpolation_gain(clean, taps, times, wanted))
    own = np.sum(taps * (times == wanted[:, None]), axis=1)
    return np.array([bias, gain, channel.noise * np.sum(taps**2, axis=1), own])


def _from_neighbours(reader: PilotReader, error: float) -> Expectation:
    channel, reach = reader.channel, max(1, min(_NEIGHBOURS, (reader.count - 1) // 2))
    offsets = np.delete(np.arange(-reach, reach + 1), reach)
    weights, errors = [], []
    for pilot in np.arange(reader.cycle)[:, None]:
        times = reader.symbols(pilot + offsets) - reader.symbols(pilot)
        # The filter need be no more exact than the estimator, and is the more robust for it.
        taps = wiener_weights(channel, times, [0], error / 10)
        weights.append(np.insert(taps[0], reach, 0))
        errors.append(interpolation_errors(channel, taps, times, [0]) + channel.noise)
    return Expectation("neighbours", float(np.mean(errors)), error, np.array(weights))
