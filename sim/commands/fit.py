"""`fit`: from a recording to a spec that is designed for it."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadecore.model import InputError, Spec
from fadecore.model.arrays import decibels
from fadecore.model.channels.channel import Channel
from fadecore.model.designers.kalman_bem import KalmanBem
from fadecore.model.specs.names import check_name
from fadecore.sim.diagnosis.spectra import Spectrum
from fadecore.sim.fitting import account
from fadecore.sim.fitting.candidates import (
    REACHES,
    Candidate,
    Task,
    fixed_candidate,
    learning_candidate,
)
from fadecore.sim.fitting.fitted_channel import measured_doppler, measured_snr_db, survey
from fadecore.sim.fitting.plots import level_plot, spectrum_plot
from fadecore.sim.fitting.profile import Profile, part_of
from fadecore.sim.fitting.scoring import affordable_rows, score, windows
from fadecore.sim.recordings.opening import RecordingSource, open_recording
from fadecore.sim.recordings.recording import Recording
from fadecore.sim.render import render
from fadecore.sim.support.files import Outputs, PathLike
from fadecore.sim.support.progress import log

_FEWEST_ROWS = 256
_FITTED_SHARE = 2 / 3


@dataclass(frozen=True)
class Fit:
    spec: Spec
    results: dict[str, Any]
    """What was measured, and how the designs do on the rows that they were not fitted to."""
    files: list[Path]
    warnings: list[str]


def fit(
    recording: RecordingSource,
    output: PathLike | None = None,
    *,
    symbol_rate: float | None = None,
    horizon: int = 1,
    name: str = "fitted",
    fixed: bool = False,
    report: PathLike | None = None,
    force: bool = False,
) -> Fit:
    """Design a `kalman-bem` tracker for a recording's channels, with room for drift.

    A fixed and a learning design are fitted to the first two thirds, and the one that predicts
    the rest better is kept; with `fixed`, only the first is tried. `symbol_rate`, in Hz, may be
    left out if the file states it. The spec goes to `output`, and a page with plots to `report`.
    """
    samples, name = open_recording(recording), check_name(name)
    if symbol_rate is None and samples.sample_rate is None:
        raise InputError(f"{samples.name} does not state its sample rate: pass --symbol-rate HZ")
    stated = samples.sample_rate if symbol_rate is None else symbol_rate
    rate = Channel.rules()["symbol_rate"].check("symbol_rate", stated, float)
    horizon = KalmanBem(horizon=horizon).horizon
    warnings = samples.check_fit(rate)
    ahead = max(1, horizon)  # an estimate cannot be scored without the true channel
    if samples.rows < (fewest := max(_FEWEST_ROWS, 16 * ahead)):
        raise InputError(
            f"{samples.name} has {samples.rows} rows, too few to measure: give at least {fewest}"
        )
    outputs = Outputs(force=force, inputs=list(map(Path, samples.files)))
    paths = [Path(path) for path in (output, report) if path is not None]
    for path in paths:
        outputs.check(path)

    log.info("measuring %s", samples.name)
    profile = Profile.of(samples)
    before, after = profile.divide(_FITTED_SHARE)
    if len(before) < fewest // 2:
        raise InputError(
            f"{samples.name} is all zeros but for about {len(before) + len(after)} rows, too few "
            f"to measure: give at least {fewest}"
        )
    spectrum = survey(part_of(samples, range(before.start, after.stop), profile.columns))
    results = _measurements(samples, profile, spectrum, rate)
    part = part_of(samples, before, profile.columns)
    task = Task(name, part, rate, ahead, profile, results["snr_db"])
    first, contests = fixed_candidate(task), []
    for reach in REACHES:
        candidates = {"fixed": first}
        if not fixed:
            candidates["learning"] = learning_candidate(task, reach)
        contests.append(_contest(candidates, samples, profile.columns, before, after))
        scores = contests[-1][1]
        if fixed or scores["learning_db"] < scores["holding_db"]:
            break
    better, scores = min(contests, key=lambda c: c[1]["prediction_db"] - c[1]["holding_db"])

    chosen = better.design
    assert isinstance(chosen.spec.estimator, KalmanBem)
    estimator = dataclasses.replace(chosen.spec.estimator, horizon=horizon)
    spec = dataclasses.replace(chosen.spec, estimator=estimator)
    results |= {"horizon": ahead, **scores}
    results |= {"reasons": better.reasons, "spec": spec.to_table()}
    warnings += account.warnings(results, chosen, spectrum)
    spec_text = account.spec_text(spec, results)
    with outputs:
        if output is not None:
            outputs.write(output, spec_text)
        if report is not None:
            plots = [spectrum_plot(spectrum, spec.channel), level_plot(profile, rate)]
            facts = {"summary": account.summary(results), "spec_text": spec_text}
            title = Path(samples.name).name
            outputs.write(
                report, render("fit.html.j2", title=title, plots=plots, warnings=warnings, **facts)
            )
    return Fit(spec, results, paths, warnings)


def _measurements(
    samples: Recording, profile: Profile, spectrum: Spectrum, rate: float
) -> dict[str, Any]:
    """Of all rows, and of the columns that are alike."""
    return {
        "rows": samples.rows,
        "channels": samples.channels,
        "symbol_rate": rate,
        "level": profile.level,
        "peak": profile.highest,
        "swing_db": 2 * decibels(profile.swing),
        "snr_db": measured_snr_db(spectrum),
        "doppler_99": measured_doppler(spectrum) * rate,
        "frequency_offset": profile.offset * rate,
        "odd_columns": [{"column": n, "reason": why} for n, why in profile.odd_columns.items()],
    }


def _contest(
    candidates: dict[str, Candidate],
    samples: Recording,
    columns: list[int],
    before: range,
    after: range,
) -> tuple[Candidate, dict[str, Any]]:
    """The better candidate, and the results of all on the same rows at the start of `after`."""
    designs = {kind: candidate.design for kind, candidate in candidates.items()}
    settling, scored = windows(before, after, min(map(affordable_rows, designs.values())))
    scores = {}
    for kind, chosen in designs.items():
        log.info("scoring the %s design", kind)
        scores[kind] = score(chosen, samples, columns, settling.start, scored)
    better = min(scores, key=lambda kind: scores[kind].prediction_db)

    # Against the input, holding's error has the noise of two rows; against the channel, of one.
    held = 10 ** (scores[better].holding_db / 10)
    snr_db = measured_snr_db(survey(part_of(samples, scored, columns)))
    noise = min(1 / (1 + 10 ** (snr_db / 10)), held / 2, 0.99)
    learning = designs.get("learning")
    return candidates[better], {
        **dataclasses.asdict(scores[better]),
        "predictable": scores[better].is_predictable,
        "holding_true_db": decibels((held - noise) / (1 - noise)),
        "fixed_db": scores["fixed"].prediction_db,
        "learning_db": learning and scores["learning"].prediction_db,
        "learnt_by_row": learning and settling.start + learning.reference.transient.settling,
        "fitted_rows": [before.start, before.stop],
        "scored_rows": [scored.start, scored.stop],
    }
