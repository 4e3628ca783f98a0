"""Choosing a simulator."""

from fadecore.model import ToolError
from fadecore.model.keys import look_up

from .base import Simulator
from .icarus import Icarus
from .verilator import Verilator

SIMULATORS: dict[str, type[Simulator]] = {Verilator.name: Verilator, Icarus.name: Icarus}


def find_simulator(name: str | None) -> Simulator:
    """The simulator called `name`; by default Verilator, or Icarus where that cannot run."""
    if name is not None:
        return look_up("simulator", name, SIMULATORS)()
    reasons = []
    for simulator in SIMULATORS.values():
        try:
            return simulator()
        except ToolError as reason:
            reasons.append(f"\n  {reason}")
    raise ToolError("no Verilog simulator can run here:" + "".join(reasons))
