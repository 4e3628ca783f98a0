"""A design as hardware: its engine inside the shell."""

import gc
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from amaranth.hdl import UnusedElaboratable

from fadecore.model import Design
from fadecore.model.block_projection import FixedBlockProjection
from fadecore.model.engine import FixedDesign
from fadecore.model.polyphase import FixedPolyphase
from fadecore.model.resonator_bank import FixedResonatorBank

from .block_projection import BlockProjection
from .engine import Engine
from .inventory import Inventory
from .packing import Packing
from .polyphase import Polyphase
from .resonator_bank import ResonatorBank
from .shell import Shell

ENGINES: dict[type[FixedDesign], Callable[[Any, int, int], Engine]] = {
    FixedResonatorBank: ResonatorBank,
    FixedPolyphase: Polyphase,
    FixedBlockProjection: BlockProjection,
}


class Port(NamedTuple):
    name: str
    direction: str
    width: int
    meaning: str


def input_packing(design: Design) -> Packing:
    return Packing({"input": design.fixed.formats["input"]})


def output_packing(design: Design) -> Packing:
    return Packing(design.fixed.outputs)


def ports(design: Design) -> list[Port]:
    """The ports of the top module."""
    return [
        Port("aclk", "input", 1, "the clock"),
        Port("aresetn", "input", 1, "synchronous reset, active low; one clock clears all state"),
        Port("s_axis_tdata", "input", input_packing(design).width, "one sample of one channel"),
        Port("s_axis_tvalid", "input", 1, "an input beat is offered"),
        Port("s_axis_tready", "output", 1, "the core takes it"),
        Port("s_axis_tlast", "input", 1, "high with the last channel of each row"),
        Port("m_axis_tdata", "output", output_packing(design).width, "the results for one channel"),
        Port("m_axis_tvalid", "output", 1, "an output beat is offered"),
        Port("m_axis_tready", "input", 1, "the receiver takes it"),
        Port("m_axis_tlast", "output", 1, "high with the last channel of each row"),
        Port("overflow", "output", 1, "a value has saturated since reset"),
        Port("framing_error", "output", 1, "s_axis_tlast has been misplaced since reset"),
    ]


class Core(Shell):
    """The whole core in the `sync` domain, for export or for use inside an Amaranth design."""

    def __init__(self, design: Design) -> None:
        hardware = design.spec.hardware
        engine_type = ENGINES[type(design.fixed)]
        engine = engine_type(design.fixed, hardware.channels, hardware.clocks_per_sample)
        super().__init__(engine, input_packing(design), output_packing(design), hardware.channels)
        self.figures, self.inventory = engine.figures, engine.inventory
        self.inventory.clear_bits += 2 * design.fixed.formats["input"].bits
        self.inventory.counter_bits += 2 * (hardware.channels - 1).bit_length()


def take_inventory(design: Design) -> Inventory:
    """What the core is made of, without elaborating it."""
    # Amaranth warns when logic that was never elaborated is freed, so that happens in here. With
    # the collector paused, all of it is still in the youngest generation, which is quick to sweep.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnusedElaboratable)
            inventory = Core(design).inventory
            gc.collect(0)
    finally:
        if was_collecting:
            gc.enable()
    return inventory
