"""`study`: the cheapest fixed-point design that keeps the accuracy."""

import functools
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fadecore.boards.synthesis.families import find_family
from fadecore.model import Channel, Design, InputError, design, load_spec
from fadecore.model.arrays import Floats
from fadecore.model.designs import Source
from fadecore.model.fixed_point import ranges
from fadecore.model.fixed_point.formats import FormatRequest
from fadecore.model.keys import Rule
from fadecore.model.word_lengths import choose_formats
from fadecore.sim.checks.stimulus import SEED_RULE
from fadecore.sim.recordings.opening import RecordingSource, open_recording
from fadecore.sim.recordings.recording import Recording
from fadecore.sim.support.executor import start_workers
from fadecore.sim.support.files import Outputs, PathLike, source_files
from fadecore.sim.support.journal import Journal
from fadecore.sim.support.progress import log
from fadecore.sim.word_length import measuring, replay
from fadecore.sim.word_length.analysis import analyse
from fadecore.sim.word_length.evaluator import Evaluator, Job, Loss
from fadecore.sim.word_length.limits import error_limits
from fadecore.sim.word_length.multiplier_front import multiplier_front, with_digit_loss
from fadecore.sim.word_length.problem import Candidate, Problem, with_formats
from fadecore.sim.word_length.report import points_csv, report_html
from fadecore.sim.word_length.results import summarise
from fadecore.sim.word_length.scenarios import Recorded, Scenario, Synthetic, usual_samples
from fadecore.sim.word_length.search import Search
from fadecore.sim.word_length.sweeps import CLOSE_ENOUGH, Sweeps, sweep

from . import build_advice

_SAMPLES_RULE = Rule("output samples scored for each candidate and scenario", 1024, 1e10)
_PROBABILITY_RULE = Rule("the chance that one value saturates", 1e-30, 0.1)
_MOST_TRIALS = 6
_REPORTS = ("report.html", "study.json", "points.csv")


@dataclass(frozen=True)
class Study:
    met: bool
    """Whether `design` keeps the limit. If not, it is the closest that can be had."""
    design: Design
    results: dict[str, Any]
    """The content of `study.json`."""
    files: list[Path]
    computed: int
    """Results that this call worked out, rather than found in the checkpoint."""
    warnings: list[str] = field(default_factory=list)


def study(
    source: Source,
    folder: PathLike | None = None,
    *,
    max_loss_db: float | None = None,
    max_nmse_db: float | Mapping[str, float] | None = None,
    family: str = "ecp5",
    pins: Mapping[str, int] | None = None,
    scenarios: Sequence[Mapping[str, Any] | PathLike] = (),
    recording: RecordingSource | None = None,
    worst_case: bool = False,
    overflow_probability: float | None = None,
    samples: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> Study:
    """Find the word lengths of least cost on `family` that keep every output within the limits.

    Lengths that the spec gives are pinned, and so are `pins`. Each of `scenarios` must hold too:
    changes to the `[channel]` table, or a spec to take that table from. With a `folder`, the spec
    and the reports are written there, and a study that was interrupted resumes.
    """
    target = find_family(family)
    problem = _pose(design(source), pins or {}, worst_case, overflow_probability)
    opened = None if recording is None else open_recording(recording)
    cases = _scenarios(problem.start, scenarios, opened, samples, seed)
    warnings = cases[0].check(problem.start) if isinstance(cases[0], Recorded) else []
    limit = error_limits(problem.start, cases, max_loss_db, max_nmse_db)
    problem = with_digit_loss(problem, cases, limit)
    place = None if folder is None else Path(folder)
    others = [
        Path(p)
        for p in (*scenarios, *(opened.files if opened else ()))
        if isinstance(p, str | os.PathLike)
    ]
    outputs = Outputs(force=force, inputs=[*source_files(source), *others])
    outputs.reserve(place, ("spec.toml", *_REPORTS))

    with start_workers(workers, scheduler) as pool, replay.kept():
        journal = Journal(place and place / "checkpoint.jsonl", force=force)
        if journal.values:
            log.info("resuming with the %d results of the checkpoint", len(journal.values))
        pool.warm_up(functools.partial(measuring.prepare, problem, cases))
        evaluator = Evaluator(problem, cases, target, pool, journal)
        log.info("sweeping word lengths")
        sweeps = sweep(evaluator, limit)
        log.info("searching for the cheapest design")
        accounts: list[Job] = [
            ("analysis", functools.partial(analyse, problem)),
            (f"front {target!r}", functools.partial(multiplier_front, problem, target)),
        ]
        winner, confirmation = _confirmed_winner(evaluator, sweeps, limit, accounts)
        search = Search(evaluator, sweeps, limit)
        uniform = search.best_uniform()
        evaluator.price("costs", [uniform or winner])
        ((analysis, front),) = evaluator.results("analysis", accounts, [winner])

        met = search.is_within(winner) and bool(np.all(confirmation.upper <= limit))
        results = summarise(
            evaluator,
            sweeps,
            limit,
            met=met,
            winner=winner,
            uniform=uniform,
            confirmation=confirmation,
            analysis=analysis,
            multiplier_front=front,
        )
        page = report_html(results, pool) if place else ""

    chosen = problem.design(winner)
    files = _write(outputs, place, chosen, results, page) if place else []
    too_large = build_advice.overfull(chosen, target, evaluator.costs[winner], is_studied=True)
    warnings += [f"by the cost model, {too_large}"] if too_large else []
    return Study(met, chosen, results, files, evaluator.computed, warnings)


def _pose(
    start: Design, pins: Mapping[str, int], worst_case: bool, probability: float | None
) -> Problem:
    pinned = {}
    for name, bits in pins.items():
        own = start.spec.formats.get(name, FormatRequest())
        length = FormatRequest.from_entry(f"the pin {name}", bits).bits
        pinned[name] = own if own.bits == length else FormatRequest(length, None, own.rounding)
    if pinned:
        spec = with_formats(start.spec, pinned)
        start = Design(spec, start.reference, choose_formats(spec, start.reference))
    if not worst_case and probability is None:
        return Problem(start, False, {})
    if (analysis := start.reference.analysis) is None:
        raise InputError(
            f"a {start.spec.title} scales its own words: leave out --worst-case and "
            "--overflow-probability"
        )
    if probability is None:
        return Problem(start, worst_case, {})
    if worst_case:
        raise InputError("ranges follow the worst case or an overflow probability: choose one")
    probability = _PROBABILITY_RULE.check("overflow_probability", probability, float)
    peaks = {
        name: ranges.level_exceeded(deviation, probability)
        for name, deviation in analysis.deviations(start.spec.channel).items()
        if start.reference.quantities[name].may_clip
    }
    return Problem(start, False, peaks)


def _scenarios(
    start: Design,
    further: Sequence[Mapping[str, Any] | PathLike],
    recording: Recording | None,
    samples: int | None,
    seed: int,
) -> list[Scenario]:
    own, seed = start.spec.channel, SEED_RULE.check("seed", seed, int)
    count = (
        usual_samples(start) if samples is None else _SAMPLES_RULE.check("samples", samples, int)
    )
    scenarios: list[Scenario] = [Synthetic("the spec's channel", own, count, seed)]
    if recording is not None:
        scenarios = [Recorded(f"the recording {Path(recording.name).name}", own, recording)]
    for entry in further:
        if isinstance(entry, Mapping):
            table = own.to_table()
            if "speed_kmh" in entry:
                del table["doppler"]
            channel = Channel.from_table(table | dict(entry))
            label = ", ".join(f"{key} = {value}" for key, value in entry.items())
        else:
            channel, label = load_spec(entry).channel, f"the channel of {Path(entry).name}"
        scenarios.append(Synthetic(label, channel, count, seed))
    return scenarios


def _confirmed_winner(
    evaluator: Evaluator, sweeps: Sweeps, limit: Floats, accounts: list[Job]
) -> tuple[Candidate, Loss]:
    """The search may pick a lucky candidate, so each winner is tried again on unseen samples.

    The first usually holds, so idle workers start on its `accounts` meanwhile.
    """
    floor = evaluator.losses[sweeps.ample]
    assert floor is not None
    goal = np.where(floor.upper <= limit, limit, floor.upper * CLOSE_ENOUGH)
    working = goal
    for trial in range(1, _MOST_TRIALS + 1):
        winner = (
            Search(evaluator, sweeps, working).cheapest() if trial < _MOST_TRIALS else sweeps.ample
        )
        (confirmation,) = evaluator.trial("confirming", [winner], trial, accounts * (trial == 1))
        searched = evaluator.losses[winner]
        assert confirmation is not None
        assert searched is not None
        failed = (confirmation.upper > limit) & (floor.upper <= limit)
        if not failed.any() or winner == sweeps.ample:
            return winner, confirmation
        log.info("the winner misses the limit on fresh samples: searching again, more strictly")
        shrink = np.clip(0.95 * (limit - 1) / np.maximum(confirmation.upper - 1, 1e-12), 0, 0.95)
        stricter = np.maximum(1 + (searched.upper - 1) * shrink, floor.upper)
        working = np.where(failed, np.minimum(working, stricter), working)
    raise AssertionError("the last trial is of ample words, and always ends the search")


def _write(
    outputs: Outputs, folder: Path, chosen: Design, results: dict[str, Any], page: str
) -> list[Path]:
    names = ["spec.toml", "closest.toml"]
    spec_name, outdated = names if results["met"] else names[::-1]
    verdict = "the cheapest that keep" if results["met"] else "the closest to, but NOT within,"
    table = chosen.spec.to_table()
    table["formats"] = {
        name: entry["bits"] if isinstance(entry, dict) and list(entry) == ["bits"] else entry
        for name, entry in table["formats"].items()
    }
    comment = f"# From `fadecore study`: these word lengths are {verdict} its limit.\n"
    texts = (page, json.dumps(results, indent=1) + "\n", points_csv(results))
    files = {spec_name: comment + tomli_w.dumps(table), **dict(zip(_REPORTS, texts, strict=True))}
    with outputs:
        for name, text in files.items():
            outputs.write(folder / name, text)
        outputs.remove_if_ours(folder / outdated)
    return [folder / name for name in files]
