"""`compare`: every estimator that suits a spec's channel and pilots, ranked."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import Family, find_family
from fadecore.hdl.core import measure
from fadecore.hdl.verilog import least_clock_mhz
from fadecore.model import InputError, Spec, design
from fadecore.model.alternatives import (
    alternatives,
    baseline,
    holding_against_input,
    is_slow_in_fixed_point,
)
from fadecore.model.arrays import decibels
from fadecore.model.designs import Source
from fadecore.model.keys import Rule
from fadecore.sim.render import render
from fadecore.sim.reports.plots import COLOURS, Plot
from fadecore.sim.support.executor import start_workers
from fadecore.sim.support.files import Outputs, PathLike, generator, source_files

FORMAT_VERSION = 1
_FILES = ("spec.toml", "report.html", "compare.json")
_DSP_RULE = Rule("the DSP blocks allowed", 0, 1e6)
_DELAY_RULE = Rule("the symbols that an estimate may wait", 0, 1e9)
_EASY_MHZ = 100
"""A core may need up to this clock, or up to what the given spec's own needs."""
_TIE_DB = 0.05
_TELLING_KEYS = ("basis", "decimation", "dimension", "future", "order", "rays", "sections", "taps")
_TELLING_WAYS = {
    ("learn", True): "learn",
    ("learn", False): "learn false",
    ("adaptation", "least-squares"): "adaptation least-squares",
}
_UNLEARNT = (
    "the given spec learns its channel, and the best does not: the ranking takes the spec's "
    "spectrum and SNR as exact, so keep the given spec if they may change"
)


@dataclass(frozen=True)
class Comparison:
    best: Spec | None
    """The most accurate within the budget; None if there is none."""
    results: dict[str, Any]
    """The content of `compare.json`."""
    files: list[Path]


def compare(
    source: Source,
    folder: PathLike | None = None,
    *,
    max_dsps: int | None = None,
    max_delay: int | None = None,
    family: str = "ecp5",
    workers: int | None = None,
    force: bool = False,
) -> Comparison:
    """Rank by the fixed-point error of the prediction, or without one of the estimate.

    All keep the spec's `[hardware]`. With a `folder`, the reports and the best spec go there.
    """
    start, target = design(source), find_family(family)
    budget = {
        "dsps": None if max_dsps is None else _DSP_RULE.check("max_dsps", max_dsps, int),
        "delay": None if max_delay is None else _DELAY_RULE.check("max_delay", max_delay, int),
    }
    outputs = Outputs(force=force, inputs=source_files(source))
    paths = outputs.reserve(folder, _FILES)

    tasks = [
        functools.partial(_assess, table, target, may_hurry=index > 0)
        for index, table in enumerate(alternatives(start))
    ]
    with start_workers(workers) as pool:
        rows = pool.gather(tasks, "designing", "estimators")
    own = rows[0]
    designed = [row for row in rows if row is own or ("spec" in row and not _is_same(row, own))]
    limits = budget | {"clock_mhz": max(_EASY_MHZ, own["clock_mhz"])}
    for row in designed:
        row["is_given"] = row is own
        row["exceeds"] = [
            key for key, most in limits.items() if most is not None and row[key] > most
        ]
        if start.spec.hardware.status and not row["spec"]["hardware"].get("status"):
            row["exceeds"].append("status")
    while (best := _best(designed)) and not best["is_fixed_point"]:
        best |= _assess(best["spec"], target, may_hurry=False)

    name, error = baseline(start)
    designed.sort(key=lambda row: row["error_db"])
    for row in designed:
        row["gain_db"] = decibels(error) - row["error_db"]
    if best and _learns(start.spec) and not _learns(Spec.from_table(best["spec"])):
        best["warnings"] = [*best["warnings"], _UNLEARNT]
    recorded = holding_against_input(start)
    results = {
        "format_version": FORMAT_VERSION,
        "generator": generator(),
        "name": start.spec.name,
        "family": target.name,
        "output": list(start.shape.horizons)[-1],
        "baseline": {
            "name": name,
            "error_db": decibels(error),
            "against_input_db": recorded and decibels(recorded),
        },
        "budget": limits,
        "best": best and designed.index(best),
        "ranking": designed,
        "unsuited": {row["label"]: row["refusal"] for row in rows if "refusal" in row},
    }
    files = _write(outputs, paths, results, best) if paths else []
    return Comparison(Spec.from_table(best["spec"]) if best else None, results, files)


def footing(results: Mapping[str, Any]) -> str:
    """What the errors and gains are measured against, in words."""
    name, error_db, input_db = map(
        results["baseline"].get, ("name", "error_db", "against_input_db")
    )
    text = (
        "Errors are against the true channel, with the spec's spectrum. "
        f"The gain is over {name}, at {error_db:.2f} dB"
    )
    if input_db is not None:
        text += f"; against the noisy input, as `fit` scores, that is {input_db:.2f} dB"
    hurried = [row["label"] for row in results["ranking"] if not row["is_fixed_point"]]
    return f"{text}." + "".join(f" The error of {label} is in floating point." for label in hurried)


def _learns(spec: Spec) -> bool:
    if spec.receiver:
        return spec.receiver.tunes_time
    return bool(getattr(spec.estimator, "learn", False))


def _best(rows: list[dict[str, Any]]) -> dict[str, Any] | None:
    allowed = sorted((row for row in rows if not row["exceeds"]), key=lambda row: row["error_db"])
    ties = [row for row in allowed if row["error_db"] <= allowed[0]["error_db"] + _TIE_DB]
    return min(ties, key=lambda row: (row["dsps"], row["delay"]), default=None)


def _is_same(row: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return all(row[key] == other[key] for key in ("label", "error_db", "memory_bits"))


def _label(table: Mapping[str, Any]) -> str:
    parts = []
    for keys in filter(None, (table["estimator"], table.get("frequency"))):
        shown = (f"{name} {value}" for name, value in keys.items() if name in _TELLING_KEYS)
        ways = (text for (name, value), text in _TELLING_WAYS.items() if keys.get(name) == value)
        parts.append(", ".join([keys["kind"], *shown, *ways]))
    return " x ".join(parts)


def _assess(table: dict[str, Any], family: Family, *, may_hurry: bool) -> dict[str, Any]:
    """A row of the ranking. In a hurry, floating point stands in for a slow simulation."""
    try:
        figures, inventory = measure(chosen := design(table))
    except InputError as refusal:
        if not may_hurry:  # the user's own spec, which cannot keep to its max_multipliers
            raise
        return {"label": _label(table), "refusal": str(refusal)}
    is_hurried, channel = may_hurry and is_slow_in_fixed_point(chosen), chosen.spec.channel
    float_db = decibels(chosen.reference.predicted_error(channel)[-1])
    error_db = float_db if is_hurried else decibels(chosen.fixed.predicted_error(channel)[-1])
    bound = chosen.reference.bound(channel)[-1]
    table = chosen.spec.to_table()
    return {
        "label": _label(table),
        "error_db": error_db,
        "is_fixed_point": not is_hurried,
        "float_db": float_db,
        "over_bound_db": error_db - decibels(bound) if bound else None,
        "delay": chosen.shape.lookahead,
        "multipliers": figures.multipliers,
        "dsps": estimate(inventory, family).dsps,
        "memory_bits": figures.state_bits + sum(r.width * len(r.codes) for r in inventory.roms),
        "clock_mhz": least_clock_mhz(chosen, figures),
        "warnings": [] if is_hurried else chosen.warnings,
        "spec": table,
    }


def _write(
    outputs: Outputs, paths: list[Path], results: dict[str, Any], best: dict[str, Any] | None
) -> list[Path]:
    comment = "# From `fadecore compare`: the most accurate estimator within its budget.\n"
    texts = (
        comment + tomli_w.dumps(best["spec"]) if best else "",
        render("compare.html.j2", results=results, footing=footing(results), plot=_plot(results)),
        json.dumps(results, indent=1) + "\n",
    )
    with outputs:
        for path, text in zip(paths, texts, strict=True):
            if text:
                outputs.write(path, text)
            else:
                outputs.remove_if_ours(path)
    return [path for path, text in zip(paths, texts, strict=True) if text]


def _plot(results: Mapping[str, Any]) -> Plot:
    plot = Plot("Error against DSP blocks; the numbers are the ranks", "DSP blocks", "error (dB)")
    groups = {"within the budget": COLOURS[0], "over the budget": "#aaaaaa", "the best": COLOURS[1]}
    with plot.drawing(width=10.6, height=4.2) as axes:
        for rank, row in enumerate(results["ranking"], 1):
            group = "over the budget" if row["exceeds"] else "within the budget"
            if rank - 1 == results["best"]:
                group = "the best"
            label = None if group in axes.get_legend_handles_labels()[1] else group
            place = (row["dsps"], row["error_db"])
            axes.plot(*place, "o", color=groups[group], label=label)
            axes.annotate(str(rank), place, xytext=(5, 2), textcoords="offset points")
        name, error = results["baseline"]["name"], results["baseline"]["error_db"]
        axes.axhline(error, color="#777777", linestyle=":", label=name)
    return plot
