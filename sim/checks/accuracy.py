"""Whether a core's outputs are as accurate as its datasheet says.

Both measures compare the core with floating point on the same input, so the luck of a short
fading run cancels. They are in dB over the channel's power.

- "error_against_channel", for every core: its error once it has settled.
- "deviation_from_float", for a linear core: its distance from the reference, from the reset on.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fadecore.model import Design
from fadecore.model.arrays import Complexes, Floats, Integers, decibels, to_complex, to_components
from fadecore.model.engines.simulated import squared_errors

ERROR, DEVIATION = "error_against_channel", "deviation_from_float"
SUBJECTS = {DEVIATION: "floating point", ERROR: "the true channel"}
ERROR_MARGIN = 10 ** (1 / 10)
"""1 dB, on floating point's error plus the predicted rounding noise."""
NOISE_MARGIN = 4.0
"""On the rounding noise alone, which scatters widely in a run of a few rows."""
_TRIALS = 4
"""A rounding can change a decision in a deep fade, and so put a good core over the limit in up to
one run in ten. A fault does so on every channel: four misses in a row are no chance."""
_FEWEST_SYMBOLS, _FEWEST_SAMPLES = 128, 512
_SAMPLES_OF_ROUNDING_NOISE = 1 << 16
"""Scored where rounding is all of the error: behind a narrow loop, few of them are independent."""

Scores = dict[str, dict[str, dict[str, Any]]]
"""By measure and then by output: "measured_db" and "limit_db"."""


def settled_batches(design: Design, channels: int) -> int:
    """The length of a run that settles, and then has enough samples to be scored."""
    shape, predicted = design.shape, design.fixed.predicted_error(design.spec.channel)
    share = float(np.max(datapath_noise(design) / predicted))
    samples = _FEWEST_SAMPLES + _SAMPLES_OF_ROUNDING_NOISE * share
    ahead = max(0, max(shape.horizons.values()) - shape.lag)
    symbols = max(_FEWEST_SYMBOLS, samples / channels) + ahead
    return design.reference.transient.settling + math.ceil(symbols / shape.rows_out)


def measure_accuracy(
    design: Design, truth: Complexes, samples: Complexes, codes: Integers
) -> Scores:
    """The measures that apply; a run shorter than `settled_batches` has no error.

    `codes` [output, beat, 2] are the core's answers to `samples`, from its reset on, and `truth`
    [symbol, channel] is the channel behind them.
    """
    channel, reference, channels = design.spec.channel, design.reference, samples.shape[1]
    values = to_complex(design.fixed.decode(codes)).reshape(len(codes), -1, channels)
    actual, power = dict(zip(design.shape.horizons, values, strict=False)), channel.rms**2

    def realised(rows: Complexes) -> dict[str, Complexes]:
        return design.fixed.realised.model(channels).process(rows)

    results: dict[str, tuple[Floats, Floats]] = {}
    if reference.is_linear:
        exact = reference.model(channels).process(samples)
        measured, coefficients = (
            np.array([np.mean(np.abs(outputs[name] - exact[name]) ** 2) for name in actual]) / power
            for outputs in (actual, realised(samples))
        )
        rounding = design.fixed.rounding_noise(channel)
        noise = design.fixed.startup_bias(channel) + sum(rounding.values())
        results[DEVIATION] = measured, (np.sqrt(coefficients) + np.sqrt(NOISE_MARGIN * noise)) ** 2
    if len(truth) >= settled_batches(design, channels) * design.shape.rows_out:
        skipped = reference.transient.settling * design.shape.rows_out
        measured, floating = (
            squared_errors(reference, truth, outputs, skipped) / power
            for outputs in (actual, realised(rounded(design, samples)))
        )
        results[ERROR] = measured, ERROR_MARGIN * (floating + datapath_noise(design))
    return {
        measure: {
            name: {"measured_db": decibels(value), "limit_db": decibels(limit)}
            for name, value, limit in zip(actual, *columns, strict=True)
        }
        for measure, columns in results.items()
    }


def rounded(design: Design, samples: Complexes) -> Complexes:
    """`samples` on the input's steps. They are not clipped: that is a fault to be found."""
    steps = np.repeat([each.step for each in design.fixed.inputs.values()], 2)
    components = to_components(samples).reshape(*samples.shape[:2], -1)
    return to_complex((np.rint(components / steps) * steps).reshape(*samples.shape, 2))


def datapath_noise(design: Design) -> Floats:
    """The predicted rounding noise, but for the input's, which `rounded` has exactly."""
    sources = design.fixed.rounding_noise(design.spec.channel)
    return np.asarray(sum(noise for name, noise in sources.items() if name != "input"))


def trial_seeds(seed: int) -> range:
    """`seed`, and those for `needs_another_trial`, which no user's seed can equal."""
    return range(seed, seed + (_TRIALS << 32), 1 << 32)


def needs_another_trial(scores: Scores) -> bool:
    """Whether the only miss is one that chance can cause."""
    return [measure for measure, outputs in scores.items() if _misses(outputs)] == [ERROR]


def accuracy_failure(scores: Scores, *, saturates: bool) -> str | None:
    """The first miss in words, or None. `saturates` is whether the run saturated the model."""
    for measure, outputs in scores.items():
        for name in _misses(outputs):
            return (
                f"the {name} is {outputs[name]['measured_db']:.1f} dB from {SUBJECTS[measure]}, "
                f"and the datasheet allows {outputs[name]['limit_db']:.1f} dB: "
                + ("it saturates" if saturates else "its formats are too coarse")
            )
    return None


def _misses(outputs: Mapping[str, Mapping[str, float]]) -> list[str]:
    return [
        name for name, score in outputs.items() if not score["measured_db"] <= score["limit_db"]
    ]
