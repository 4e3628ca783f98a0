"""Icarus Verilog. It is slow, but four-state: it shows any X that Verilator would hide."""

import re
import shutil
from pathlib import Path
from typing import ClassVar

from fadecore.boards.tools import Command, call
from fadecore.model import ToolError
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.render import render_verilog

from .base import WAVES_FILE, Simulator

_OLDEST = 11
_REMEDY = "on Debian or Ubuntu, `apt install iverilog`; on macOS, `brew install icarus-verilog`"


class Icarus(Simulator):
    name: ClassVar[str] = "icarus"

    def __init__(self) -> None:
        if not (shutil.which("iverilog") and shutil.which("vvp")):
            raise ToolError(f"Icarus Verilog is not installed: {_REMEDY}")
        version = re.search(r"version (\d+)", call(["vvp", "-V"]))
        if version and int(version[1]) < _OLDEST:
            raise ToolError(f"Icarus Verilog {version[1]} is older than {_OLDEST}: {_REMEDY}")

    def cocotb_command(self, core: GeneratedCore, folder: Path, *, waves: bool) -> Command:
        from cocotb_tools import config

        dump = f'initial begin $dumpfile("{WAVES_FILE}"); $dumpvars(0, {core.name}); end'
        helper = f"module {core.name}__waves; {dump if waves else ''} endmodule\n"
        self._compile(core, folder, helper, [core.name, f"{core.name}__waves"])
        return ["vvp", "-n", "-m", config.lib_entry("vpi", "icarus"), "simulation.vvp"]

    def player_command(self, core: GeneratedCore, folder: Path) -> Command:
        player = render_verilog("player.v.j2", core.design)
        self._compile(core, folder, player, [f"{core.name}__player"])
        return ["vvp", "-n", "simulation.vvp"]

    def _compile(self, core: GeneratedCore, folder: Path, helper: str, tops: list[str]) -> None:
        sources = {f"{core.name}.v": core.verilog, "fadecore-helper.v": helper}
        for name, text in (sources | {"options.f": "+timescale+1ns/1ps\n"}).items():
            (folder / name).write_text(text, encoding="utf-8")
        options = ["-g2012", "-f", "options.f", "-o", "simulation.vvp", *(f"-s{t}" for t in tops)]
        # iverilog hands its temporary files' names to a shell, so they must be plain ones.
        call(
            ["iverilog", *options, *sources], folder, dict.fromkeys(("TMP", "TMPDIR", "TEMP"), ".")
        )
