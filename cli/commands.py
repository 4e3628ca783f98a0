"""Each command: a call of the Python API, and its report."""

import dataclasses
import os
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fadecore import sim
from fadecore.hdl.verilog import describe
from fadecore.sim.commands.demo import demo as run_demo
from fadecore.sim.commands.fit import summary
from fadecore.sim.commands.verify import Verification
from fadecore.sim.recordings.recording import Recording

from .report import Report, table


def init(options: Namespace) -> Report:
    text = sim.init(options.kind, options.output, force=options.force)
    data = {"kind": options.kind, "spec": text, "file": options.output}
    return Report(f"wrote {options.output}" if options.output else text, data)


def generate(options: Namespace) -> Report:
    generated = sim.generate(options.spec, options.output, force=options.force)
    design, errors = generated.design, generated.design.predicted_error()
    facts = describe(design, generated.figures)
    rows = [(name, *dataclasses.astuple(error)) for name, error in errors.items()]
    lines = [
        f"{design.spec.name}: a {design.spec.title}",
        *(f"  {name:<13}{facts[name]}" for name in ("Rate", "Latency", "Multipliers")),
        "",
        table([("predicted error (dB)", "bound", "float", "fixed"), *rows]),
        "",
        *(f"wrote {path}" for path in generated.files),
    ]
    data = {
        "name": design.spec.name,
        "figures": dataclasses.asdict(generated.figures),
        "predicted_error": {name: dataclasses.asdict(error) for name, error in errors.items()},
        "formats": design.fixed.to_json()["formats"],
        "files": generated.files,
    }
    return Report("\n".join(lines), data, design.warnings)


def verify(options: Namespace) -> Report:
    beside = options.spec if os.path.isdir(options.spec) else ""
    junit = options.junit or Path(beside) / "verify-results.xml"
    result = sim.verify(
        options.spec,
        simulator=options.simulator,
        junit=junit,
        waves=options.waves,
        seed=options.seed,
        rows=options.rows,
        force=options.force,
    )
    lines = [
        f"  FAIL  {check.name}: {check.failure}" if check.failure else f"  pass  {check.name}"
        for check in result.checks
    ]
    measured = dict(result.measurements)
    for name, deviation in measured.pop("deviation_from_float", {}).items():
        lines.append(
            f"{name} against floating point: {deviation['measured_db']:.1f} dB "
            f"(limit {deviation['limit_db']:.1f} dB)"
        )
    for name, error in measured.pop("error_against_channel", {}).items():
        lines.append(
            f"{name} against the true channel: {error['measured_db']:.1f} dB "
            f"(limit {error['limit_db']:.1f} dB)"
        )
    for name, figure in measured.items():
        label = name.replace("_", " ")
        lines.append(f"{label}: {figure['measured']:g} (datasheet {figure['datasheet']})")
    lines += [f"wrote {path}" for path in (junit, options.waves) if path]
    data = _verification_data(result) | {"junit": junit, "waves": options.waves}
    return Report("\n".join([*lines, _verdict(result)]), data, result.warnings, result.passed)


def _verdict(result: Verification) -> str:
    passed = sum(check.failure is None for check in result.checks)
    return (
        f"{'PASS' if result.passed else 'FAIL'}: {result.name}.v passes {passed} of "
        f"{len(result.checks)} checks in {result.simulator}"
    )


def _verification_data(result: Verification) -> dict[str, Any]:
    return {"passed": result.passed, **dataclasses.asdict(result)}


def _recording(options: Namespace, path: str) -> Recording:
    names = (
        "file_format",
        "variable",
        "columns",
        "channels",
        "iq_pairs",
        "time_axis",
        "integers",
        "ignore_rate",
    )
    return sim.open_recording(path, **{name: getattr(options, name) for name in names})


def fit(options: Namespace) -> Report:
    fitted = sim.fit(
        _recording(options, options.recording),
        options.output,
        symbol_rate=options.symbol_rate,
        horizon=options.horizon,
        name=options.name,
        report=options.report or f"{Path(options.output).with_suffix('')}-fit.html",
        force=options.force,
    )
    lines = [*(f"  {name:<13}{text}" for name, text in summary(fitted.results).items()), ""]
    lines += [f"wrote {path}" for path in fitted.files]
    return Report("\n".join(lines), fitted.results | {"files": fitted.files}, fitted.warnings)


def run(options: Namespace) -> Report:
    result = sim.run(
        options.spec,
        _recording(options, options.input),
        engine=options.engine,
        output=options.output,
        prediction=options.prediction,
        side_outputs=options.side_output,
        pilots=options.pilots
        and sim.open_recording(options.pilots, time_axis=options.time_axis, ignore_rate=True),
        simulator=options.simulator,
        port=options.port,
        force=options.force,
    )
    files = {"estimate": options.output, "prediction": options.prediction, **options.side_output}
    files = {name: path for name, path in files.items() if path}
    shape = list(result.estimate.shape)
    text = "\n".join(f"wrote {path}: the {name}, shape {shape}" for name, path in files.items())
    data = {
        "engine": options.engine,
        "shape": shape,
        "files": files,
        "clipped_samples": result.clipped_samples,
        "overflow": result.overflow,
    }
    return Report(text, data, result.warnings)


def study(options: Namespace) -> Report:
    found = sim.study(
        options.spec,
        options.output,
        max_loss_db=options.max_loss_db,
        max_nmse_db=options.max_nmse_db,
        family=options.family,
        pins={name: bits for pins in options.pin for name, bits in pins.items()},
        scenarios=options.scenario,
        recording=options.recording and _recording(options, options.recording),
        worst_case=options.worst_case,
        overflow_probability=options.overflow_probability,
        samples=options.samples,
        seed=options.seed,
        workers=options.workers,
        scheduler=options.scheduler,
        force=options.force,
    )
    results = found.results
    points = {
        k: results["points"][results[k]] for k in ("winner", "uniform") if results[k] is not None
    }
    sizes = [(name, *(p["bits"][name] for p in points.values())) for name in results["signals"]]
    sizes.append(("total bits", *(p["total_bits"] for p in points.values())))
    sizes += [
        (f"{name} ({results['family']})", *(p["cost"][name] for p in points.values()))
        for name in points["winner"]["cost"]
    ]
    losses = [
        (
            f"{row['output']}, {scenario['label']}",
            row["nmse_db"],
            *(
                f"{v:.3f}"
                for v in (row["loss_db"], row["high_db"], scenario["max_loss_db"][row["output"]])
            ),
        )
        for row in results["confirmation"]
        for scenario in [results["scenarios"][row["scenario"]]]
    ]
    lines = [
        table([("", *points), *sizes]),
        "",
        table([("on fresh samples (dB)", "error", "loss", "at most", "limit"), *losses]),
        "",
        *(f"wrote {path}" for path in found.files),
    ]
    if not found.met:
        lines.append(
            "FAIL: the limit cannot be met; this is the closest design. Relax limit or pins."
        )
    data = {key: results[key] for key in ("met", "family", "formats", "scenarios", "confirmation")}
    data |= {"uniform": None, **points, "computed": found.computed, "files": found.files}
    return Report("\n".join(lines), data, found.warnings, found.met)


def build(options: Namespace) -> Report:
    built = sim.build(
        options.spec,
        options.output,
        board=options.board,
        family=options.family,
        clock_mhz=options.clock_mhz,
        seeds=options.seeds,
        pack_registers=options.pack_registers,
        program=options.program,
        simulator=options.simulator,
        force=options.force,
    )
    results = built.results
    labels = {"core": "the core", "total": "with the bridge", "estimated": "the core, estimated"}
    rows = [(label, *results[key].values()) for key, label in labels.items() if key in results]
    lines = [
        f"{results['name']} on the {results['device']}"
        + ("" if results["routed"] else ", unrouted"),
        table([("", "LUTs", "flip-flops", "DSPs", "RAMs"), *rows]),
    ]
    if check := results.get("netlist_simulation"):
        lines.append(f"netlist against the model: {check['result']} ({check['detail']})")
    if results["routed"]:
        lines.append(
            f"highest clock: {results['max_clock_mhz']} MHz (asked for {results['clock_mhz']:g}), "
            f"{results['max_samples_per_second'] / 1e6:.4g} million samples/s"
        )
    lines.append(f"wrote the logs, build.json and the datasheet to {options.output}")
    if built.bitstream:
        lines.append(f"wrote {built.bitstream}" + (", and loaded it" if options.program else ""))
    if built.failure:
        lines.append(f"FAIL: {built.failure}")
    data = results | {"bitstream": built.bitstream, "files": built.files}
    return Report("\n".join(lines), data, built.warnings, built.passed)


def compare(options: Namespace) -> Report:
    budget = {
        name: getattr(options, name) for name in ("max_dsps", "max_delay", "family", "workers")
    }
    compared = sim.compare(options.spec, options.output, force=options.force, **budget)
    results = compared.results
    keys = ("error_db", "over_bound_db", "gain_db", "delay", "multipliers", "dsps", "memory_bits")
    rows = [
        (
            f"{'*' if rank == results['best'] else '-' if row['exceeds'] else ' '} {row['label']}",
            *map(row.get, keys),
        )
        for rank, row in enumerate(results["ranking"])
    ]
    titles = (
        f"  the {results['output']}",
        "error dB",
        "over bound",
        "gain",
        "delay",
        "multipliers",
        "DSPs",
        "memory bits",
    )
    lines = [
        table([titles, *rows]),
        "",
        f"The gain is over {results['baseline']['name']}, at "
        f"{results['baseline']['error_db']:.2f} dB. "
        "* is the best, and - is over the budget.",
        *(f"wrote {path}" for path in compared.files),
    ]
    if compared.best is None:
        lines.append(
            "FAIL: no estimator is within the budget. Raise it, or hardware.clocks_per_sample."
        )
    warnings = results["ranking"][results["best"]]["warnings"] if compared.best else []
    data = results | {"files": compared.files}
    return Report("\n".join(lines), data, warnings, compared.best is not None)


def reproduce(options: Namespace) -> Report:
    effort = {name: getattr(options, name) for name in ("quick", "workers", "scheduler")}
    found = sim.reproduce(options.paper, options.output, force=options.force, **effort)
    lines = []
    for paper in found.results["papers"].values():
        claims = [(s["title"], claim) for s in paper["sections"] for claim in s["claims"]]
        failed = [
            f"  no: {claim['statement']} ({title})" for title, claim in claims if not claim["holds"]
        ]
        lines += [
            f"{paper['title']}: {len(claims) - len(failed)} of {len(claims)} claims hold",
            *failed,
        ]
    lines += ["", *(f"wrote {path}" for path in found.files)]
    return Report("\n".join(lines), found.results | {"files": found.files})


def demo(options: Namespace) -> Report:
    showings = run_demo(options.output, simulator=options.simulator, force=options.force)
    rows = [
        (f"{showing.verification.name}, {name}", *errors.values())
        for showing in showings
        for name, errors in showing.errors_db.items()
    ]
    lines = [
        "",
        table([("error against the true channel (dB)", "bound", "float", "fixed", "RTL"), *rows]),
    ]
    for showing in showings:
        files = sorted(path.name for path in showing.folder.iterdir())
        verb = "equals" if showing.rtl_equals_model else "DIFFERS from"
        lines += [
            "",
            f"{_verdict(showing.verification)}, and {verb} the model on the whole channel",
            f"  files in {showing.folder}: {', '.join(files)}",
        ]
    cores = [
        dataclasses.asdict(s) | {"verification": _verification_data(s.verification)}
        for s in showings
    ]
    passed = all(showing.passed for showing in showings)
    return Report("\n".join(lines), {"passed": passed, "cores": cores}, passed=passed)


COMMANDS: dict[str, Callable[[Namespace], Report]] = {
    command.__name__: command
    for command in (init, generate, verify, run, study, build, fit, compare, reproduce, demo)
}
