"""Moves flip-flops into the ECP5's DSP blocks and block RAMs, which Yosys leaves undone.

Those blocks are slow without their own registers, and far from the logic that feeds them. Only
registers without an enable are moved, where the primitives' behaviour is not in doubt, and each
move keeps the function clock for clock. Power-up values are not kept: no datapath relies on them.
"""

import itertools

from .netlist import Bit, Cell, Netlist

_OPERAND_PINS = [f"{port}{bit}" for port in "AB" for bit in range(18)]


def pack_registers(netlist: Netlist) -> None:
    def of_type(kind: str) -> list[Cell]:
        return [cell for cell in netlist.cells.values() if cell["type"] == kind]

    _pack_operands(netlist, of_type("MULT18X18D"), of_type("TRELLIS_FF"))
    _drop_unused_flip_flops(netlist)
    loads = netlist.loads()
    for dsp in of_type("MULT18X18D"):
        if clock := _absorb_outputs(netlist, loads, dsp, [f"P{bit}" for bit in range(36)]):
            _register(dsp, "OUTPUT", clock)
    for ram in of_type("DP16KD"):
        pins = ram["connections"]
        # At a width of 36, the read port B has the outputs of both sides.
        sides = "AB" if int(ram["parameters"]["DATA_WIDTH_B"], 2) == 36 else ""
        for ports in [sides] if sides else ["A", "B"]:
            reader = ports[-1]
            if pins.get(f"CE{reader}") != ["1"] or pins.get(f"RST{reader}") != ["0"]:
                continue
            outputs = [f"DO{side}{bit}" for side in ports for bit in range(18)]
            if _absorb_outputs(netlist, loads, ram, outputs):
                for side in ports:
                    ram["parameters"][f"REGMODE_{side}"] = "OUTREG"
                    _connect(ram, f"OCE{side}", "1")


def _always_loads(flip_flop: Cell) -> bool:
    parameters = flip_flop["parameters"]
    return (
        parameters["CEMUX"].strip() == "1"
        and parameters["CLKMUX"] == "CLK"
        and parameters.get("SRMODE") != "ASYNC"
    )


def _pack_operands(netlist: Netlist, dsps: list[Cell], flip_flops: list[Cell]) -> None:
    sources = {cell["connections"]["Q"][0]: cell for cell in flip_flops if _always_loads(cell)}
    new_nets = itertools.count(max(netlist.nets()) + 1)
    next_values: dict[Bit, Bit] = {}

    def next_value(bit: Bit) -> Bit:
        """The net with what the flip-flop that drives `bit` is about to hold."""
        cell = sources[bit]
        data, reset = (cell["connections"][port][0] for port in ("DI", "LSR"))
        if reset == "0":
            return data
        if bit not in next_values:  # a synchronous reset becomes a LUT
            resets_at = int(cell["parameters"]["LSRMUX"] != "INV")
            reset_to = int(cell["parameters"]["REGSET"] == "SET")
            table = [reset_to if row >> 1 & 1 == resets_at else row & 1 for row in range(16)]
            next_values[bit] = next(new_nets)
            netlist.cells[f"operand_reset_{bit}"] = {
                "hide_name": 0,
                "type": "LUT4",
                "parameters": {"INIT": "".join(map(str, reversed(table)))},
                "attributes": {},
                "port_directions": dict.fromkeys("ABCD", "input") | {"Z": "output"},
                "connections": {
                    "A": [data],
                    "B": [reset],
                    "C": ["0"],
                    "D": ["0"],
                    "Z": [next_values[bit]],
                },
            }
        return next_values[bit]

    for dsp in dsps:
        pins = dsp["connections"]
        varying = {pin: pins[pin][0] for pin in _OPERAND_PINS if isinstance(pins[pin][0], int)}
        if varying and all(bit in sources for bit in varying.values()):
            clock = sources[next(iter(varying.values()))]["connections"]["CLK"][0]
            pins |= {pin: [next_value(bit)] for pin, bit in varying.items()}
            _register(dsp, "INPUTA", clock)
            _register(dsp, "INPUTB", clock)


def _absorb_outputs(
    netlist: Netlist, loads: dict[Bit, list[tuple[str, str]]], block: Cell, outputs: list[str]
) -> Bit | None:
    """If each output in use feeds one plain flip-flop alone, remove those and give their clock."""
    used = {
        pin: loads[bit]
        for pin in outputs
        for bit in block["connections"].get(pin, [])
        if loads[bit]
    }
    for (name, port), *others in used.values():
        cell = netlist.cells.get(name)
        if others or port != "DI" or cell is None or cell["type"] != "TRELLIS_FF":
            return None
        if not _always_loads(cell) or cell["connections"]["LSR"] != ["0"]:
            return None
    clock = None
    for pin, ((name, _),) in used.items():
        pins = netlist.cells.pop(name)["connections"]
        block["connections"][pin], clock = pins["Q"], pins["CLK"][0]
    return clock


def _drop_unused_flip_flops(netlist: Netlist) -> None:
    loads = netlist.loads()
    for name, cell in list(netlist.cells.items()):
        if cell["type"] == "TRELLIS_FF" and not loads[cell["connections"]["Q"][0]]:
            del netlist.cells[name]


def _register(dsp: Cell, stage: str, clock: Bit) -> None:
    for control in ("CLK", "CE", "RST"):
        dsp["parameters"][f"REG_{stage}_{control}"] = f"{control}0"
    for port, bit in (("CLK0", clock), ("CE0", "1"), ("RST0", "0")):
        _connect(dsp, port, bit)


def _connect(cell: Cell, port: str, bit: Bit) -> None:
    cell["connections"][port] = [bit]
    cell["port_directions"][port] = "input"
