"""Moving flip-flops into the hard blocks beside them, in any family.

DSP blocks and block RAMs are slow without their own registers, and far from the logic that feeds
them. Only flip-flops without an enable are moved, where the primitives' behaviour is not in doubt,
and each move keeps the function clock for clock. Power-up values are not kept: no datapath relies
on them.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .netlist import Bit, Cell, Netlist, connect


class FlipFlop(NamedTuple):
    """One that loads at every rising edge: `data`, or `reset_to` if `reset` is `resets_at`."""

    clock: Bit
    data: Bit
    reset: Bit = "0"
    resets_at: int = 1
    reset_to: int = 0


class Lut(NamedTuple):
    """A family's four-input LUT: its type, its table's parameter, and its ports."""

    kind: str
    table: str
    inputs: Sequence[str]
    output: str


class Packer:
    """Rewires `netlist` in place; the caller enables the registers of the blocks.

    `describe` gives None for any cell but a movable flip-flop, whose output must be the port Q.
    """

    def __init__(
        self, netlist: Netlist, describe: Callable[[Cell], FlipFlop | None], lut: Lut
    ) -> None:
        self._netlist, self._lut = netlist, lut
        self._movable = {
            name: found for name, cell in netlist.cells.items() if (found := describe(cell))
        }
        self._by_output = {self._output(name): found for name, found in self._movable.items()}
        self._new_nets = itertools.count(max(netlist.nets(), default=1) + 1)
        self._next_values: dict[Bit, Bit] = {}
        self._loads = netlist.loads()

    def absorb_inputs(self, block: Cell, ports: Sequence[str]) -> Bit | None:
        """If flip-flops drive all of `ports` but constants, bypass them and give their clock."""
        pins = block["connections"]
        varying = [bit for port in ports for bit in pins[port] if isinstance(bit, int)]
        if not varying or not all(bit in self._by_output for bit in varying):
            return None
        for port in ports:
            pins[port] = [self._next_value(bit) if bit in varying else bit for bit in pins[port]]
        return self._by_output[varying[0]].clock

    def drop_bypassed(self) -> None:
        """Remove the flip-flops that nothing reads. Call it between inputs and outputs."""
        loads = self._netlist.loads()
        for name in [name for name in self._movable if not loads[self._output(name)]]:
            del self._netlist.cells[name], self._movable[name]
        self._loads = self._netlist.loads()

    def absorb_outputs(self, block: Cell, ports: Sequence[str]) -> Bit | None:
        """If each output in use feeds only a plain flip-flop, remove those and give their clock."""
        pins, clock = block["connections"], None
        used = {bit: self._loads[bit] for p in ports for bit in pins.get(p, []) if self._loads[bit]}
        for bit, ((name, _), *others) in used.items():
            found = self._movable.get(name)
            if others or found is None or (found.data, found.reset) != (bit, "0"):
                return None
            clock = found.clock
        moved = {bit: self._output(name) for bit, ((name, _),) in used.items()}
        for ((name, _),) in used.values():
            del self._netlist.cells[name], self._movable[name]
        pins |= {p: [moved.get(bit, bit) for bit in pins[p]] for p in ports if p in pins}
        return clock

    def _output(self, name: str) -> Bit:
        return self._netlist.cells[name]["connections"]["Q"][0]

    def _next_value(self, bit: Bit) -> Bit:
        """The net with what the flip-flop that drives `bit` is about to hold."""
        source, lut = self._by_output[bit], self._lut
        if source.reset == "0":
            return source.data
        if bit not in self._next_values:  # a synchronous reset becomes a LUT
            self._next_values[bit] = result = next(self._new_nets)
            table = [
                source.reset_to if row >> 1 & 1 == source.resets_at else row & 1
                for row in range(16)
            ]
            self._netlist.cells[f"operand_reset_{bit}"] = cell = {
                "hide_name": 0,
                "type": lut.kind,
                "parameters": {lut.table: "".join(f"{entry:d}" for entry in reversed(table))},
                "attributes": {},
                "port_directions": {},
                "connections": {},
            }
            for port, net in zip(lut.inputs, (source.data, source.reset, "0", "0"), strict=True):
                connect(cell, port, net)
            connect(cell, lut.output, result, "output")
        return self._next_values[bit]
