"""`run`: an estimator on a recording, in floating or fixed point, simulated RTL or a board."""

import contextlib
import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fadecore.boards.host import BoardModel
from fadecore.model import Design, InputError, design
from fadecore.model.arrays import Complexes, to_components
from fadecore.model.designs import Source, stored_design_path
from fadecore.model.engine import FixedModel, Model
from fadecore.model.keys import Rule, refuse_unknown

from .alignment import aligned
from .core import GeneratedCore
from .files import Outputs, PathLike, source_files
from .progress import Progress
from .recording import Recording, open_recording, start_npy
from .rtl import RtlModel
from .simulators import find_simulator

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
    recording: PathLike | ArrayLike,
    *,
    engine: str = "fixed",
    output: PathLike | None = None,
    prediction: PathLike | None = None,
    side_outputs: Mapping[str, PathLike] | None = None,
    pilots: PathLike | ArrayLike | None = None,
    simulator: str | None = None,
    port: str | None = None,
    force: bool = False,
) -> Result:
    """Run the estimator over `recording`: an array or a `.npy` file, with any number of channels.

    `engine` is "float", "fixed", "rtl", or "board" with the serial `port`. `output`, `prediction`
    and `side_outputs` name files; such a result is streamed there, and comes back memory-mapped.
    `pilots` is the transmitted grid, for a core that takes its pilots' values from a side stream.
    """
    _ENGINE_RULE.check("engine", engine, str)
    if (engine == "board") != (port is not None):
        raise InputError("--engine board and --port DEVICE go together: give both, or neither")
    chosen, samples = design(source), open_recording(recording)
    sent, reference = _side_input(chosen, samples, pilots), chosen.reference
    paths = _output_paths(
        chosen, {**(side_outputs or {}), "estimate": output, "prediction": prediction}
    )
    period, per_period = reference.period, len(reference.pilots)
    shape = (samples.rows * period // per_period, *samples.shape[1:])
    inputs = source_files(source)
    inputs += [Path(path) for path in (recording, pilots) if isinstance(path, str | os.PathLike)]

    # Once one result goes to a file, the recording may be too long to keep another in memory.
    kept: dict[str, list[Complexes]] = {} if paths else {n: [] for n in chosen.fixed.outputs}
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(force=force, inputs=inputs))
        files = {n: stack.enter_context(outputs.stage(p).open("wb")) for n, p in paths.items()}
        for name, file in files.items():
            start_npy(file, shape, np.float64 if name in reference.real_outputs else np.complex128)
        if port is None:
            model = _start(source, chosen, engine, samples.channels, simulator)
        else:
            model = BoardModel(chosen, samples.channels, port)
        stack.callback(model.close)
        rows_per_chunk = per_period * max(1, _SAMPLES_PER_CHUNK // (samples.channels * period))
        watched = _ClipCounter(chosen, samples, rows_per_chunk)
        progress = Progress(f"{engine} engine", shape[0], "rows")
        chunks: Iterable[Complexes] = watched
        if sent is not None:
            chunks = map(np.dstack, zip(watched, sent.chunks(rows_per_chunk), strict=True))
        for chunk in aligned(model, reference, chunks, shape[0]):
            for name, file in files.items():
                file.write(chunk[name].tobytes())
            for name, parts in kept.items():
                parts.append(chunk[name])
            progress.advance(len(chunk["estimate"]))

    arrays = {name: np.concatenate(parts).reshape(shape) for name, parts in kept.items()}
    arrays |= {name: np.load(path, mmap_mode="r") for name, path in paths.items()}
    is_fixed = isinstance(model, FixedModel)
    clipped = watched.clipped if is_fixed else 0
    overflow = isinstance(model, FixedModel) and model.saturations > 0
    warnings = _warnings(chosen, clipped, overflow) if is_fixed else []
    if samples.rows % per_period:
        warnings.append(
            f"the last block has {samples.rows % per_period} of its {per_period} pilots: "
            "the last one stands in for the rest"
        )
    estimate, predicted = arrays.pop("estimate"), arrays.pop("prediction", None)
    return Result(estimate, predicted, clipped, overflow, warnings, arrays)


def _side_input(
    chosen: Design, samples: Recording, pilots: PathLike | ArrayLike | None
) -> Recording | None:
    columns = chosen.reference.columns
    if columns not in (None, samples.channels):
        raise InputError(
            f"{samples.name} has {samples.channels} columns, and ofdm.subcarriers is {columns}: "
            "give it as [symbol, subcarrier], with the active subcarriers alone"
        )
    if (pilots is None) != (len(chosen.reference.inputs) == 1):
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


class _ClipCounter:
    def __init__(self, chosen: Design, recording: Recording, rows_per_chunk: int) -> None:
        self._full_scale = chosen.fixed.formats["input"].full_scale
        self._chunks = recording.chunks(rows_per_chunk)
        self.clipped = 0

    def __iter__(self) -> Iterator[Complexes]:
        for chunk in self._chunks:
            is_outside = np.abs(to_components(chunk)) > self._full_scale
            self.clipped += int(np.count_nonzero(is_outside[..., 0] | is_outside[..., 1]))
            yield chunk


def _output_paths(chosen: Design, paths: Mapping[str, PathLike | None]) -> dict[str, PathLike]:
    wanted = {name: path for name, path in paths.items() if path is not None}
    if "prediction" in wanted and "prediction" not in chosen.reference.horizons:
        raise InputError(
            "this design makes no prediction: leave that output out, or use an estimator with "
            "estimator.horizon above 0"
        )
    refuse_unknown("side_outputs", wanted, chosen.fixed.outputs)
    if wanted and "estimate" not in wanted:
        raise InputError(
            f"a file for the {min(wanted)} needs one for the estimate too: give output"
        )
    for path in wanted.values():
        if Path(path).suffix.lower() != ".npy":
            raise InputError(f"results are written as NumPy files: end {os.fspath(path)} in .npy")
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


def _warnings(chosen: Design, clipped: int, overflow: bool) -> list[str]:
    warnings = list(chosen.warnings)
    if clipped:
        warnings.append(
            f"{clipped} input samples clipped at +-{chosen.fixed.formats['input'].full_scale:g}: "
            f"raise channel.rms, now {chosen.spec.channel.rms:g}, to the recording's level"
        )
    elif overflow:
        warnings.append(
            "values saturated inside the datapath: raise channel.rms, or the ranges in [formats]"
        )
    return warnings
