"""The clock limits of the ECP5's hard blocks themselves, which nextpnr does not check.

They are for speed grade 6, the slowest, from Project Trellis's timing database.
"""

from collections.abc import Iterator

from .netlist import Netlist
from .timing import Limit

_RAM_MHZ = 212.0
_READ_BEFORE_WRITE_MHZ = 154.6
"""Both follow from the least widths of a DP16KD's clock pulses."""
_DSP_MHZ = 256.0
"""An unregistered product takes 3.9 ns, which bounds the path between a block's own registers."""


def block_limits(netlist: Netlist) -> Iterator[Limit]:
    for name, cell in netlist.cells.items():
        parameters = cell["parameters"]
        if cell["type"] == "DP16KD" and "READBEFOREWRITE" in parameters.values():
            yield Limit(_READ_BEFORE_WRITE_MHZ, f"the block RAM {name}, in READBEFOREWRITE mode")
        elif cell["type"] == "DP16KD":
            yield Limit(_RAM_MHZ, f"the block RAM {name}")
        elif cell["type"] == "MULT18X18D":
            yield Limit(_DSP_MHZ, f"the DSP block {name}")
