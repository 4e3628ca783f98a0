# amaranth: UnusedElaboratable=no
# A core that is refused half way through its construction is never elaborated.
"""A design as hardware: its engine inside the shell."""

import operator

from fadecore.model import Design

from .blocks.datapath import Figures
from .blocks.discarding import discarding
from .blocks.inventory import Inventory
from .engines.rationing import build_within
from .packing import Packing
from .shell import Shell
from .streams import Port, flags, packing_of, streams


def input_packing(design: Design) -> Packing:
    """A sample together with its side stream's value, as benches and the bridge carry them."""
    return Packing(design.fixed.inputs)


def output_packing(design: Design) -> Packing:
    return packing_of(design.shape.outputs, design.fixed.formats)


def stream_packings(design: Design) -> dict[str, Packing]:
    """By the prefix of each stream's ports."""
    return {each.prefix: each.packing for each in streams(design.shape, design.fixed.formats)}


def side_streams(design: Design) -> dict[str, Packing]:
    """Those that bring a value with each pilot."""
    every = streams(design.shape, design.fixed.formats)
    return {each.prefix: each.packing for each in every if each.name in design.shape.side_inputs}


def ports(design: Design) -> list[Port]:
    """The ports of the top module."""
    return [
        Port("aclk", "input", 1, "the clock"),
        Port("aresetn", "input", 1, "synchronous reset, active low; one clock clears all state"),
        *(port for each in streams(design.shape, design.fixed.formats) for port in each.ports()),
        *flags(design.shape),
    ]


class Core(Shell):
    """The engine of `design` inside the `Shell`, in the `sync` domain, folded as `[hardware]` asks.

    Its ports are those of `ports`, less the clock and reset. `figures` has its latency and rate.
    `spare`, the multipliers for products by constants, overrides `hardware.max_multipliers`.
    """

    def __init__(self, design: Design, spare: int | None = None) -> None:
        hardware = design.spec.hardware
        engine = build_within(design.fixed, hardware, spare)
        shape = design.shape
        super().__init__(
            engine,
            streams(shape, design.fixed.formats),
            flags(shape),
            None if shape.is_ragged else hardware.channels,
        )
        self.figures, self.inventory = engine.figures, engine.inventory
        # The shell's own: the zeros that fill a short row, and its two channel counters.
        self.inventory.clear_bits += 2 * design.fixed.formats["input"].bits
        self.inventory.counter_bits += 2 * (hardware.channels - 1).bit_length()


def take_inventory(design: Design) -> Inventory:
    return measure(design)[1]


def measure(design: Design, spare: int | None = None) -> tuple[Figures, Inventory]:
    """How fast the core is and what it is made of, without elaborating it."""
    with discarding():
        measured: tuple[Figures, Inventory] = operator.attrgetter("figures", "inventory")(
            Core(design, spare)
        )
    return measured
