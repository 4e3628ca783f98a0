"""From a core's Verilog to routed results, a step at a time, in one work folder."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from amaranth.back import rtlil

from fadecore.hdl.streams import Port

from .board import Board, Top
from .synthesis.families import Resources
from .synthesis.flows import Flow
from .synthesis.harness import Harness
from .synthesis.netlist import Netlist
from .synthesis.toolchain import Routing, link, route, synthesise

_LINKED = "linked.json"


class Implementation:
    """Constructing one synthesises the core alone. Then give it a top level, and `route`.

    `name` is the top module of `verilog`. With `pack`, flip-flops move into the hard blocks.
    """

    def __init__(self, flow: Flow, folder: Path, name: str, verilog: str, *, pack: bool) -> None:
        self.flow, self.folder, self.pack = flow, folder, pack
        (folder / "core.v").write_text(verilog, encoding="utf-8")
        self.core = self._synthesise(name, "read_verilog core.v", "yosys-core.log")
        for floorplan in flow.router.floorplans if flow.router else ():
            floorplan.apply(self.core)
        self.top: Netlist | None = None
        self.pin_file: str | None = None

    @property
    def resources(self) -> Resources:
        """Of the core, and of the top level once there is one."""
        parts = [self.flow.resources(part) for part in (self.core, self.top) if part]
        return Resources(*map(sum, zip(*parts, strict=True)))

    def add_harness(self, ports: Sequence[Port]) -> None:
        """Put the core alone between registers, with pins of nextpnr's choice."""
        name = f"{self.core.name}__harness"
        self._add_top(
            name, rtlil.convert(Harness(self.core.name, ports), name=name, emit_src=False)
        )

    def add_board(self, board: Board, top: Top) -> None:
        """Put the core into `top`, on the pins of `board`. This replaces any earlier top level."""
        assert self.flow.router is not None
        name = f"{self.core.name}__top"
        files = board.platform().prepare(top, name, emit_src=False).files
        self.pin_file = f"pins.{self.flow.router.constraints}"
        (self.folder / self.pin_file).write_text(files[f"{name}.{self.flow.router.constraints}"])
        self._add_top(name, files[f"{name}.il"])

    def route(self, mhz: float, seeds: Sequence[int]) -> list[Routing]:
        """Place and route for a clock of `mhz`, once with each seed, side by side."""
        router = self.flow.router
        assert router is not None
        assert self.top is not None
        limits = [*router.block_limits(self.core), *router.block_limits(self.top)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(
                pool.map(
                    lambda seed: route(
                        router, self.folder, _LINKED, self.pin_file, mhz, seed, limits
                    ),
                    seeds,
                )
            )

    def _add_top(self, name: str, text: str) -> None:
        (self.folder / "top.il").write_text(text, encoding="utf-8")
        reading = "read_verilog -lib core.v; read_rtlil top.il"
        self.top = self._synthesise(name, reading, "yosys-top.log")
        link(self.top, self.core, self.folder / _LINKED)

    def _synthesise(self, name: str, reading: str, log: str) -> Netlist:
        netlist = synthesise(self.flow, self.folder, name, reading, log)
        if self.pack and self.flow.pack_registers:
            self.flow.pack_registers(netlist)
        return netlist
