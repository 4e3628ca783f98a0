"""Puts the ECP5's DSP blocks and block RAMs in their fast modes, which Yosys leaves undone."""

import itertools

from .netlist import Bit, Cell, Netlist, connect, setting
from .packing import FlipFlop, Lut, Packer
from .retiming import Logic, pull_registers

_LUT = Lut("LUT4", "INIT", "ABCD", "Z")
_LOGIC = {
    "LUT4": Logic("Z"),
    "PFUMX": Logic("Z", wired=("ALUT", "BLUT")),
    "L6MUX21": Logic("Z", wired=("D0", "D1")),
}


def pack_registers(netlist: Netlist) -> None:
    packer, dsps = Packer(netlist, _flip_flop, _LUT), netlist.of_type("MULT18X18D")
    for dsp in dsps:
        if clock := packer.absorb_inputs(dsp, [f"{p}{bit}" for p in "AB" for bit in range(18)]):
            _register(dsp, "INPUTA", clock)
            _register(dsp, "INPUTB", clock)
    packer.drop_bypassed()
    for dsp in dsps:
        if clock := packer.absorb_outputs(dsp, [f"P{bit}" for bit in range(36)]):
            _register(dsp, "OUTPUT", clock)
    _avoid_read_before_write(netlist)
    behind_logic = []
    for ram in netlist.of_type("DP16KD"):
        pins = ram["connections"]
        # At a width of 36, the read port B has the outputs of both sides.
        for sides in ["AB"] if setting(ram, "DATA_WIDTH_B") == 36 else ["A", "B"]:
            if [pins.get(f"{control}{sides[-1]}") for control in ("CE", "RST")] != [["1"], ["0"]]:
                continue
            if packer.absorb_outputs(ram, _outputs(sides)):
                _register_outputs(ram, sides)
            else:
                behind_logic.append((ram, sides))
    nets = [
        [bit for port in _outputs(sides) for bit in ram["connections"].get(port, [])]
        for ram, sides in behind_logic
    ]
    pulled = pull_registers(netlist, nets, _LOGIC, _flip_flop, "DI")
    for ram, sides in itertools.compress(behind_logic, pulled):
        _register_outputs(ram, sides)


def _register_outputs(ram: Cell, sides: str) -> None:
    for side in sides:
        ram["parameters"][f"REGMODE_{side}"] = "OUTREG"
        connect(ram, f"OCE{side}", "1")


def _avoid_read_before_write(netlist: Netlist) -> None:
    """That mode is slow, and only matters to a port that both writes and is read."""
    loads = netlist.loads()
    for ram in netlist.of_type("DP16KD"):
        pins, parameters = ram["connections"], ram["parameters"]
        for side in "AB":
            is_read = any(loads[bit] for port in _outputs(side) for bit in pins.get(port, []))
            is_needed = is_read and pins.get(f"WE{side}", ["0"]) != ["0"]
            if parameters.get(f"WRITEMODE_{side}") == "READBEFOREWRITE" and not is_needed:
                parameters[f"WRITEMODE_{side}"] = "NORMAL"


def _outputs(sides: str) -> list[str]:
    return [f"DO{side}{bit}" for side in sides for bit in range(18)]


def _flip_flop(cell: Cell) -> FlipFlop | None:
    parameters = cell["parameters"]
    if (
        cell["type"] != "TRELLIS_FF"
        or parameters["CEMUX"].strip() != "1"
        or parameters["CLKMUX"] != "CLK"
        or parameters.get("SRMODE") == "ASYNC"
    ):
        return None
    clock, data, reset = (cell["connections"][port][0] for port in ("CLK", "DI", "LSR"))
    resets_at, reset_to = parameters["LSRMUX"] != "INV", parameters["REGSET"] == "SET"
    return FlipFlop(clock, data, reset, resets_at, reset_to)


def _register(dsp: Cell, stage: str, clock: Bit) -> None:
    for control in ("CLK", "CE", "RST"):
        dsp["parameters"][f"REG_{stage}_{control}"] = f"{control}0"
    for port, bit in (("CLK0", clock), ("CE0", "1"), ("RST0", "0")):
        connect(dsp, port, bit)
