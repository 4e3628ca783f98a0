"""Why a design behaves as it does: each prediction beside a bit-accurate measurement."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fadecore.model import Design, Format, InputError
from fadecore.model.arrays import Floats, decibels
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.engines.float_design import pole_radius
from fadecore.model.fixed_point import ranges
from fadecore.sim.checks import stimulus

from .problem import Candidate, Problem
from .scenarios import scored_outputs

_CHANNELS = 16
_CHUNK_SAMPLES = 1 << 15
_MOST_ROWS = 1 << 18


def analyse(problem: Problem, candidates: Sequence[Candidate]) -> list[dict[str, Any]]:
    designs = [problem.design(candidate) for candidate in candidates]
    return [
        {
            "pole_radius": {
                "float": pole_radius(design.reference),
                "fixed": pole_radius(design.fixed.realised),
            },
            "ranges": _ranges(design),
            "worst_case_input": _worst_case(design),
            "noise_budget": _noise_budget(design),
            "limit_cycles": _limit_cycles(design),
        }
        for design in designs
    ]


def _ranges(design: Design) -> dict[str, dict[str, float]]:
    formats, analysis = design.fixed.formats, design.fixed.realised.analysis
    if analysis is None:
        return {}
    gains = {"input": 1.0} | analysis.worst_case_gains()
    return {
        name: {
            "full_scale": formats[name].full_scale,
            "deviation": deviation,
            "overflow_probability": ranges.overflow_probability(
                deviation, formats[name].full_scale
            ),
            "l1_gain": gains[name],
            "worst_case": gains[name] * formats["input"].full_scale,
        }
        for name, deviation in analysis.deviations(design.spec.channel).items()
    }


def _worst_case(design: Design) -> dict[str, Any]:
    """Every word's own worst input, through the bit-accurate model."""
    batches = min(design.fixed.realised.transient.settling + 1, _MOST_ROWS // 4)
    words = sum(r.shape[1] + 1 for r in stimulus.impulse_responses(design, 1))
    channels = design.shape.row_width(min(words, 64) or 1)
    model = design.fixed.model(channels)
    outputs = design.fixed.decode(
        model.process_codes(stimulus.worst_case(design, batches, 0, channels))
    )
    peaks = {
        name: float(np.abs(o).max())
        for name, o in zip(design.shape.horizons, outputs, strict=False)
    }
    return {
        "rows": batches * design.shape.rows_in,
        "saturations": int(model.saturations),
        "output_peaks": peaks,
    }


def _channels(design: Design) -> int:
    return design.shape.row_width(_CHANNELS)


def _step(design: Design) -> int:
    """Batches in a chunk."""
    return max(1, _CHUNK_SAMPLES // (_channels(design) * design.shape.rows_out))


def _fading_chunks(design: Design, batches: int) -> Iterator[np.ndarray]:
    reference, step = design.reference, _step(design)
    link = reference.link(design.spec.channel, _channels(design))
    for start in range(0, batches, step):
        yield link.observe(link.generate(min(step, batches - start) * reference.shape.rows_out))


def _noise_budget(design: Design) -> dict[str, dict[str, Any]]:
    """By source and output: its share of floating point's error, and its power when alone."""
    channel, fixed = design.spec.channel, design.fixed
    if design.reference.analysis is None and not design.shape.is_paced:
        return {}  # a rounding can change which filter is picked
    noise, roles = fixed.rounding_noise(channel), ("input", "datapath", "output")
    sources = [n for n, s in design.reference.quantities.items() if s.role in roles]
    if not noise.keys() >= {*sources}:
        return {}  # it is not known which rounding adds what
    variants = {name: _isolated(fixed, name, sources) for name in sources} | {"total": fixed}
    means, variances = _rounding_errors(design, list(variants.values()))

    total, exact = np.sum(list(noise.values()), axis=0), design.reference.predicted_error(channel)
    # In the design, and then the prediction and the measurement of the simulated variant.
    rows: dict[str, tuple[Floats, Floats, Floats]] = {
        name: (noise[name], variants[name].rounding_noise(channel)[name], variance)
        for name, variance in zip(sources, variances, strict=False)
    }
    rows["bias"] = (noise["bias"], noise["bias"], means[-1])
    rows["all rounding"] = (total, total, means[-1] + variances[-1])
    rows["coefficients"] = (design.loss_budget()["coefficients"], 0 * total, 0 * total)
    return {
        source: {
            output: {
                "share": float(own[index] / exact[index]),
                "predicted_db": decibels(predicted[index]) if predicted[index] else None,
                "simulated_db": decibels(simulated[index]) if simulated[index] else None,
            }
            for index, output in enumerate(design.shape.horizons)
        }
        for source, (own, predicted, simulated) in rows.items()
    }


def _isolated(fixed: FixedDesign, source: str, sources: list[str]) -> FixedDesign:
    for extra in (10, 7, 4, 2):
        try:
            finer = {
                name: Format(each.bits + extra, each.fraction + extra, "half-even")
                for name, each in fixed.formats.items()
                if name in sources and name != source
            }
            return dataclasses.replace(fixed, formats={**fixed.formats, **finer})
        except InputError:
            continue  # too wide for the model
    return fixed


def _rounding_errors(design: Design, variants: list[FixedDesign]) -> tuple[Floats, Floats]:
    """The power of the mean, and the variance, of each variant's distance from exact arithmetic."""
    channel, reference = design.spec.channel, design.fixed.realised
    settling = min(reference.transient.settling, _MOST_ROWS)
    scored = (
        int(np.clip(40 / channel.normalised_doppler, 8192, _MOST_ROWS)) // reference.shape.rows_out
        + 1
    )
    scored = max(8, scored * _CHANNELS // _channels(design))
    exact = reference.model(_channels(design))
    models = [variant.model(_channels(design)) for variant in variants]
    sums = np.zeros((2, len(variants), len(reference.shape.horizons)))
    to_skip, count = settling * reference.shape.rows_out, 0
    for inputs in _fading_chunks(design, settling + scored):
        wanted, *actual = (scored_outputs(reference, m, inputs) for m in (exact, *models))
        error = (np.array(actual) - wanted)[:, :, max(to_skip, 0) :] / channel.rms
        sums += [error.sum(axis=(2, 3, 4)), np.square(error).sum(axis=(2, 3, 4))]
        to_skip -= wanted.shape[1]
        count += error[0, 0].size
    mean, mean_square = sums / count
    return 2 * mean**2, 2 * (mean_square - mean**2)


def _limit_cycles(design: Design) -> dict[str, dict[str, float | None]]:
    """What each output still does long after the input has gone to zero."""
    fixed, settling = design.fixed, min(design.fixed.realised.transient.settling, _MOST_ROWS)
    model, step = fixed.model(_channels(design)), _step(design)
    silence = (step * design.shape.rows_in, _channels(design), 2 * len(fixed.inputs))
    for inputs in _fading_chunks(design, settling + 1):
        model.process(inputs)
    for _ in range(-(-3 * settling // step) + 1):
        codes = model.process_codes(np.zeros(silence, np.int64))
    powers = 2 * np.mean(fixed.decode(codes) ** 2, axis=(1, 2, 3)) / design.spec.channel.rms**2
    return {
        name: {
            "peak_steps": int(np.abs(rest).max()),
            "power_db": decibels(power) if power else None,
        }
        for name, rest, power in zip(design.shape.horizons, codes, powers, strict=False)
    }
