"""What fadecore asks of a Verilog simulator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

from fadecore.boards.tools import Command
from fadecore.sim.generated import GeneratedCore

WAVES_FILE = "dump.vcd"


class Simulator(ABC):
    """Constructing one raises a ToolError if it is not installed."""

    name: ClassVar[str]
    is_compiled: ClassVar[bool] = False
    cocotb_env: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def cocotb_command(self, core: GeneratedCore, folder: Path, *, waves: bool) -> Command:
        """Compile the core for cocotb. Run in `folder`, the command may write `WAVES_FILE`."""

    @abstractmethod
    def player_command(self, core: GeneratedCore, folder: Path) -> Command:
        """Compile the core into a program that streams beats through it.

        It reads a line "INPUTS OUTPUTS CHANNELS PATIENCE TRAIL" and then that many input beats,
        each a line of hex, as `fadecore.boards.bridge.tagged` describes them. It prints the output
        beats alike, TRAIL clocks later a line with the overflow flag, and waits for more. It exits
        with 1 if no beat moves for PATIENCE clocks.
        """
