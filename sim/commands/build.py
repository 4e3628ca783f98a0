"""`build`: a bitstream for a board, or the figures of a core alone on a device."""

import contextlib
import json
import math
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadecore.boards.board import Board, Top, uart_divisor
from fadecore.boards.bridge.protocol import identity
from fadecore.boards.bridge.system import System
from fadecore.boards.implementation import Implementation
from fadecore.boards.programming import find_loader
from fadecore.boards.programming import program as load_bitstream
from fadecore.boards.registry import find_board
from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.flows import Flow, find_flow
from fadecore.boards.synthesis.toolchain import Routing, pack_bitstream
from fadecore.hdl.core import ports, take_inventory
from fadecore.hdl.verilog import least_clock_mhz
from fadecore.model import InputError, ToolError, design
from fadecore.model.designs import Source
from fadecore.model.keys import Rule
from fadecore.sim.checks.budget import core_warnings
from fadecore.sim.checks.netlist_check import check_netlist
from fadecore.sim.checks.stimulus import SEED_RULE, golden_vectors
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.base import Simulator
from fadecore.sim.simulators.beats import patience
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.support.files import Outputs, PathLike
from fadecore.sim.support.progress import log

from . import build_advice
from .generate import core_files, folder_outputs

FORMAT_VERSION = 1
_CLOCK_RULE = Rule("the clock in MHz", 1, 1000)
_BRIDGE_RAMS = 1
"""Its buffer, on an ECP5."""
_LIKELY_SHARE, _SAFE_SHARE = 0.97, 0.9
"""Of a clock that one placement has reached, for the next, which will differ: seeds spread by up to
a tenth. The first is for advice, and the second for the one retry."""


@dataclass(frozen=True)
class Build:
    """The outcome of `build`. `bitstream` is None without a board, or after a failure."""

    failure: str | None
    """Why there is no usable result, and which setting to change; None if all is well."""
    results: dict[str, Any]
    """The content of `build.json`."""
    bitstream: Path | None
    files: list[Path]
    warnings: list[str]

    @property
    def passed(self) -> bool:
        return self.failure is None


def build(
    source: Source,
    folder: PathLike,
    *,
    board: str | None = None,
    family: str | None = None,
    clock_mhz: float | None = None,
    seeds: Sequence[int] = (1,),
    pack_registers: bool = True,
    program: bool = False,
    simulator: str | None = None,
    force: bool = False,
) -> Build:
    """Build for `board`, or take the core alone through the tools for `family`.

    `folder` gets all that `generate` writes, the tools' logs, `build.json`, and a bitstream if the
    design fits, equals the model after synthesis, and meets timing with one of the `seeds`.
    Timing includes the delays and limits of the hard blocks that nextpnr leaves out.

    `clock_mhz` is the clock to meet, which a board rounds up to one that it can make.
    `pack_registers` moves flip-flops into DSP blocks and RAMs. `program` loads the bitstream.
    `simulator` is for the netlist check, and `force` overwrites files that fadecore did not write.
    """
    if (board is None) == (family is None):
        raise InputError("give a board for a bitstream, or else a family for the core alone")
    if program and board is None:
        raise InputError("only a board can be programmed: give one in place of the family")
    target = None if board is None else find_board(board)
    flow = target.flow if target else find_flow(family)
    if clock_mhz is not None:
        clock_mhz = _CLOCK_RULE.check("clock_mhz", clock_mhz, float)
    seeds = list(dict.fromkeys(SEED_RULE.check("seeds", seed, int) for seed in seeds)) or [1]
    loader, checker = find_loader() if program else None, find_simulator(simulator)
    chosen, folder = design(source), Path(folder)
    outputs = folder_outputs(source, chosen, folder, force=force)
    bitstream = (
        folder / f"{chosen.spec.name}{flow.router.bitstream_suffix if flow.router else '.bit'}"
    )
    outputs.reserve(folder, (bitstream.name, "build.json"))

    core = GeneratedCore.build(chosen)
    run = _Run(core, flow, target, clock_mhz)
    with _work_folder(folder, force) as scratch:
        log.info(
            "synthesising (the first time on a machine, the tools compile for about 2 minutes)"
        )
        implementation = Implementation(flow, scratch, core.name, core.verilog, pack=pack_registers)
        failure = run.complete(implementation, checker, seeds)
        results = run.results | {"passed": failure is None, "failure": failure}
        products: dict[str, str | bytes] = {"build.json": json.dumps(results, indent=1) + "\n"}
        for path in sorted([*scratch.glob("*.log"), *scratch.glob("pins.*")]):
            products[path.name] = path.read_bytes()
        if target and flow.router and failure is None:
            products[bitstream.name] = pack_bitstream(flow.router, scratch, run.best)

    files = core_files(core, products, results)
    with outputs:
        for name, content in files.items():
            outputs.write(folder / name, content)
    has_bitstream = bitstream.name in files
    if loader and target and has_bitstream:
        log.info("programming the board")
        try:
            load_bitstream(loader, target, bitstream)
        except ToolError as error:
            raise ToolError(
                f"{bitstream} is built, but the board was not programmed. {error}"
            ) from None
    paths = [folder / name for name in files]
    return Build(failure, results, bitstream if has_bitstream else None, paths, run.warnings)


@contextlib.contextmanager
def _work_folder(output: Path, force: bool) -> Iterator[Path]:
    """A scratch folder. If a tool fails, its logs are kept beside any earlier build's."""
    with tempfile.TemporaryDirectory(prefix="fadecore-") as scratch:
        try:
            yield Path(scratch)
        except ToolError:
            with contextlib.suppress(InputError), Outputs(force=force) as outputs:
                for path in Path(scratch).glob("*.log"):
                    outputs.write(output / f"failed-{path.name}", path.read_bytes())
            raise


class _Run:
    """The steps after the core's synthesis. `results` holds what is known so far."""

    def __init__(
        self, core: GeneratedCore, flow: Flow, board: Board | None, clock_mhz: float | None
    ) -> None:
        self._core, self._flow, self._board = core, flow, board
        self._needed_mhz = least_clock_mhz(core.design, core.figures)
        self.warnings = core_warnings(core.design, core.figures)
        self.best, self._may_slow_down = Routing(0), clock_mhz is None
        self._mhz = clock_mhz or max(self._needed_mhz, flow.router.usual_mhz if flow.router else 0)
        if board:
            # A symbol rate that no clock can serve fails like any other that is too high.
            self._clock = board.clock(clock_mhz or min(self._mhz, board.clocks()[-1].mhz))
            self._mhz = self._clock.mhz
            if clock_mhz and not math.isclose(self._mhz, clock_mhz, abs_tol=1e-3):
                self.warnings.append(
                    f"{board.name} cannot make {clock_mhz:g} MHz within the limits of its PLL and "
                    f"UART, so the clock is the next above, {self._mhz:g} MHz"
                )
        if clock_mhz and flow.router and self._mhz < self._needed_mhz:
            self.warnings.append(
                f"at {self._mhz:g} MHz the core is too slow for the spec's symbol rate, "
                f"which needs {self._needed_mhz:.4g} MHz"
            )
        self.results: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "name": core.name,
            "identity": identity(core.design).hex(),
            "board": board and board.name,
            "family": flow.family.name,
            "device": flow.device,
            "routed": False,
            "estimated": estimate(take_inventory(core.design), flow.family)._asdict(),
        }

    def complete(
        self, implementation: Implementation, simulator: Simulator, seeds: list[int]
    ) -> str | None:
        """Returns the reason if the build fails."""
        core, flow, family = self._core, self._flow, self._flow.family
        self.results["core"] = implementation.resources._asdict()
        if self._board:
            self._add_board(implementation, self._board)
        elif flow.router:
            implementation.add_harness(ports(core.design))
        if flow.router and (
            failure := build_advice.overfull(core.design, family, implementation.resources)
        ):
            return failure

        check = check_netlist(core, flow, implementation.core, simulator)
        self.results["netlist_simulation"] = check
        if check["result"] == "different":
            return (
                f"the synthesised netlist differs from the model ({check['detail']}). If `fadecore "
                "verify` passes, synthesis is at fault: try another hardware.clocks_per_sample"
                + (", or --no-register-packing" if flow.pack_registers else "")
            )
        return self._route(implementation, seeds) if flow.router else None

    def _add_board(self, implementation: Implementation, board: Board) -> None:
        design, figures = self._core.design, self._core.figures
        # The self-test takes six clocks for a byte, so it feeds beats of up to 16 bytes at most 96
        # times slower than a stream does. `patience` is twice the latency, so this allows for 128.
        wait = 64 * patience(figures, is_paced=design.shape.is_paced)
        free_rams = self._flow.family.capacity.rams - self.results["core"]["rams"] - _BRIDGE_RAMS
        vectors = golden_vectors(design, figures, free_rams)
        system = System(design, vectors, wait, uart_divisor(self._clock))
        implementation.add_board(board, Top(board, self._clock, system))
        self.results["total"] = implementation.resources._asdict()

    def _route(self, implementation: Implementation, seeds: list[int]) -> str | None:
        """If a default clock is missed and the symbol rate needs less, it tries once more."""
        core, family = self._core, self._flow.family
        log.info("placing and routing for %g MHz", self._mhz)
        routings = implementation.route(self._mhz, seeds)
        self.best = max(routings, key=lambda routing: routing.mhz)
        if self.best.failure:
            remedy = build_advice.smaller(core.design, family, implementation.resources)
            return f"it does not fit the {family.device} ({self.best.failure}): {remedy}"
        self._record(routings)
        if self.best.mhz >= self._mhz:
            return None
        reachable = self.best.mhz * _LIKELY_SHARE
        if self._board:
            reachable = max([0, *(c.mhz for c in self._board.clocks() if c.mhz <= reachable)])
        if self._may_slow_down and reachable >= self._needed_mhz:
            self._may_slow_down = False
            self.warnings.append(f"it misses the usual {self._mhz:g} MHz, which it does not need")
            self._mhz = max(math.floor(self.best.mhz * _SAFE_SHARE), self._needed_mhz)
            if self._board is None:  # no PLL has to change, so this placement stands
                self._record(routings)
                return None
            self._clock = self._board.clock(self._mhz)
            self._mhz = self._clock.mhz
            self._add_board(implementation, self._board)
            return self._route(implementation, seeds)
        remedy = build_advice.faster(
            core.design,
            family,
            self.best,
            reachable,
            self._needed_mhz,
            is_packed=implementation.pack,
        )
        return f"it misses timing, with {self.best.mhz:.1f} of {self._mhz:g} MHz: {remedy}"

    def _record(self, routings: list[Routing]) -> None:
        design = self._core.design
        samples_per_batch = design.spec.hardware.channels * design.shape.rows_out
        samples_per_mhz = 1e6 * samples_per_batch / self._core.figures.clocks_per_period
        self.results |= {
            "routed": True,
            "clock_mhz": self._mhz,
            "max_clock_mhz": round(self.best.mhz, 2),
            "median_clock_mhz": round(statistics.median(r.mhz for r in routings), 2),
            "clock_mhz_by_seed": {str(r.seed): round(r.mhz, 2) for r in routings},
            "samples_per_second": round(min(self._mhz, self.best.mhz) * samples_per_mhz),
            "max_samples_per_second": round(self.best.mhz * samples_per_mhz),
            "critical_path": self.best.critical_path,
            "placed_cells": self.best.cells,
        }
