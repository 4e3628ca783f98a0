"""`run` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report

from .reading import recording_of


def run(options: Namespace) -> Report:
    result = sim.run(
        options.spec,
        recording_of(options, options.input),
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
