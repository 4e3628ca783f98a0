"""The delays of the iCE40's DSP block, which nextpnr takes as 0.1 ns registers at every pin.

The block is a chain, in which each register can be bypassed:

    A, B -> register -> multiplier -> register -> sum of the four -> register -+-> O
                                                  8 x 8 products               |
    C, D -> register -------------------------------------------> adder <------+
                                                                    +-> register -> O

Each delay is the slowest corner and the slowest bit in IceStorm's timings_up5k.txt, whose cell
names are given below. That table has no entry for most mixtures of registers, so the delays of the
stages are added up, which errs on the slow side.
"""

from collections.abc import Iterator

from .netlist import Cell, Netlist, setting
from .timing import CAPTURE, LAUNCH, Arc, Limit, longest_path, read_sdf

_PRODUCT_NS = 9.05
"""B to O in SB_MAC16_MUL_S_16X16_BYPASS."""
_ADDER_NS = 5.3
"""B to O in SB_MAC16_ADS_U_32P32_BYPASS. Its carry and control inputs are all faster."""
_CLOCK_TO_OUTPUT_NS = 2.0
"""CLK to O in SB_MAC16_MUL_S_16X16_ALL_PIPELINE; taken for the inner registers too."""
_SETUP_NS = 0.1
"""Of an operand's register. The table has at most 0.014."""
_CONTROL_SETUP_NS = 1.13
"""The recovery of IRSTTOP, the slowest of the resets and holds."""

PARTIAL_REGISTERS = ("TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG", "PIPELINE_16x16_MULT_REG1")
PRODUCT_REGISTER = "PIPELINE_16x16_MULT_REG2"
"""The parameters that enable the registers before and after the sum of the four."""

_ADDER_CONTROLS = ("CI", "ACCUMCI", "SIGNEXTIN", "ADDSUBTOP", "ADDSUBBOT", "OLOADTOP", "OLOADBOT")
_REGISTER_CONTROLS = (
    *("CE", "IRSTTOP", "IRSTBOT", "ORSTTOP", "ORSTBOT"),
    *("AHOLD", "BHOLD", "CHOLD", "DHOLD", "OHOLDTOP", "OHOLDBOT"),
)


def retime(sdf: str, routed: Netlist) -> Limit:
    """The true limit of the design that nextpnr has written as `routed`, with its delays `sdf`."""
    delays = read_sdf(sdf)
    for name, cell in routed.cells.items():
        if cell["type"] == "ICESTORM_DSP":
            delays.cells[name] = list(_arcs(cell))
    return longest_path(delays)


def _arcs(dsp: Cell) -> Iterator[Arc]:
    """The block as it is configured. Nodes inside it have names in lower case."""

    def stage(source: str, sink: str, is_registered: int, setup_ns: float = 0) -> list[Arc]:
        if is_registered:
            return [Arc(source, CAPTURE, setup_ns), Arc(LAUNCH, sink, _CLOCK_TO_OUTPUT_NS)]
        return [Arc(source, sink, 0)]

    for port in "ABCD":
        for bit in range(16):
            yield from stage(f"{port}_{bit}", port.lower(), setting(dsp, f"{port}_REG"), _SETUP_NS)
    yield from (Arc(port, CAPTURE, _CONTROL_SETUP_NS) for port in _REGISTER_CONTROLS)
    yield from (Arc(port, "addends", 0) for port in (*_ADDER_CONTROLS, "c", "d"))

    yield from (Arc(operand, "multiplied", _PRODUCT_NS) for operand in "ab")
    for is_registered in {setting(dsp, name) for name in PARTIAL_REGISTERS}:
        yield from stage("multiplied", "partial", is_registered)
        # The product's delay includes summing its parts, but a register between them splits it.
        yield Arc("partial", "summed", _ADDER_NS if is_registered else 0)
    yield from stage("summed", "product", setting(dsp, PRODUCT_REGISTER))

    yield Arc("addends", "sum", _ADDER_NS)
    yield from (Arc("sum", port, 0) for port in ("CO", "ACCUMCO", "SIGNEXTOUT"))
    for half, operand, bits in (("BOT", "b", range(16)), ("TOP", "a", range(16, 32))):
        addend = (operand, "partial", "product", "product")
        yield Arc(addend[setting(dsp, f"{half}ADDSUB_LOWERINPUT")], "addends", 0)
        output = ("sum", "held", "partial", "product")[setting(dsp, f"{half}OUTPUT_SELECT")]
        yield from (Arc(output, f"O_{bit}", 0) for bit in bits)
        if output == "held":
            yield from stage("sum", "held", True)
