"""`init` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report


def init(options: Namespace) -> Report:
    text = sim.init(options.kind, options.output, force=options.force)
    data = {"kind": options.kind, "spec": text, "file": options.output}
    return Report(f"wrote {options.output}" if options.output else text, data)
