"""Memories of any depth at full speed, and streams of a table's entries.

Synthesis makes a deep memory of several blocks and a multiplexer. Two plain registers follow every
read here: the first becomes the blocks' own output register, and the second ends the multiplexer.
"""

from collections.abc import Mapping

import numpy as np
from amaranth import Module, Signal, Value
from amaranth.lib import data

from fadecore.hdl.blocks.inventory import Inventory, Rom
from fadecore.hdl.blocks.pipeline import Table, shape_for
from fadecore.model.arrays import Integers

READ_CLOCKS = 3
"""From an address to its word."""


def later(m: Module, name: str, value: Value, clocks: int = 1, *, reset: bool = False) -> Value:
    """`value` after so many registers, which load in every clock."""
    for stage in range(clocks):
        register = Signal(value.shape(), name=f"{name}_t{stage + 1}", reset_less=not reset)
        m.d.sync += register.eq(value)
        value = register
    return value


def layout_of(columns: Mapping[str, Integers]) -> data.StructLayout:
    """The narrowest that holds a row of these columns."""
    shapes = {name: shape_for(int(c.min()), int(c.max())) for name, c in columns.items()}
    return data.StructLayout(shapes)


def read_table(
    m: Module, inventory: Inventory, name: str, columns: Mapping[str, Integers], address: Value
) -> data.View:
    """The row of `columns` at `address`, `READ_CLOCKS` later."""
    layout, rows = layout_of(columns), len(next(iter(columns.values())))
    codes = np.zeros(max(2, rows), object)
    for field, column in columns.items():
        bits = column.astype(np.int64) & (1 << layout[field].width) - 1
        codes[:rows] |= bits.astype(object) << layout[field].offset
    m.submodules[name] = rom = Table(layout.as_shape(), codes.tolist())
    inventory.roms.append(Rom(layout.size, tuple(codes.tolist())))
    inventory.register_bits += layout.size
    port = rom.read_port()
    m.d.comb += port.addr.eq(address)
    return data.View(layout, later(m, name, port.data, READ_CLOCKS - 1))
