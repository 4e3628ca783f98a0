"""The check for a core whose every part is reached only after more clocks than cocotb can run."""

import contextlib
from collections.abc import Callable

import numpy as np

from fadecore.hdl.blocks.datapath import Figures
from fadecore.model import Design, ToolError
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.simulators.verilator import Verilator

from . import stimulus
from .accuracy import STEADY_ROWS, accuracy_failure, measure_accuracy

MOST_CLOCKS = 1 << 15
"""For one cocotb test."""


def needs_long_run(design: Design, figures: Figures) -> bool:
    return stimulus.thorough(design, figures, MOST_CLOCKS) <= design.reference.transient.coverage


def long_run_failure(
    core: GeneratedCore, seed: int, record: Callable[[str, object], None]
) -> str | None:
    """On the spec's channel: equal to the model, and as near floating point as predicted."""
    design, channels = core.design, core.design.spec.hardware.channels
    reference = design.reference
    further = 1 if reference.is_linear else STEADY_ROWS + max(reference.shape.horizons.values())
    truth, samples = stimulus.fading(design, reference.transient.coverage + further, seed)
    codes, model = stimulus.encode(design, samples), design.fixed.model(channels)
    expected = model.process_codes(codes)
    with contextlib.closing(RtlModel(core, Verilator())) as rtl:
        try:
            actual = rtl.process_codes(codes)
        except ToolError:
            return "the core has stopped"
    if (wrong := np.argwhere((actual != expected).any(axis=(0, 3)))).size:
        return f"output row {wrong[0, 0]}, channel {wrong[0, 1]}: the RTL differs from the model"
    if model.overflow not in (None, rtl.overflow):
        return f"overflow is {rtl.saturations}, and should not be"
    subject, figures = measure_accuracy(design, truth, samples, actual.reshape(len(actual), -1, 2))
    record(subject, figures)
    return accuracy_failure(subject, figures, saturates=model.saturations > 0)
