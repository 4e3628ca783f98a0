"""`run`: an estimator on a recording, in floating or fixed point, simulated RTL or a board."""

import contextlib
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fadecore.model import Design, InputError, design
from fadecore.model.arrays import Complexes
from fadecore.model.designs import Source, stored_design_path
from fadecore.model.engines.fixed_design import FixedModel
from fadecore.model.engines.models import Model
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.keys import Rule, refuse_unknown
from fadecore.sim.diagnosis.input_check import check_recording
from fadecore.sim.diagnosis.monitor import Monitor
from fadecore.sim.diagnosis.pilots import PilotReader
from fadecore.sim.diagnosis.quality import Quality
from fadecore.sim.diagnosis.receiver.monitor import ReceiverMonitor
from fadecore.sim.diagnosis.receiver.sent import check_sent
from fadecore.sim.diagnosis.sent_pilots import unit_pilots
from fadecore.sim.diagnosis.status import StatusWatch
from fadecore.sim.recordings.alignment import aligned
from fadecore.sim.recordings.opening import RecordingSource, open_recording
from fadecore.sim.recordings.recording import Recording
from fadecore.sim.recordings.settings import SettingsSource, script_for, settings_files
from fadecore.sim.recordings.writing import ResultFile
from fadecore.sim.support.files import Outputs, PathLike, source_files
from fadecore.sim.support.progress import Progress, log

_BACKEND_RULE = Rule("what computes the result", choices=("float", "fixed", "rtl", "board"))
_SAMPLES_PER_CHUNK = 1 << 16


@dataclass(frozen=True)
class Result:
    """Row j of `estimate` is for symbol j; row j of `prediction` is for symbol j + horizon.

    If the settings have several antenna ports, `estimate` has a last axis for them.
    """

    estimate: Complexes
    prediction: Complexes | None
    clipped_samples: int
    """Input samples that did not fit the input's format."""
    overflow: bool
    """Whether a value saturated inside the datapath."""
    warnings: list[str]
    side_outputs: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The core's other outputs by name, each in step with `estimate`."""
    quality: Quality | None = None
    """How well it went; None if the recording has too few pilots to tell."""
    status: dict[str, float] = dataclasses.field(default_factory=dict)
    """What the core had measured by the end; empty if it measures nothing."""
    reports: list[dict[str, float]] = dataclasses.field(default_factory=list)
    """All that a receiver core has measured, for each subframe or allocation."""
    needed_clock_mhz: float | None = None
    """What a receiver core needs to keep up with these settings and this signal, on average."""


def run(
    source: Source,
    recording: RecordingSource,
    *,
    engine: str = "fixed",
    output: PathLike | None = None,
    prediction: PathLike | None = None,
    side_outputs: Mapping[str, PathLike] | None = None,
    pilots: RecordingSource | None = None,
    settings: SettingsSource | None = None,
    simulator: str | None = None,
    port: str | None = None,
    report: PathLike | None = None,
    force: bool = False,
) -> Result:
    """Run the estimator over `recording`: an array or a file, with any number of channels.

    `engine` selects the backend: "float", "fixed", "rtl", or "board" with the serial `port`.
    `output`, `prediction` and `side_outputs` name files; such a result is streamed there, and
    comes back memory-mapped. `pilots` is the transmitted grid, with or without the pilots' boost,
    for a core that takes their values from a side stream. `settings`, a TOML or JSON file or a
    dictionary, tells a standard's core what the recording holds. `report` names an HTML file for
    the error over time.
    """
    backend = _BACKEND_RULE.check("engine", engine, str)
    if (backend == "board") != (port is not None):
        raise InputError("--engine board and --port DEVICE go together: give both, or neither")
    chosen, samples = design(source), open_recording(recording)
    warnings, reference = check_recording(chosen, samples), chosen.reference
    script, is_fixed = script_for(chosen, samples, settings), backend != "float"
    ports = reference.standard.ports_of(script) if isinstance(reference, ScriptedDesign) else 1
    sent, doubts = _side_input(chosen, samples, pilots, is_fixed=is_fixed)
    warnings += doubts
    paths = _output_paths(
        chosen, {**(side_outputs or {}), "estimate": output, "prediction": prediction}
    )
    rows_out, rows_in = reference.shape.rows_out, reference.shape.rows_in
    shape = (samples.rows * rows_out // rows_in, *samples.shape[1:])
    inputs = [*source_files(source), *map(Path, samples.files + (sent.files if sent else ()))]
    inputs += settings_files(settings)
    shapes = dict.fromkeys(chosen.fixed.outputs, shape) | {
        "estimate": shape + (ports,) * (ports > 1)
    }
    if samples.divisor > 1:
        log.info("the integers of %s are divided by %d", samples.name, samples.divisor)

    # Once one result goes to a file, the recording may be too long to keep another in memory.
    by_port = [name for name, each in chosen.shape.estimates.items() if not each.horizon]
    kept: dict[str, list[Complexes]] = {n: [] for n in shapes if not paths and n not in by_port[1:]}
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(force=force, inputs=inputs))
        rate = chosen.spec.channel.symbol_rate
        files = {
            name: ResultFile(
                outputs,
                stack,
                path,
                name,
                shapes[name],
                is_real=name in reference.shape.real_outputs,
                sample_rate=rate,
            )
            for name, path in paths.items()
        }
        page = None if report is None else outputs.stage(report)
        model = _start(source, chosen, backend, samples.channels, simulator, port)
        stack.callback(model.close)
        model.script = script
        rows_per_chunk = rows_in * max(1, _SAMPLES_PER_CHUNK // (samples.channels * rows_out))
        monitor = (
            ReceiverMonitor(chosen, samples, sent, script, is_fixed=is_fixed)
            if isinstance(reference, ScriptedDesign)
            else Monitor(PilotReader(chosen, samples, sent), is_fixed=is_fixed)
        )
        progress = Progress(f"{backend} backend", shape[0], "rows")
        watch = StatusWatch(chosen, model, samples.channels, is_own=backend in ("float", "fixed"))
        for chunk in aligned(
            model, reference, monitor.inputs(rows_per_chunk), shape[0], watch.take
        ):
            monitor.take_outputs(chunk)
            if ports > 1:
                chunk["estimate"] = np.dstack([chunk[name] for name in by_port[:ports]])
            for name, file in files.items():
                file.append(chunk[name])
            for name, parts in kept.items():
                parts.append(chunk[name])
            progress.advance(len(chunk["estimate"]))
        arrays = {name: np.concatenate(parts).reshape(shapes[name]) for name, parts in kept.items()}
        arrays |= {name: file.finish() for name, file in files.items()}

        overflow = isinstance(model, FixedModel) and bool(model.saturations)
        quality, found = monitor.finish(saturated=overflow)
        warnings += found + (chosen.warnings if is_fixed else [])
        if samples.rows % rows_in:
            warnings.append(
                f"the last block has {samples.rows % rows_in} of its {rows_in} pilots: "
                "the last one stands in for the rest"
            )
        if page is not None:
            from fadecore.sim.reports.run_report import run_report  # loads Amaranth

            page.write_bytes(run_report(chosen, samples, backend, quality, warnings).encode())
    estimate, predicted = arrays.pop("estimate"), arrays.pop("prediction", None)
    return Result(
        estimate,
        predicted,
        monitor.levels.clipped,
        overflow,
        warnings,
        arrays,
        quality,
        watch.finish(samples.rows),
        watch.reports,
        watch.needed_mhz(samples.rows),
    )


def _side_input(
    chosen: Design, samples: Recording, pilots: RecordingSource | None, *, is_fixed: bool
) -> tuple[Recording | None, list[str]]:
    """The pilots' values for a side stream, and any warnings about them."""
    if (pilots is None) != (not chosen.shape.side_inputs):
        raise InputError(
            '--pilots and ofdm.pilot_source = "stream" go together: give both, or neither'
        )
    if pilots is None:
        return None, []
    sent = open_recording(pilots)
    if isinstance(chosen.reference, ScriptedDesign):
        return sent, check_sent(chosen, samples, sent, is_fixed=is_fixed)
    unit, doubts = unit_pilots(chosen, samples, sent)
    return unit, [*sent.warnings, *doubts]


def _output_paths(chosen: Design, paths: Mapping[str, PathLike | None]) -> dict[str, PathLike]:
    wanted = {name: path for name, path in paths.items() if path is not None}
    if "prediction" in wanted and "prediction" not in chosen.shape.horizons:
        raise InputError(
            "this design makes no prediction: leave that output out, or use an estimator with "
            "estimator.horizon above 0"
        )
    refuse_unknown("side_outputs", wanted, chosen.fixed.outputs)
    if wanted and "estimate" not in wanted:
        raise InputError(
            f"a file for the {min(wanted)} needs one for the estimate too: give output"
        )
    return wanted


def _start(
    source: Source,
    chosen: Design,
    backend: str,
    channels: int,
    simulator: str | None,
    port: str | None,
) -> Model:
    """A model in its reset state. The RTL is the folder's own, if it has as many channels."""
    if backend in ("float", "fixed"):
        return (chosen.reference if backend == "float" else chosen.fixed).model(channels)

    # Only these two backends wait for Amaranth to load.
    from fadecore.boards.bridge.host import BoardModel
    from fadecore.sim.generated import GeneratedCore
    from fadecore.sim.simulators.registry import find_simulator
    from fadecore.sim.simulators.rtl import RtlModel

    if port is not None:
        return BoardModel(chosen, channels, port)
    found, hardware = find_simulator(simulator), chosen.spec.hardware
    if chosen.shape.is_ragged or (stored_design_path(source) and channels == hardware.channels):
        core = (
            GeneratedCore.of(source) if stored_design_path(source) else GeneratedCore.build(chosen)
        )
        return RtlModel(core, found, channels)
    spec = dataclasses.replace(
        chosen.spec, hardware=dataclasses.replace(hardware, channels=channels)
    )
    return RtlModel(GeneratedCore.build(dataclasses.replace(chosen, spec=spec)), found)
