"""FPGA families: the sizes of their DSP blocks and RAMs, as Yosys uses them."""

from dataclasses import dataclass
from typing import NamedTuple

from fadecore.model.keys import look_up


class Resources(NamedTuple):
    """LUTs include those used for carry chains and as RAM. RAMs are the smallest blocks."""

    luts: int
    flip_flops: int
    dsps: int
    rams: int


class RamCell(NamedTuple):
    """One way to build a RAM. `price` is what Yosys weighs when it chooses among them."""

    width: int
    depth: int
    price: float
    write_grain: int
    """Bits that share a write enable: banks can share a cell at this grain."""
    blocks: int = 0
    luts: int = 0
    price_by_use: float = 0
    """The part of `price` that is charged only for the bits in use."""


class DspShape(NamedTuple):
    """A DSP block, which multiplies `wide` by `narrow` bits."""

    wide: int
    narrow: int
    slice_bits: int
    """The bits in each lower piece of an operand that is too long."""
    least_product: int
    """A product, or a piece of one, with fewer bits is left to LUTs."""


class LutWeights(NamedTuple):
    """LUTs for each item of an `Inventory`, fitted to synthesis by benchmarks/cost_model.py."""

    adder: float
    select: float
    clear: float
    counter: float
    rom: float
    bank: float
    fixed: float


@dataclass(frozen=True)
class Family:
    """What the cost model knows of an FPGA family. `flows` has what the tools need."""

    name: str
    device: str
    """The device whose `capacity` sets how scarce each resource is."""
    capacity: Resources
    lut_inputs: int
    dsp: DspShape
    ram_cells: tuple[RamCell, ...]
    lut_weights: LutWeights
    subtraction_luts: int = 0
    """Further LUTs for each bit that an adder graph subtracts. On iCE40 that is an inverter. On
    Xilinx it is fitted, and also stands for the graph's delay lines, which go into LUTs there."""

    def area(self, used: Resources) -> float:
        """The cost in LUTs: any resource is worth as many LUTs as the same share of the device."""
        shares = (amount / limit for amount, limit in zip(used, self.capacity, strict=True))
        return self.capacity.luts * sum(shares)


def _block_rams(bits: int, widths: tuple[int, ...], price: int, blocks: int = 1) -> list[RamCell]:
    """A block with a parity bit in every byte from a width of 9; `bits` leaves those out."""
    return [RamCell(w, bits // (w - w // 9), price, min(w, 9), blocks) for w in widths]


ICE40 = Family(
    name="ice40",
    device="iCE40 UP5K",
    capacity=Resources(5280, 5280, 8, 30),
    lut_inputs=4,
    dsp=DspShape(16, 16, slice_bits=16, least_product=11),
    ram_cells=tuple(RamCell(w, 4096 // w, 64, 1 if w == 16 else w, 1) for w in (2, 4, 8, 16)),
    lut_weights=LutWeights(0.96, 0.69, 0.14, 1.77, 0.86, 1.03, 22),
    subtraction_luts=1,
)
ECP5 = Family(
    name="ecp5",
    device="ECP5 LFE5U-85F",
    capacity=Resources(83640, 83640, 156, 208),
    lut_inputs=4,
    dsp=DspShape(18, 18, slice_bits=17, least_product=0),
    ram_cells=(RamCell(4, 16, 4, 4, luts=6), *_block_rams(16384, (1, 2, 4, 9, 18, 36), 128)),
    lut_weights=LutWeights(1.13, 0.62, 0.2, 2.67, 0.64, 1.16, 19),
)
XILINX7 = Family(
    name="xilinx7",
    device="Artix-7 XC7A100T",
    capacity=Resources(63400, 126800, 240, 270),
    lut_inputs=6,
    dsp=DspShape(25, 18, slice_bits=17, least_product=9),
    ram_cells=(
        RamCell(6, 32, 8, 6, luts=4, price_by_use=7),
        RamCell(3, 64, 8, 3, luts=4, price_by_use=7),
        *_block_rams(16384, (1, 2, 4, 9, 18, 36), 129),
        *_block_rams(32768, (1, 2, 4, 9, 18, 36, 72), 257, blocks=2),
    ),
    lut_weights=LutWeights(0.92, 0.34, 0.11, 0.92, 0.7, 0.83, 10),
    subtraction_luts=1,
)
FAMILIES = {family.name: family for family in (ICE40, ECP5, XILINX7)}


def find_family(name: object) -> Family:
    return look_up("family", name, FAMILIES)
