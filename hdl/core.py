"""A design as hardware: its engine inside the shell."""

import gc
import operator
import warnings
from typing import NamedTuple

from amaranth.hdl import UnusedElaboratable

from fadecore.model import Design

from .blocks.datapath import Figures
from .blocks.inventory import Inventory
from .engines.registry import build_engine
from .packing import Packing
from .shell import Shell


class Port(NamedTuple):
    name: str
    direction: str
    width: int
    meaning: str


def input_packing(design: Design) -> Packing:
    """A sample together with its side stream's value, as benches and the bridge carry them."""
    return Packing(design.fixed.inputs)


def output_packing(design: Design) -> Packing:
    return Packing(design.fixed.outputs, design.shape.real_outputs)


def stream_packings(design: Design) -> dict[str, Packing]:
    """By the prefix of each stream's ports."""
    inputs = {
        "s_axis" if name == "input" else f"s_axis_{name}": Packing({name: word})
        for name, word in design.fixed.inputs.items()
    }
    return inputs | {"m_axis": output_packing(design)}


def side_streams(design: Design) -> dict[str, Packing]:
    return dict(list(stream_packings(design).items())[1:-1])


def ports(design: Design) -> list[Port]:
    """The ports of the top module."""
    widths = {prefix: packing.width for prefix, packing in stream_packings(design).items()}
    side_ports = [
        port
        for prefix in side_streams(design)
        for port in (
            Port(f"{prefix}_tdata", "input", widths[prefix], "the next pilot's value"),
            Port(f"{prefix}_tvalid", "input", 1, "a value is offered"),
            Port(f"{prefix}_tready", "output", 1, "the core takes it, along with that pilot"),
        )
    ]
    return [
        Port("aclk", "input", 1, "the clock"),
        Port("aresetn", "input", 1, "synchronous reset, active low; one clock clears all state"),
        Port("s_axis_tdata", "input", widths["s_axis"], "one sample of one channel"),
        Port("s_axis_tvalid", "input", 1, "an input beat is offered"),
        Port("s_axis_tready", "output", 1, "the core takes it"),
        Port("s_axis_tlast", "input", 1, "high with the last channel of each row"),
        *side_ports,
        Port("m_axis_tdata", "output", widths["m_axis"], "the results for one channel"),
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
        engine = build_engine(design.fixed, hardware.channels, hardware.clocks_per_sample)
        super().__init__(engine, stream_packings(design), hardware.channels)
        self.figures, self.inventory = engine.figures, engine.inventory
        self.inventory.clear_bits += 2 * design.fixed.formats["input"].bits
        self.inventory.counter_bits += 2 * (hardware.channels - 1).bit_length()


def take_inventory(design: Design) -> Inventory:
    return measure(design)[1]


def measure(design: Design) -> tuple[Figures, Inventory]:
    """How fast the core is and what it is made of, without elaborating it."""
    # Amaranth warns when logic that was never elaborated is freed, so that happens in here. With
    # the collector paused, all of it is still in the youngest generation, which is quick to sweep.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnusedElaboratable)
            measured = operator.attrgetter("figures", "inventory")(Core(design))
            gc.collect(0)
    finally:
        if was_collecting:
            gc.enable()
    return measured
