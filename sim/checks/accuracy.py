"""Whether a core's outputs are as near floating point as its datasheet says."""

import numpy as np

from fadecore.model import Design
from fadecore.model.arrays import Complexes, Integers, decibels, to_complex
from fadecore.model.engines.simulated import squared_errors

NOISE_MARGIN = 4.0
"""Rounding noise may have this many times its predicted power, since a short run scatters."""
ERROR_MARGIN = 2.0
"""And this for the error of a design whose course a rounding can change."""
STEADY_ROWS = 128
"""With this many after its start, such a design is scored on those alone."""
_SUBJECTS = {"deviation_from_float": "floating point", "error_against_channel": "the true channel"}

Figures = dict[str, dict[str, float]]


def measure_accuracy(
    design: Design, truth: Complexes, samples: Complexes, codes: Integers
) -> tuple[str, Figures]:
    """What was measured, and for each output its value and limit in dB.

    `codes` [output, beat, 2] are the core's answers to `samples`, from its reset on.
    """
    channel, reference, channels = design.spec.channel, design.reference, samples.shape[1]
    values = to_complex(design.fixed.decode(codes)).reshape(len(codes), -1, channels)
    rtl = dict(zip(reference.shape.horizons, values, strict=False))
    exact = reference.model(channels).process(samples)
    noise = design.fixed.startup_bias(channel) + sum(design.fixed.rounding_noise(channel).values())

    def distances(outputs: dict[str, Complexes]) -> np.ndarray:
        powers = [np.mean(np.abs(outputs[name] - exact[name]) ** 2) for name in rtl]
        return np.array(powers) / channel.rms**2

    if reference.is_linear:
        subject, measured = "deviation_from_float", distances(rtl)
        coefficients = distances(design.fixed.realised.model(channels).process(samples))
        limits = (np.sqrt(coefficients) + np.sqrt(NOISE_MARGIN * noise)) ** 2
    else:
        subject, ahead = "error_against_channel", max(reference.shape.horizons.values())
        skipped = reference.transient.coverage * reference.shape.rows_out
        if len(truth) < skipped + ahead + STEADY_ROWS:
            # A short run may end before a prediction's symbol; zeros count the same for both.
            skipped, truth = 0, np.pad(truth, ((0, ahead), (0, 0)))
        measured, own = (
            squared_errors(reference, truth, o, skipped) / channel.rms**2 for o in (rtl, exact)
        )
        predicted = design.fixed.predicted_error(channel) - reference.predicted_error(channel)
        limits = ERROR_MARGIN * own + NOISE_MARGIN * np.maximum(predicted, noise)
    return subject, {
        name: {"measured_db": decibels(value), "limit_db": decibels(limit)}
        for name, value, limit in zip(rtl, measured, limits, strict=True)
    }


def accuracy_failure(subject: str, figures: Figures, *, saturates: bool) -> str | None:
    for name, figure in figures.items():
        if figure["measured_db"] > figure["limit_db"]:
            return (
                f"the {name} is {figure['measured_db']:.1f} dB from {_SUBJECTS[subject]}, and the "
                f"datasheet's figures allow {figure['limit_db']:.1f} dB: "
                + ("it saturates" if saturates else "its formats are too coarse")
            )
    return None
