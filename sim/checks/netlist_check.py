"""Simulating a synthesised core against the bit-accurate model: synthesis can be wrong too."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from fadecore.boards.synthesis.flows import Flow
from fadecore.boards.synthesis.netlist import Netlist
from fadecore.boards.synthesis.toolchain import cell_models
from fadecore.model import ToolError
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.base import Simulator
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.support.progress import log

from . import stimulus

_MOST_CLOCKS = 1 << 17
"""What each of the two stimuli may take, since gates simulate far slower than RTL."""


def check_netlist(
    core: GeneratedCore, flow: Flow, netlist: Netlist, simulator: Simulator
) -> dict[str, Any]:
    """Run `netlist`, which `flow` made of `core`, on the spec's channel and then at full scale.

    The "result" is "equal", "different" or "not simulated", with its "detail".
    """
    if missing := [kind for kind in flow.unmodelled if kind in netlist.cell_counts()]:
        return {"result": "not simulated", "detail": f"Yosys has no model of {missing[0]}"}
    log.info("simulating the synthesised netlist against the model")
    design, batches = core.design, stimulus.thorough(core.design, core.figures, _MOST_CLOCKS)
    if design.shape.is_paced:
        codes = np.vstack(
            [stimulus.fading_codes(design, batches, 0), stimulus.full_scale(design, batches, 0)]
        )
    else:
        codes = stimulus.brief(design)
    model = design.fixed.model(codes.shape[1])
    expected = model.process_codes(codes)
    gates = dataclasses.replace(
        core, verilog=f"{netlist.to_verilog()}\n{cell_models(flow)}", is_netlist=True
    )
    with contextlib.closing(RtlModel(gates, simulator, codes.shape[1])) as simulation:
        try:
            wrong = np.count_nonzero((simulation.process_codes(codes) != expected).any(axis=(0, 3)))
        except ToolError:
            return {"result": "different", "detail": "it stops, or gives unknown bits"}
        if model.overflow not in (None, simulation.overflow) and not wrong:
            return {"result": "different", "detail": "its overflow flag is wrong"}
    beats = expected[0].size // 2
    if wrong:
        return {"result": "different", "detail": f"{wrong} of {beats} beats differ"}
    return {"result": "equal", "detail": f"{beats} beats in {simulator.name}"}
