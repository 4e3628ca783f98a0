"""Moves the flip-flops that Yosys leaves beside the iCE40's DSP blocks into them.

Yosys takes an operand's register only if it is one vector without a reset, which a table of
coefficients seldom stays after optimisation. And it leaves out the product's register
where a wide product takes two blocks, the second adding the first one's upper half to its own.
That is the slowest path in most cores, and this takes the wire out of the second block off it.
"""

from .ice40_timing import PARTIAL_REGISTERS, PRODUCT_REGISTER
from .netlist import Bit, Cell, Netlist, connect, setting
from .packing import FlipFlop, Lut, Packer

_LUT = Lut("SB_LUT4", "LUT_INIT", ("I0", "I1", "I2", "I3"), "O")
_HALVES = ("TOP", "BOT")
_RESETS = ("IRSTTOP", "IRSTBOT", "ORSTTOP", "ORSTBOT")


def pack_registers(netlist: Netlist) -> None:
    packer = Packer(netlist, _flip_flop, _LUT)
    dsps = [dsp for dsp in netlist.of_type("SB_MAC16") if _always_loads(dsp)]
    for dsp in dsps:
        for port in "AB":
            if not setting(dsp, f"{port}_REG") and (clock := packer.absorb_inputs(dsp, [port])):
                _register(dsp, clock, [f"{port}_REG"], "1", [f"{port}HOLD"])
    packer.drop_bypassed()
    for dsp in dsps:
        _register_whole_product(dsp)
        if _ends_in_its_adder(dsp) and (clock := packer.absorb_outputs(dsp, ["O"])):
            selects = [f"{half}OUTPUT_SELECT" for half in _HALVES]
            _register(dsp, clock, selects, "01", [f"OHOLD{half}" for half in _HALVES])


def _register_whole_product(dsp: Cell) -> None:
    """Yosys puts a product's first register before the sum of its four parts; move it after.

    The wires and logic that follow a block are slower than the multiplier before that register.
    """
    uses_a_part = any(
        setting(dsp, f"{half}OUTPUT_SELECT") == 2 or setting(dsp, f"{half}ADDSUB_LOWERINPUT") == 1
        for half in _HALVES
    )
    is_free = not (uses_a_part or setting(dsp, "MODE_8x8") or setting(dsp, PRODUCT_REGISTER))
    if is_free and all(setting(dsp, name) for name in PARTIAL_REGISTERS):
        dsp["parameters"] |= dict.fromkeys(PARTIAL_REGISTERS, "0") | {PRODUCT_REGISTER: "1"}


def _ends_in_its_adder(dsp: Cell) -> bool:
    """Whether O is the product plus C and D, with the accumulator's register still free."""
    return all(
        not setting(dsp, f"{half}OUTPUT_SELECT") and setting(dsp, f"{half}ADDSUB_UPPERINPUT")
        for half in _HALVES
    )


def _flip_flop(cell: Cell) -> FlipFlop | None:
    if cell["type"] not in ("SB_DFF", "SB_DFFSR", "SB_DFFSS"):
        return None
    pins = {port: bits[0] for port, bits in cell["connections"].items()}
    return FlipFlop(pins["C"], pins["D"], pins.get("R", pins.get("S", "0")), reset_to="S" in pins)


def _always_loads(dsp: Cell) -> bool:
    """Whether the controls that all its registers share are idle, or still free."""
    pins = dsp["connections"]
    is_enabled = pins.get("CE") == ["1"] or pins.get("CLK", ["0"]) == ["0"]
    is_reset = any(pins.get(port, ["0"]) != ["0"] for port in _RESETS)
    return is_enabled and not is_reset and not setting(dsp, "NEG_TRIGGER")


def _register(dsp: Cell, clock: Bit, settings: list[str], value: str, holds: list[str]) -> None:
    dsp["parameters"] |= dict.fromkeys(settings, value)
    for port, bit in {"CLK": clock, "CE": "1", **dict.fromkeys((*holds, *_RESETS), "0")}.items():
        connect(dsp, port, bit)
