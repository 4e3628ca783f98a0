"""The other estimators that suit a spec's channel and pilots, and the baseline for them all."""

import contextlib
import dataclasses
from typing import Any

from .designers.base import Task
from .designers.baselines import Hold, Linear
from .designers.ofdm.frequency import SlidingAlongFrequency, frequency_alternatives
from .designers.registry import DESIGNERS
from .designs import Design
from .engines.decisions.reference import PacketTracker
from .engines.learning.predictor import LeastSquaresPredictor
from .engines.ofdm.reference import Ofdm
from .errors import InputError
from .specs.spec import Spec


def alternatives(start: Design) -> list[dict[str, Any]]:
    """Specs as tables, the given one first. Of an OFDM core, one direction varies at a time.

    All have the given `[hardware]`, but for a status stream where there is nothing to measure.
    """
    spec, own = start.spec, start.spec.to_table()
    changes = (
        _lattice_changes(own, spec.receiver.standard.is_continuous)
        if spec.receiver
        else _changes(start)
    )
    # Other engines have other signals, so only what is said of the input carries over.
    formats = {
        n: entry for n, entry in own.get("formats", {}).items() if n in ("input", "rounding")
    }
    others = [
        own | change | ({"formats": formats} if "formats" in own else {}) for change in changes
    ]
    return [own, *(_without_idle_status(table) for table in others if table != own)]


def _changes(start: Design) -> list[dict[str, Any]]:
    spec, task = start.spec, Task.of(start.shape)
    changes = [
        {"estimator": {"kind": kind, **keys}}
        for kind, designer in DESIGNERS.items()
        for keys in designer.alternatives(spec.channel, task)
    ]
    if spec.frequency:
        changes += [{"frequency": t} for t in frequency_alternatives(spec.frequency.pilot_spacing)]
    return changes


def _lattice_changes(own: dict[str, Any], is_continuous: bool) -> list[dict[str, Any]]:
    """For a pattern or a standard: shorter and longer filters, fixed ones, and the other kinds."""
    # A burst's own pilot symbols settle its filter along time.
    kinds: dict[str, tuple[str, ...]] = (
        {"estimator": ("spline", "kaiser", "dd", "linear", "hold")} if is_continuous else {}
    )
    kinds["frequency"] = ("spline", "kaiser", "dd", "linear", "subspace")
    changes = [{"estimator": {"kind": "wiener", "learn": False}}]
    for path, others in kinds.items():
        taps = own[path].get("taps", 8)
        lengths = (max(2, taps // 2), taps + taps // 3)
        changes += [{path: {"kind": "wiener", "taps": each}} for each in lengths]
        changes += [{path: {"kind": kind}} for kind in others]
    return changes


def _without_idle_status(table: dict[str, Any]) -> dict[str, Any]:
    hardware = {name: value for name, value in table["hardware"].items() if name != "status"}
    if hardware == table["hardware"]:
        return table
    with contextlib.suppress(InputError):  # designing it gives the same refusal
        if Spec.from_table(table | {"hardware": hardware}).measures:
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
    if isinstance(start.reference, PacketTracker):
        return "holding the training symbols", start.reference.held_error(start.spec.channel)
    spec, task = start.spec, Task.of(start.shape)
    if spec.receiver:
        return _lattice_baseline(spec)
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


def _lattice_baseline(spec: Spec) -> tuple[str, float]:
    assert spec.receiver is not None
    linear = Linear(pilot_spacing=1)
    changes: dict[str, Any] = {"frequency": SlidingAlongFrequency(linear)}
    name = "linear interpolation along frequency"
    if spec.receiver.standard.is_continuous:  # a burst has no fixed filter along time
        name, changes["estimator"] = "linear interpolation", linear
    hardware = dataclasses.replace(spec.hardware, status=None)
    plain = dataclasses.replace(spec, hardware=hardware, **changes).design()
    return name, float(plain.predicted_error(spec.channel)[0])
