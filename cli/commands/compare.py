"""`compare` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table
from fadecore.sim.commands.compare import footing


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
    lacks_status = any("status" in row["exceeds"] for row in results["ranking"])
    lines = [
        table([titles, *rows]),
        "",
        footing(results),
        f"* is the best, and - is over the budget{' or has no status stream' * lacks_status}.",
        *(f"wrote {path}" for path in compared.files),
    ]
    if compared.best is None:
        lines.append(
            "FAIL: no estimator is within the budget. Raise it, or hardware.clocks_per_sample."
        )
    warnings = results["ranking"][results["best"]]["warnings"] if compared.best else []
    data = results | {"files": compared.files}
    return Report("\n".join(lines), data, warnings, compared.best is not None)
