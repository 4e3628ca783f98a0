"""`run` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table
from fadecore.sim.diagnosis.quality import Quality

from .reading import recording_of

_MOST_REPORTS = 10
_COLUMNS = {
    "row": ("row", ".0f"),
    "subcarrier": ("subcarrier", ".0f"),
    "power": ("power", ".3g"),
    "snr_db": ("SNR (dB)", "z.1f"),
    "frequency_offset_hz": ("offset (Hz)", "z.0f"),
    "doppler_hz": ("Doppler (Hz)", ".0f"),
    "timing_ns": ("timing (ns)", "z.0f"),
    "delay_spread_ns": ("spread (ns)", ".0f"),
}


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
        settings=options.settings,
        simulator=options.simulator,
        port=options.port,
        report=options.report,
        force=options.force,
    )
    files = {"estimate": options.output, "prediction": options.prediction, **options.side_output}
    files = {name: path for name, path in files.items() if path}
    shape = list(result.estimate.shape)
    lines = [
        f"wrote {path}: the {name}, shape {shape if name == 'estimate' else shape[:2]}"
        for name, path in files.items()
    ]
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
        "reports": result.reports,
        "needed_clock_mhz": result.needed_clock_mhz,
    }
    if result.reports:
        lines.append(_reports(result.reports))
    elif status := result.status:
        lines.append(
            f"measured by the core at the end: power {status['power']:.3g}, "
            f"SNR {status['snr_db']:.1f} dB, offset {status['frequency_offset_hz']:+.3g} Hz, "
            f"prediction error {status['prediction_error_db']:.1f} dB"
        )
    if result.needed_clock_mhz:
        lines.append(f"in real time, this recording needs {result.needed_clock_mhz:.1f} MHz")
    return Report("\n".join([*lines, _describe(result.quality)]), data, result.warnings)


def _reports(reports: list[dict[str, float]]) -> str:
    shown = reports[-_MOST_REPORTS:]
    rows = [
        [format(report[name], style) for name, (_, style) in _COLUMNS.items()] for report in shown
    ]
    some = f", the last {len(shown)} of {len(reports)}" if len(shown) < len(reports) else ""
    titles = [title for title, _ in _COLUMNS.values()]
    return f"measured by the core{some}:\n{table([titles, *rows])}"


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
