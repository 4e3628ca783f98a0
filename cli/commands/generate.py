"""`generate` on the command line."""

import dataclasses
from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table
from fadecore.hdl.verilog import describe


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
        "formats": design.to_json()["fixed"]["formats"],
        "files": generated.files,
    }
    return Report("\n".join(lines), data, generated.warnings)
