"""`run` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table
from fadecore.sim.diagnosis.quality import Quality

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
        report=options.report,
        force=options.force,
    )
    files = {"estimate": options.output, "prediction": options.prediction, **options.side_output}
    files = {name: path for name, path in files.items() if path}
    shape = list(result.estimate.shape)
    lines = [f"wrote {path}: the {name}, shape {shape}" for name, path in files.items()]
    if options.report:
        files["report"] = options.report
        lines.append(f"wrote {options.report}: the error over time")
    data = {
        "engine": options.engine,
        "shape": shape,
        "files": files,
        "clipped_samples": result.clipped_samples,
        "overflow": result.overflow,
        "quality": result.quality and result.quality.to_json(),
        "status": result.status or None,
    }
    if status := result.status:
        lines.append(
            f"measured by the core at the end: power {status['power']:.3g}, "
            f"SNR {status['snr_db']:.1f} dB, offset {status['frequency_offset_hz']:+.3g} Hz, "
            f"prediction error {status['prediction_error_db']:.1f} dB"
        )
    return Report("\n".join([*lines, _describe(result.quality)]), data, result.warnings)


def _describe(quality: Quality | None) -> str:
    if quality is None:
        return "the recording has too few pilots to measure the error"
    start_up = "" if quality.settled else ", with some of the start-up"
    rows = [
        ("this run", quality.measured_db),
        ("expected on the spec's channel", quality.expected_db),
        ("holding the latest pilot", quality.hold_db),
    ]
    return f"{quality.description}{start_up} (dB):\n{table(rows)}"
