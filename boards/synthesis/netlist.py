"""A synthesised module, in Yosys's JSON form."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

Bit = int | str
"""A net's number, or a constant: "0", "1" or "x"."""
Cell = dict[str, Any]


def setting(cell: Cell, parameter: str) -> int:
    """A numeric parameter, which is 0 unless it is given."""
    return int(cell["parameters"].get(parameter, "0"), 2)


def connect(cell: Cell, port: str, bit: Bit, direction: str = "input") -> None:
    cell["connections"][port] = [bit]
    cell["port_directions"][port] = direction


class Netlist:
    """`module` is the JSON itself, and changes to `cells` are changes to it."""

    def __init__(self, name: str, module: dict[str, Any]) -> None:
        self.name, self.module = name, module
        self.cells: dict[str, Cell] = module["cells"]
        self.ports: dict[str, Any] = module["ports"]

    def cell_counts(self) -> Counter[str]:
        return Counter(cell["type"] for cell in self.cells.values())

    def of_type(self, kind: str) -> list[Cell]:
        return [cell for cell in self.cells.values() if cell["type"] == kind]

    def pins(self, direction: str) -> Iterator[tuple[Bit, str, str]]:
        """Each connected pin of that direction: its net, its cell's name, and its port."""
        for name, cell in self.cells.items():
            for port, bits in cell["connections"].items():
                if cell["port_directions"][port] == direction:
                    yield from ((bit, name, port) for bit in bits)

    def loads(self) -> dict[Bit, list[tuple[str, str]]]:
        """The cells and ports that each net drives. A port of the module has the cell name ""."""
        found = defaultdict(list)
        for bit, cell, port in self.pins("input"):
            found[bit].append((cell, port))
        for port, details in self.ports.items():
            for bit in details["bits"]:
                found[bit].append(("", port))
        return found

    def nets(self) -> list[int]:
        bits = [
            bit for direction in ("input", "output", "inout") for bit, _, _ in self.pins(direction)
        ]
        bits += [bit for port in self.ports.values() for bit in port["bits"]]
        return sorted({bit for bit in bits if isinstance(bit, int)})

    def to_verilog(self) -> str:
        """Structural Verilog for simulation, with a wire for each bit and every x made 0."""

        def join(bits: list[Bit]) -> str:
            names = [
                f"n{b}" if isinstance(b, int) else f"1'b{int(b == '1')}" for b in reversed(bits)
            ]
            return names[0] if len(names) == 1 else "{" + ", ".join(names) + "}"

        lines = [f"module {self.name} ({', '.join(self.ports)});"]
        lines += [f"  wire n{net};" for net in self.nets()]
        for name, port in self.ports.items():
            lines.append(f"  {port['direction']} [{len(port['bits']) - 1}:0] {name};")
            sides = (join(port["bits"]), name)[:: 1 if port["direction"] == "input" else -1]
            lines.append(f"  assign {sides[0]} = {sides[1]};")
        for index, cell in enumerate(self.cells.values()):
            values = ", ".join(f".{k}({_parameter(v)})" for k, v in cell["parameters"].items())
            wires = ", ".join(
                f".{k}({join(bits)})" for k, bits in cell["connections"].items() if bits
            )
            lines.append(f"  {cell['type']} {f'#({values}) ' if values else ''}c{index} ({wires});")
        return "\n".join([*lines, "endmodule\n"])


def _parameter(value: str) -> str:
    # Yosys writes numbers in binary, and ends a string that could pass for one with a space.
    if re.fullmatch("[01xz]+", value):
        return f"{len(value)}'h{int(re.sub('[xz]', '0', value), 2):x}"
    return f'"{value.removesuffix(" ")}"'
