"""`demo` on the command line."""

import dataclasses
from argparse import Namespace

from fadecore.cli.report import Report, table
from fadecore.sim.commands.demo import demo as run_demo
from fadecore.sim.commands.demo import show_cell, show_learning

from .verify import verdict, verification_data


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
    learning = show_learning(options.output, force=options.force)
    title = ("prediction on a changing channel (dB)", "bound", "fixed", "learnt")
    lines += [
        "",
        table([title, *((n, *errors.values()) for n, errors in learning.errors_db.items())]),
    ]
    cell = show_cell(options.output, simulator=options.simulator, force=options.force)
    title = ("an LTE cell, error (dB)", "float", "fixed", "RTL")
    lines += [
        "",
        table([title, *((port, *errors.values()) for port, errors in cell.errors_db.items())]),
        "",
        table(
            [
                ("that cell", "SNR (dB)", "offset (Hz)", "Doppler (Hz)"),
                ("as generated", *(f"{value:.0f}" for value in cell.actual.values())),
                ("as the core measured it", *(f"{value:.0f}" for value in cell.measured.values())),
            ]
        ),
    ]
    for showing in showings:
        files = sorted(path.name for path in showing.folder.iterdir())
        verb = "equals" if showing.rtl_equals_model else "DIFFERS from"
        lines += [
            "",
            f"{verdict(showing.verification)}, and {verb} the model on the whole channel",
            f"  files in {showing.folder}: {', '.join(files)}",
        ]
    outcome = "PASS: lte.v equals" if cell.rtl_equals_model else "FAIL: lte.v DIFFERS from"
    lines += [
        "",
        f"{outcome} the model on {cell.rtl_rows} symbols of the cell",
        f"  files in {cell.folder}: {', '.join(sorted(p.name for p in cell.folder.iterdir()))}",
    ]
    cores = [
        dataclasses.asdict(s) | {"verification": verification_data(s.verification)}
        for s in showings
    ]
    passed = all(showing.passed for showing in showings) and cell.rtl_equals_model
    return Report(
        "\n".join(lines),
        {
            "passed": passed,
            "cores": cores,
            "learning": dataclasses.asdict(learning),
            "lte": dataclasses.asdict(cell),
        },
        passed=passed,
    )
