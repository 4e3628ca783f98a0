"""`fit`: from a recording to a spec that is designed for it."""

import dataclasses
import itertools
import json
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fadecore.model import Design, InputError, Spec, design
from fadecore.model.arrays import Floats, decibels, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.designers.kalman_bem import PAPER_SECTIONS, KalmanBem
from fadecore.model.fixed_point.ranges import HEADROOM
from fadecore.model.hardware import Hardware
from fadecore.model.specs.names import check_name
from fadecore.sim.diagnosis.fitted_channel import fitted_channel, ready_to_swell, survey
from fadecore.sim.diagnosis.spectra import Spectrum
from fadecore.sim.recordings.opening import RecordingSource, open_recording
from fadecore.sim.recordings.recording import Recording
from fadecore.sim.render import render
from fadecore.sim.reports.plots import Plot
from fadecore.sim.support.files import Outputs, PathLike
from fadecore.sim.support.progress import log

_FEWEST_ROWS = 256
_SAMPLES_PER_CHUNK, _MOST_SCORED, _STRETCHES, _LEVEL_POINTS = 1 << 16, 1 << 22, 8, 300
_LEVEL_MARGIN, _PEAK_MARGIN = 3.0, 4.0
_MOST_MARGIN = 5.0
"""Of `channel.rms` over the level. A peak that needs more is taken for a glitch."""
_PREDICTABLE_DB = 0.5


@dataclass(frozen=True)
class Fit:
    spec: Spec
    results: dict[str, Any]
    """What was measured, and how the design does on the recording."""
    files: list[Path]
    warnings: list[str]


def fit(
    recording: RecordingSource,
    output: PathLike | None = None,
    *,
    symbol_rate: float | None = None,
    horizon: int = 1,
    name: str = "fitted",
    report: PathLike | None = None,
    force: bool = False,
) -> Fit:
    """Design a `kalman-bem` tracker for all of a recording's channels, with room for drift.

    `symbol_rate` may be left out if the file states it. The spec goes to `output`, and a page
    with plots to `report`.
    """
    samples, name = open_recording(recording), check_name(name)
    if symbol_rate is None and samples.sample_rate is None:
        raise InputError(f"{samples.name} does not state its sample rate: pass --symbol-rate HZ")
    stated = samples.sample_rate if symbol_rate is None else symbol_rate
    rate = Channel.rules()["symbol_rate"].check("symbol_rate", stated, float)
    estimator = KalmanBem(horizon=horizon, sections=PAPER_SECTIONS)
    warnings = samples.check_fit(rate)
    ahead = max(1, estimator.horizon)
    if samples.rows < (fewest := max(_FEWEST_ROWS, 16 * ahead)):
        raise InputError(
            f"{samples.name} has {samples.rows} rows, too few to measure: give at least {fewest}"
        )
    outputs = Outputs(force=force, inputs=list(map(Path, samples.files)))
    paths = [Path(path) for path in (output, report) if path is not None]
    for path in paths:
        outputs.check(path)

    log.info("measuring %s", samples.name)
    levels, peak = _levels(samples)
    level = float(np.sqrt(levels.mean(axis=0).max()))
    if not level:
        raise InputError(f"{samples.name} is all zeros: there is nothing to fit")
    rms = min(max(_LEVEL_MARGIN * level, _PEAK_MARGIN * peak / HEADROOM), _MOST_MARGIN * level)
    spectrum, weighted, trials = survey(samples), survey(samples, ahead), []
    predictor = dataclasses.replace(estimator, horizon=ahead)
    # The margin may be what loses to holding, and so may the weighting where there are crashes.
    for has_margin, shape in ((True, weighted), (True, spectrum), (False, weighted)):
        assumed = fitted_channel(shape, rate, rms, has_margin=has_margin)
        measured = fitted_channel(shape, rate, rms, has_margin=False)
        scored = design(
            ready_to_swell(Spec(name=name, channel=assumed, estimator=predictor), measured)
        )
        trials.append((scored, _score(scored, samples)))
        if trials[-1][1]["least_gain_db"] >= 0:
            break
    scored, score = max(trials, key=lambda trial: trial[1]["least_gain_db"])
    channel = scored.spec.channel
    spec = Spec(
        name=name,
        channel=channel,
        estimator=estimator,
        hardware=Hardware(channels=samples.channels),
    )
    noise = min(max(spectrum.floor * (len(spectrum.shares) - 1), 1e-12), 1 - 1e-12)
    results = {
        "rows": samples.rows,
        "channels": samples.channels,
        "symbol_rate": rate,
        "level": level,
        "peak": peak,
        "snr_db": decibels((1 - noise) / noise),
        "doppler_99": spectrum.below(0.99, 1.5 * spectrum.floor) * rate,
        **score,
        "spec": spec.to_table(),
    }
    warnings += _warnings(results, scored)
    spec_text = _spec_text(spec, results)
    with outputs:
        if output is not None:
            outputs.write(output, spec_text)
        if report is not None:
            plots = [_spectrum_plot(spectrum, channel), _level_plot(levels, samples.rows / rate)]
            facts = {"summary": summary(results), "spec_text": spec_text}
            title = Path(samples.name).name
            outputs.write(
                report, render("fit.html.j2", title=title, plots=plots, warnings=warnings, **facts)
            )
    return Fit(spec, results, paths, warnings)


def summary(results: Mapping[str, Any]) -> dict[str, str]:
    channel = results["spec"]["channel"]
    return {
        "Level": f"{results['level']:.4g} rms, with peaks of {results['peak']:.4g} in I or Q",
        "Noise": f"{results['snr_db']:.1f} dB SNR, by the spectrum's floor",
        "Doppler": f"99 % of the signal is within {results['doppler_99']:.3g} Hz; the "
        f"design reaches {channel['doppler']:g} Hz",
        "Prediction": f"{results['prediction_db']:.1f} dB, {results['horizon']} ahead, where "
        f"holding gives {results['holding_db']:.1f} dB; in fixed point, against this recording",
    }


def _levels(samples: Recording) -> tuple[Floats, float]:
    """The power over time, [stretch, channel], and the largest I or Q."""
    edges = np.linspace(0, samples.rows, min(_LEVEL_POINTS, samples.rows // 16) + 1).astype(int)
    powers, peak = np.zeros((len(edges) - 1, samples.channels)), 0.0
    for power, (first, end) in zip(powers, itertools.pairwise(edges), strict=True):
        for chunk in samples.chunks(max(1, _SAMPLES_PER_CHUNK // samples.channels), first, end):
            peak = max(peak, float(np.abs(to_components(chunk)).max()))
            if peak > 1e18:
                raise InputError(
                    f"{samples.name} reaches {peak:.3g}: check its format, or scale it down"
                )
            power += np.sum(np.abs(chunk) ** 2, axis=0) / (end - first)
    return powers, peak


def _score(chosen: Design, samples: Recording) -> dict[str, Any]:
    """Errors against the recording's later rows, over its power, once the tracker has settled."""
    horizon = chosen.shape.horizons["prediction"]
    rows = min(samples.rows, max(_MOST_SCORED // samples.channels, _FEWEST_ROWS, 16 * horizon))
    values = np.vstack(list(samples.chunks(rows, 0, rows)))
    predicted = chosen.fixed.model(samples.channels).process(values)["prediction"]
    first = min(chosen.reference.transient.settling, rows // 4)
    later = values[first + horizon :]
    guesses = (predicted[first:-horizon], values[first:-horizon], later.mean(axis=0), 0)
    errors = (np.mean(np.abs(guess - later) ** 2, axis=1) + 1e-300 for guess in guesses)
    ours, held, varying, power = (
        np.array([p.mean() for p in np.array_split(e, _STRETCHES)]) for e in errors
    )
    return {
        "horizon": horizon,
        "prediction_db": decibels(ours.sum() / power.sum()),
        "holding_db": decibels(held.sum() / power.sum()),
        "mean_db": decibels(varying.sum() / power.sum()),
        "least_gain_db": decibels((held / ours).min()),
        "predictable": decibels(varying.sum() / ours.sum()) >= _PREDICTABLE_DB,
    }


def _warnings(results: Mapping[str, Any], chosen: Design) -> list[str]:
    warnings, full_scale = list(chosen.warnings), chosen.fixed.formats["input"].full_scale
    if not results["predictable"]:
        warnings.append(
            f"this recording is not predictable {results['horizon']} ahead: the design gives "
            f"{results['prediction_db']:.1f} dB, and a constant gives {results['mean_db']:.1f} dB"
        )
    if results["least_gain_db"] < 0:
        warnings.append(
            f"in one of {_STRETCHES} stretches of this recording, holding the last sample is "
            f"{-results['least_gain_db']:.1f} dB better than the prediction"
        )
    if results["peak"] > full_scale:
        warnings.append(
            f"a spike of {results['peak']:.3g} will clip at {full_scale:g}: raise channel.rms "
            "if it is no glitch"
        )
    return warnings


def _spec_text(spec: Spec, results: Mapping[str, Any]) -> str:
    notes = [
        "From `fadecore fit`. The table below is not just what was measured: it allows for drift."
    ]
    notes += [f"{name}: {text}." for name, text in summary(results).items()]
    comment = "".join(f"# {line}\n" for note in notes for line in textwrap.wrap(note, 98))
    table = spec.to_table()
    levels = textwrap.fill(
        json.dumps(table["channel"]["levels_db"])[1:-1],
        96,
        initial_indent="    ",
        subsequent_indent="    ",
    )
    table["channel"]["levels_db"] = []  # a line for each would bury the rest
    return comment + tomli_w.dumps(table).replace("levels_db = []", f"levels_db = [\n{levels},\n]")


def _spectrum_plot(spectrum: Spectrum, channel: Channel) -> Plot:
    plot = Plot("Doppler spectrum, both sides folded", "Hz", "share of the power (dB/Hz)")
    width = spectrum.frequency[1]
    band, rate = channel.doppler_spectrum.quadrature(), channel.symbol_rate
    assumed = (2 * band.power / band.width + 2 * channel.noise) / (1 + channel.noise)
    with plot.drawing() as axes:
        density = np.maximum(spectrum.shares, 1e-30) / width / rate
        axes.plot(spectrum.frequency * rate, 10 * np.log10(density), label="measured")
        axes.plot(band.frequency * rate, 10 * np.log10(assumed / rate), label="designed for")
        axes.axhline(
            decibels(spectrum.floor / width / rate),
            color="#777777",
            linestyle=":",
            label="noise floor",
        )
        axes.set_xscale("symlog", linthresh=channel.doppler)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xticks(
            sorted(
                {0, *(float(f"{f:.2g}") for f in (channel.doppler / 2, channel.doppler, rate / 2))}
            )
        )
        axes.set_xlim(0, rate / 2)
    return plot


def _level_plot(levels: Floats, seconds: float) -> Plot:
    plot = Plot("Level over time", "seconds", "rms")
    with plot.drawing() as axes:
        times = (np.arange(len(levels)) + 0.5) * seconds / len(levels)
        for channel in range(0, levels.shape[1], math.ceil(levels.shape[1] / 4)):
            axes.plot(times, np.sqrt(levels[:, channel]), lw=1, label=f"channel {channel}")
    return plot
