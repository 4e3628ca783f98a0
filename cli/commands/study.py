"""`study` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table

from .reading import recording_of


def study(options: Namespace) -> Report:
    found = sim.study(
        options.spec,
        options.output,
        max_loss_db=options.max_loss_db,
        max_nmse_db=options.max_nmse_db,
        family=options.family,
        pins={name: bits for pins in options.pin for name, bits in pins.items()},
        scenarios=options.scenario,
        recording=options.recording and recording_of(options, options.recording),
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
    front = results["multiplier_front"]
    trades = [(key, *(p[key] for p in front)) for key in ("max_multipliers", "dsps", "luts")]
    lines = [
        table([("", *points), *sizes]),
        "",
        *([table(trades), ""] if front else []),
        table([("on fresh samples (dB)", "error", "loss", "at most", "limit"), *losses]),
        "",
        *(f"wrote {path}" for path in found.files),
    ]
    if not found.met:
        lines.append(
            "FAIL: the limit cannot be met; this is the closest design. Relax limit or pins."
        )
    data = {key: results[key] for key in ("met", "family", "formats", "scenarios", "confirmation")}
    data["multiplier_front"] = front
    data |= {"uniform": None, **points, "computed": found.computed, "files": found.files}
    return Report("\n".join(lines), data, found.warnings, found.met)
