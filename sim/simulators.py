"""Choosing a simulator."""

from fadecore.model import ToolError
from fadecore.model.keys import Rule

from .icarus import Icarus
from .simulator import Simulator
from .verilator import Verilator

SIMULATORS: dict[str, type[Simulator]] = {Verilator.name: Verilator, Icarus.name: Icarus}


def find_simulator(name: str | None) -> Simulator:
    """The simulator called `name`; by default Verilator, or Icarus where that cannot run."""
    if name is not None:
        rule = Rule("the simulator", choices=tuple(SIMULATORS))
        return SIMULATORS[rule.check("simulator", name, str)]()
    reasons = []
    for simulator in SIMULATORS.values():
        try:
            return simulator()
        except ToolError as reason:
            reasons.append(f"\n  {reason}")
    raise ToolError("no Verilog simulator can run here:" + "".join(reasons))
