"""Moving flip-flops back through logic, so that a block RAM's output register can take them.

Yosys builds a deep memory of several blocks and a multiplexer, which then lies between the blocks
and the register that was meant for them. With that register ahead of the multiplexer, and a new
one on each of its other inputs, every later net has the same value in every clock.
"""

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .netlist import Bit, Cell, Netlist
from .packing import FlipFlop


class Logic(NamedTuple):
    """A combinational cell type: its output, and the inputs that only its own slice can drive."""

    output: str
    wired: tuple[str, ...] = ()


class _Cone(NamedTuple):
    """The names of the cells that some nets reach: logic, and the flip-flops at its end."""

    logic: set[str]
    flip_flops: set[str]


def pull_registers(
    netlist: Netlist,
    blocks: Sequence[Sequence[Bit]],
    logic: Mapping[str, Logic],
    describe: Callable[[Cell], FlipFlop | None],
    data_port: str,
) -> list[bool]:
    """Remove the flip-flops after `blocks`, wherever nothing else ends the logic that they feed.

    Parameters:
        blocks: the output nets of each.
        logic: the cell types to move through.
        describe, data_port: as for a `Packer`, and the input of such a flip-flop.

    Returns, for each block, whether it must now register its outputs itself.
    """
    cells, loads = netlist.cells, netlist.loads()

    def output(name: str) -> Bit:
        return cells[name]["connections"][logic[cells[name]["type"]].output][0]

    def cone_of(nets: Sequence[Bit]) -> _Cone | None:
        cone, pending = _Cone(set(), set()), list(nets)
        while pending:
            for name, port in loads[pending.pop()]:
                if name and cells[name]["type"] in logic:
                    pending += [] if name in cone.logic else [output(name)]
                    cone.logic.add(name)
                elif port == data_port and (own := describe(cells[name])) and own.reset == "0":
                    cone.flip_flops.add(name)
                else:
                    return None
        return cone if cone.flip_flops else None

    cones = [cone_of(nets) for nets in blocks]
    inside = sorted({name for cone in cones if cone for name in cone.logic})
    removed = sorted({name for cone in cones if cone for name in cone.flip_flops})
    if not removed:
        return [False] * len(blocks)

    # No flip-flop can go on a slice's own wires, so it goes ahead of the cells that drive them.
    drivers = {bit: name for bit, name, _ in netlist.pins("output")}
    for name in inside:
        wires = (cells[name]["connections"][port][0] for port in logic[cells[name]["type"]].wired)
        inside += [drivers[bit] for bit in wires if drivers[bit] not in inside]

    late = {bit for nets, cone in zip(blocks, cones, strict=True) if cone for bit in nets}
    late |= set(map(output, inside))
    new_nets, delayed = itertools.count(max(netlist.nets()) + 1), dict[Bit, Bit]()
    for name in inside:
        for pins in cells[name]["connections"].values():
            if isinstance(bit := pins[0], int) and bit not in late:
                if bit not in delayed:
                    delayed[bit] = next(new_nets)
                    cells[f"retimed_{bit}"] = added = copy.deepcopy(cells[removed[0]])
                    added["connections"] |= {data_port: [bit], "Q": [delayed[bit]]}
                pins[0] = delayed[bit]

    gone = [cells.pop(name)["connections"] for name in removed]
    same = {pins["Q"][0]: pins[data_port][0] for pins in gone}
    every = [bits for cell in cells.values() for bits in cell["connections"].values()]
    for bits in (*every, *(port["bits"] for port in netlist.ports.values())):
        bits[:] = [same.get(bit, bit) for bit in bits]
    return [cone is not None for cone in cones]
