"""The other estimators that suit a spec's channel and pilots, and the baseline for them all."""

import contextlib
import dataclasses
from typing import Any

from .designers.base import Task
from .designers.baselines import Hold, Linear
from .designers.ofdm.frequency import SlidingAlongFrequency, frequency_alternatives
from .designers.registry import DESIGNERS
from .designs import Design
from .engines.learning.predictor import LeastSquaresPredictor
from .engines.ofdm.reference import Ofdm
from .errors import InputError


def alternatives(start: Design) -> list[dict[str, Any]]:
    """Specs as tables, the given one first. Of an OFDM core, one direction varies at a time.

    All have the given `[hardware]`, but for a status stream where there is nothing to measure.
    """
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
    others = [
        own | change | ({"formats": formats} if "formats" in own else {}) for change in changes
    ]
    return [own, *(_without_idle_status(table) for table in others if table != own)]


def _without_idle_status(table: dict[str, Any]) -> dict[str, Any]:
    keys = dict(table["estimator"])
    hardware = {name: value for name, value in table["hardware"].items() if name != "status"}
    if hardware == table["hardware"]:
        return table
    with contextlib.suppress(InputError):  # designing it gives the same refusal
        if DESIGNERS[keys.pop("kind")].from_table(keys).measures:
            return table
    return table | {"hardware": hardware}


def is_slow_in_fixed_point(chosen: Design) -> bool:
    """Whether its error there takes as long to simulate as all other alternatives to design."""
    return isinstance(chosen.reference, LeastSquaresPredictor)


def holding_against_input(start: Design) -> float | None:
    """Holding's error as a recording shows it: against the later input, over the input's power.

    That input has noise of its own. None unless every sample is a pilot, and there is a horizon.
    """
    task, noise = Task.of(start.shape), start.spec.channel.noise
    if not task.horizon or task.pilots.period > 1 or start.spec.frequency:
        return None
    return (baseline(start)[1] + noise) / (1 + noise)


def baseline(start: Design) -> tuple[str, float]:
    """What other FPGA estimators do on evenly spread pilots, and its error.

    That is against the true channel and over its power, as every design's is.
    """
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
