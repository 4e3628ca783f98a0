"""`compare` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table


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
