"""`run`: an estimator on a recording, in floating or fixed point, simulated RTL or a board."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fadecore.boards.bridge.host import BoardModel
from fadecore.model import Design, InputError, design
from fadecore.model.arrays import Complexes
from fadecore.model.designs import Source, stored_design_path
from fadecore.model.engines.fixed_design import FixedModel
from fadecore.model.engines.models import Model
from fadecore.model.keys import Rule, refuse_unknown
from fadecore.sim.diagnosis.input_check import InputWatch, check_recording
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.recordings.alignment import aligned
from fadecore.sim.recordings.opening import RecordingSource, open_recording
from fadecore.sim.recordings.recording import Recording
from fadecore.sim.recordings.writing import ResultFile
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.support.files import Outputs, PathLike, source_files
from fadecore.sim.support.progress import Progress, log

_ENGINE_RULE = Rule("what computes the result", choices=("float", "fixed", "rtl", "board"))
_SAMPLES_PER_CHUNK = 1 << 16


@dataclass(frozen=True)
class Result:
    """Row j of `estimate` is for symbol j; row j of `prediction` is for symbol j + horizon."""

    estimate: Complexes
    prediction: Complexes | None
    clipped_samples: int
    """Input samples that did not fit the input's format."""
    overflow: bool
    """Whether a value saturated inside the datapath."""
    warnings: list[str]
    side_outputs: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The core's other outputs by name, each in step with `estimate`."""


def run(
    source: Source,
    recording: RecordingSource,
    *,
    engine: str = "fixed",
    output: PathLike | None = None,
    prediction: PathLike | None = None,
    side_outputs: Mapping[str, PathLike] | None = None,
    pilots: RecordingSource | None = None,
    simulator: str | None = None,
    port: str | None = None,
    force: bool = False,
) -> Result:
    """Run the estimator over `recording`: an array or a file, with any number of channels.

    `engine` is "float", "fixed", "rtl", or "board" with the serial `port`. `output`, `prediction`
    and `side_outputs` name files; such a result is streamed there, and comes back memory-mapped.
    `pilots` is the transmitted grid, for a core that takes its pilots' values from a side stream.
    """
    engine = _ENGINE_RULE.check("engine", engine, str)
    if (engine == "board") != (port is not None):
        raise InputError("--engine board and --port DEVICE go together: give both, or neither")
    chosen, samples = design(source), open_recording(recording)
    warnings, reference = check_recording(chosen, samples), chosen.reference
    sent = _side_input(chosen, samples, pilots)
    paths = _output_paths(
        chosen, {**(side_outputs or {}), "estimate": output, "prediction": prediction}
    )
    rows_out, rows_in = reference.shape.rows_out, reference.shape.rows_in
    shape = (samples.rows * rows_out // rows_in, *samples.shape[1:])
    inputs = [*source_files(source), *map(Path, samples.files + (sent.files if sent else ()))]
    if samples.divisor > 1:
        log.info("the integers of %s are divided by %d", samples.name, samples.divisor)

    # Once one result goes to a file, the recording may be too long to keep another in memory.
    kept: dict[str, list[Complexes]] = {} if paths else {n: [] for n in chosen.fixed.outputs}
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(force=force, inputs=inputs))
        rate = chosen.spec.channel.symbol_rate
        files = {
            name: ResultFile(
                outputs,
                stack,
                path,
                name,
                shape,
                is_real=name in reference.shape.real_outputs,
                sample_rate=rate,
            )
            for name, path in paths.items()
        }
        if port is None:
            model = _start(source, chosen, engine, samples.channels, simulator)
        else:
            model = BoardModel(chosen, samples.channels, port)
        stack.callback(model.close)
        rows_per_chunk = rows_in * max(1, _SAMPLES_PER_CHUNK // (samples.channels * rows_out))
        watch = InputWatch(chosen, samples, rows_per_chunk)
        chunks: Iterable[Complexes] = watch
        if sent is not None:
            chunks = map(np.dstack, zip(watch, sent.chunks(rows_per_chunk), strict=True))
        progress = Progress(f"{engine} engine", shape[0], "rows")
        for chunk in aligned(model, reference, chunks, shape[0]):
            for name, file in files.items():
                file.append(chunk[name])
            for name, parts in kept.items():
                parts.append(chunk[name])
            progress.advance(len(chunk["estimate"]))
        arrays = {name: np.concatenate(parts).reshape(shape) for name, parts in kept.items()}
        arrays |= {name: file.finish() for name, file in files.items()}

    clipped, overflow = 0, False
    if isinstance(model, FixedModel):
        clipped, overflow = watch.clipped, model.saturations > 0
        warnings += chosen.warnings + watch.level_warnings()
    if overflow and not clipped:
        warnings.append(
            "values saturated inside the datapath: raise channel.rms, or the ranges in [formats]"
        )
    warnings += watch.band_warnings()
    if samples.rows % rows_in:
        warnings.append(
            f"the last block has {samples.rows % rows_in} of its {rows_in} pilots: "
            "the last one stands in for the rest"
        )
    estimate, predicted = arrays.pop("estimate"), arrays.pop("prediction", None)
    return Result(estimate, predicted, clipped, overflow, warnings, arrays)


def _side_input(
    chosen: Design, samples: Recording, pilots: RecordingSource | None
) -> Recording | None:
    if (pilots is None) != (len(chosen.shape.inputs) == 1):
        raise InputError(
            '--pilots and ofdm.pilot_source = "stream" go together: give both, or neither'
        )
    sent = None if pilots is None else open_recording(pilots)
    if sent is not None and sent.shape != samples.shape:
        raise InputError(
            f"the pilots have shape {sent.shape}, and the recording {samples.shape}: give the "
            "whole transmitted grid, with any values between the pilots"
        )
    return sent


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
    source: Source, chosen: Design, engine: str, channels: int, simulator: str | None
) -> Model:
    if engine != "rtl":
        return (chosen.reference if engine == "float" else chosen.fixed).model(channels)
    found, hardware = find_simulator(simulator), chosen.spec.hardware
    if stored_design_path(source) and channels == hardware.channels:
        return RtlModel(GeneratedCore.of(source), found)
    spec = dataclasses.replace(
        chosen.spec, hardware=dataclasses.replace(hardware, channels=channels)
    )
    return RtlModel(GeneratedCore.build(dataclasses.replace(chosen, spec=spec)), found)
