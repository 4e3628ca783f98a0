"""Checks that take more clocks than cocotb can run: reaching every part, and settling."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadecore.hdl.blocks.datapath import Figures
from fadecore.model import Design, ToolError
from fadecore.model.arrays import Integers
from fadecore.model.engines.fixed_design import FixedModel
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.simulators.verilator import Verilator

from . import accuracy, stimulus

MOST_CLOCKS = 1 << 15
"""For one cocotb test."""
_MOST_COMPILED_CLOCKS = 1 << 28
"""About a minute."""
_MOST_SAMPLES = 1 << 21
"""A run is scored in memory, and this many take up to a gigabyte."""
_MODEL_CHANNELS = 16

Record = Callable[[accuracy.Scores], None]


class Plan(NamedTuple):
    """Where a core is scored once it has settled. Each count is 0 where that run is not made."""

    bench_batches: int
    """In the cocotb bench."""
    compiled_batches: int
    """In Verilator without cocotb. That run also reaches every part of the core."""
    model_channels: int
    """The width of a run of the bit-accurate model, where no simulation is long enough."""
    warnings: list[str]
    """What is then left unchecked."""


def plan_runs(design: Design, figures: Figures, *, can_compile: bool) -> Plan:
    """The cheapest runs that check all that can be; `can_compile` is whether Verilator is used."""
    channels, coverage = design.spec.hardware.channels, design.reference.transient.coverage
    settled = accuracy.settled_batches(design, channels)
    clocks, compiled, warnings = settled * figures.clocks_per_period, 0, []
    if stimulus.thorough(design, figures, MOST_CLOCKS) <= coverage:
        compiled = (coverage + 1) * can_compile
        if not can_compile:
            warnings.append(
                f"only Verilator is fast enough for the {coverage * design.shape.rows_in} input "
                "rows that reach every part of this core: verify it with verilator too"
            )
    if clocks <= MOST_CLOCKS:
        return Plan(settled, compiled, 0, warnings)
    is_affordable = clocks <= _MOST_COMPILED_CLOCKS and _fits_in_memory(design, channels)
    if is_affordable and can_compile:
        return Plan(0, max(settled, compiled), 0, warnings)

    widths = [design.shape.row_width(n) for n in (min(channels, _MODEL_CHANNELS), 1)]
    width = next((n for n in widths if _fits_in_memory(design, n)), 0)
    warnings.append(
        f"scoring this core after it has settled takes {clocks} clocks, too many to simulate here. "
        "The Verilog was compared with the bit-accurate model on shorter runs, and "
        + ("the settled error is the model's" if width else "no settled error was measured")
        + (": verify it with verilator too" if is_affordable else "")
    )
    return Plan(0, compiled, width, warnings)


def _fits_in_memory(design: Design, channels: int) -> bool:
    rows = accuracy.settled_batches(design, channels) * design.shape.rows_out
    return rows * channels <= _MOST_SAMPLES


def long_run_failure(core: GeneratedCore, batches: int, seed: int, record: Record) -> str | None:
    """On the spec's channel, in Verilator: equal to the model, and as accurate as predicted."""

    def mismatch(codes: Integers, expected: Integers, model: FixedModel) -> str | None:
        with contextlib.closing(RtlModel(core, Verilator())) as rtl:
            try:
                actual = rtl.process_codes(codes)
            except ToolError:
                return "the core has stopped"
        if (wrong := np.argwhere((actual != expected).any(axis=(0, 3)))).size:
            row, channel = wrong[0]
            return f"output row {row}, channel {channel}: the RTL differs from the model"
        if model.overflow not in (None, rtl.overflow):
            return f"overflow is {rtl.saturations}, and should not be"
        return None

    channels = core.design.spec.hardware.channels
    return _failure(core.design, channels, batches, seed, record, mismatch)


def model_failure(design: Design, channels: int, seed: int, record: Record) -> str | None:
    """The same for the bit-accurate model alone. Its scores are marked "is_model"."""

    def mark(scores: accuracy.Scores) -> None:
        errors = scores[accuracy.ERROR]
        record({accuracy.ERROR: {name: s | {"is_model": True} for name, s in errors.items()}})

    batches = accuracy.settled_batches(design, channels)
    return _failure(design, channels, batches, seed, mark, lambda *_: None)


def _failure(
    design: Design,
    channels: int,
    batches: int,
    seed: int,
    record: Record,
    mismatch: Callable[[Integers, Integers, FixedModel], str | None],
) -> str | None:
    """Score the model's outputs, once `mismatch` has found the core's to be the same."""
    for trial in accuracy.trial_seeds(seed):
        truth, samples = stimulus.fading(design, batches, trial, channels)
        codes, model = stimulus.encode(design, samples), design.fixed.model(channels)
        outputs = model.process_codes(codes)
        if difference := mismatch(codes, outputs, model):
            return difference
        beats = outputs.reshape(len(outputs), -1, 2)
        scores = accuracy.measure_accuracy(design, truth, samples, beats)
        record(scores)
        if not accuracy.needs_another_trial(scores):
            break
    return accuracy.accuracy_failure(scores, saturates=model.saturations > 0)
