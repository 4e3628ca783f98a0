"""`fit` on the command line."""

from argparse import Namespace
from pathlib import Path

from fadecore import sim
from fadecore.cli.report import Report
from fadecore.sim.fitting.account import summary

from .reading import recording_of


def fit(options: Namespace) -> Report:
    fitted = sim.fit(
        recording_of(options, options.recording),
        options.output,
        symbol_rate=options.symbol_rate,
        horizon=options.horizon,
        name=options.name,
        fixed=options.fixed,
        report=options.report or f"{Path(options.output).with_suffix('')}-fit.html",
        force=options.force,
    )
    lines = [*(f"  {name:<19}{text}" for name, text in summary(fitted.results).items()), ""]
    lines += [f"wrote {path}" for path in fitted.files]
    return Report("\n".join(lines), fitted.results | {"files": fitted.files}, fitted.warnings)
