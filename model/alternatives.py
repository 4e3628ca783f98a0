"""The other estimators that suit a spec's channel and pilots, and the baseline for them all."""

import dataclasses
from typing import Any

from .designers.base import Task
from .designers.baselines import Hold, Linear
from .designers.ofdm.frequency import SlidingAlongFrequency, frequency_alternatives
from .designers.registry import DESIGNERS
from .designs import Design
from .engines.ofdm.reference import Ofdm


def alternatives(start: Design) -> list[dict[str, Any]]:
    """Specs as tables, the given one first. Of an OFDM core, one direction varies at a time."""
    spec, own = start.spec, start.spec.to_table()
    task = Task.of(start.shape)
    changes = [
        {"estimator": {"kind": kind, **keys}}
        for kind, designer in DESIGNERS.items()
        for keys in designer.alternatives(spec.channel, task)
    ]
    if spec.frequency:
        changes += [{"frequency": t} for t in frequency_alternatives(spec.frequency.pilot_spacing)]
    # Other engines have other signals, so only what is said of the input carries over.
    formats = {
        n: entry for n, entry in own.get("formats", {}).items() if n in ("input", "rounding")
    }
    return [own, *(own | change | {"formats": formats} for change in changes)]


def baseline(start: Design) -> tuple[str, float]:
    """The name and error of what other FPGA estimators do, on evenly spread pilots."""
    spec, task = start.spec, Task.of(start.shape)
    spacing = task.pilots.period // len(task.pilots.symbols)
    is_held = task.horizon > 0 or spacing == 1
    designer = (Hold if is_held else Linear)(pilot_spacing=spacing)
    time = designer.design(spec.channel)
    time = dataclasses.replace(time, delay=time.delay - task.horizon)
    name = "holding" if is_held else "linear interpolation"
    if spec.frequency is None:
        return name, float(time.predicted_error(spec.channel)[0])
    along_frequency = SlidingAlongFrequency(Linear(pilot_spacing=spec.frequency.pilot_spacing))
    grid = dataclasses.replace(spec, estimator=designer, frequency=along_frequency).design()
    assert isinstance(grid, Ofdm)
    error = dataclasses.replace(grid, time=time).predicted_error(spec.channel)[0]
    return f"{name} (linear along frequency)", float(error)
