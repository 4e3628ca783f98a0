"""`demo` on the command line."""

import dataclasses
from argparse import Namespace

from fadecore.cli.report import Report, table
from fadecore.sim.commands.demo import demo as run_demo
from fadecore.sim.commands.demo import show_learning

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
    for showing in showings:
        files = sorted(path.name for path in showing.folder.iterdir())
        verb = "equals" if showing.rtl_equals_model else "DIFFERS from"
        lines += [
            "",
            f"{verdict(showing.verification)}, and {verb} the model on the whole channel",
            f"  files in {showing.folder}: {', '.join(files)}",
        ]
    cores = [
        dataclasses.asdict(s) | {"verification": verification_data(s.verification)}
        for s in showings
    ]
    passed = all(showing.passed for showing in showings)
    return Report(
        "\n".join(lines),
        {"passed": passed, "cores": cores, "learning": dataclasses.asdict(learning)},
        passed=passed,
    )
