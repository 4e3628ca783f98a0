"""`run`: an estimator on a recording, in floating or fixed point, simulated RTL or a board."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fadecore.boards.host import BoardModel
from fadecore.model import Design, InputError, design
from fadecore.model.arrays import Complexes, to_components
from fadecore.model.designs import Source, stored_design_path
from fadecore.model.engine import FixedModel, Model
from fadecore.model.keys import Rule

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


def run(
    source: Source,
    recording: PathLike | ArrayLike,
    *,
    engine: str = "fixed",
    output: PathLike | None = None,
    prediction: PathLike | None = None,
    simulator: str | None = None,
    port: str | None = None,
    force: bool = False,
) -> Result:
    """Run the estimator over `recording`: an array or a `.npy` file, with any number of channels.

    `engine` is "float", "fixed", "rtl", or "board" with the serial `port`. `output` and
    `prediction` name `.npy` files; such a result is streamed there, and comes back memory-mapped.
    """
    _ENGINE_RULE.check("engine", engine, str)
    if (engine == "board") != (port is not None):
        raise InputError("--engine board and --port DEVICE go together: give both, or neither")
    chosen, samples = design(source), open_recording(recording)
    paths = _output_paths(chosen, estimate=output, prediction=prediction)
    period, pilots = chosen.reference.period, len(chosen.reference.pilots)
    shape = (samples.rows * period // pilots, *samples.shape[1:])
    inputs = source_files(source)
    if isinstance(recording, str | os.PathLike):
        inputs.append(Path(recording))

    # Once one result goes to a file, the recording may be too long to keep another in memory.
    kept: dict[str, list[Complexes]] = {} if paths else {n: [] for n in chosen.reference.horizons}
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs(force=force, inputs=inputs))
        files = {n: stack.enter_context(outputs.stage(p).open("wb")) for n, p in paths.items()}
        for file in files.values():
            start_npy(file, shape)
        if port is None:
            model = _start(source, chosen, engine, samples.channels, simulator)
        else:
            model = BoardModel(chosen, samples.channels, port)
        stack.callback(model.close)
        rows_per_chunk = pilots * max(1, _SAMPLES_PER_CHUNK // (samples.channels * period))
        watched = _ClipCounter(chosen, samples, rows_per_chunk)
        progress = Progress(f"{engine} engine", shape[0], "rows")
        for chunk in aligned(model, chosen.reference, watched, shape[0]):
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
    if samples.rows % pilots:
        warnings.append(
            f"the last block has {samples.rows % pilots} of its {pilots} pilots: "
            "the last one stands in for the rest"
        )
    return Result(arrays["estimate"], arrays.get("prediction"), clipped, overflow, warnings)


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


def _output_paths(chosen: Design, **paths: PathLike | None) -> dict[str, PathLike]:
    wanted = {name: path for name, path in paths.items() if path is not None}
    if "prediction" in wanted and "prediction" not in chosen.reference.horizons:
        raise InputError(
            "this design makes no prediction: leave that output out, or use an estimator with "
            "estimator.horizon above 0"
        )
    if wanted and "estimate" not in wanted:
        raise InputError("a file for the prediction needs one for the estimate too: give output")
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
