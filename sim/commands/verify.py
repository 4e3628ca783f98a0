"""`verify`: the cocotb bench, run on the Verilog that the user gets."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadecore.boards.tools import tail
from fadecore.model import ToolError
from fadecore.model.designs import DESIGN_FILE, Source, stored_design_path
from fadecore.model.keys import Rule
from fadecore.sim.checks.budget import core_warnings
from fadecore.sim.checks.long_run import plan_runs
from fadecore.sim.checks.receiver_accuracy import UNCOMPILED
from fadecore.sim.checks.scoreboard import gates_reset
from fadecore.sim.checks.stimulus import SEED_RULE
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.base import WAVES_FILE, Simulator
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.support.files import Outputs, PathLike, source_files
from fadecore.sim.support.progress import Headway, log, report

_BENCH = "fadecore.sim.bench"
_ROWS_RULE = Rule("input rows in each test", 1, 10**7)


@dataclass(frozen=True)
class Check:
    """One cocotb test. `failure` says what went wrong, and is None if it passed."""

    name: str
    failure: str | None


@dataclass(frozen=True)
class Verification:
    """The outcome for the core `name`. `warnings` include what could not be checked."""

    name: str
    simulator: str
    checks: list[Check]
    measurements: dict[str, Any]
    warnings: list[str]

    @property
    def passed(self) -> bool:
        return all(check.failure is None for check in self.checks)


def verify(
    source: Source,
    *,
    simulator: str | None = None,
    junit: PathLike | None = None,
    waves: PathLike | None = None,
    seed: int = 0,
    rows: int | None = None,
    force: bool = False,
) -> Verification:
    """Co-simulate a core against its models. A mismatch is a failed check, not an exception.

    For a generated folder, the Verilog tested is the file in it. `junit` and `waves` name files
    for a JUnit XML report and a VCD trace. `rows` sets the length of each test.
    """
    settings = {"FADECORE_SEED": str(SEED_RULE.check("seed", seed, int))}
    if rows is not None:
        settings["FADECORE_ROWS"] = str(_ROWS_RULE.check("rows", rows, int))
    chosen = find_simulator(simulator)
    with (
        Outputs(
            force=force, replaceable=_own_reports(junit), inputs=source_files(source)
        ) as outputs,
        tempfile.TemporaryDirectory(prefix="fadecore-") as scratch,
    ):
        wanted = {"results.xml": junit, WAVES_FILE: waves}
        copies = {name: outputs.stage(path) for name, path in wanted.items() if path is not None}
        core, folder = GeneratedCore.of(source), Path(scratch)
        if stored := stored_design_path(source):
            shutil.copyfile(stored, folder / DESIGN_FILE)  # the bench asks which version wrote it
        else:
            (folder / DESIGN_FILE).write_text(core.to_json({}))
        (folder / f"{core.name}.v").write_text(core.verilog, encoding="utf-8")
        settings["FADECORE_LONG_RUN"] = str(int(chosen.is_compiled))
        warnings = core_warnings(core.design, core.figures)
        if core.design.shape.is_paced:
            warnings += plan_runs(
                core.design, core.figures, can_compile=chosen.is_compiled
            ).warnings
        elif not chosen.is_compiled:
            warnings.append(UNCOMPILED)
        if not gates_reset(folder / DESIGN_FILE):
            warnings.append(
                f"{core.name}.v is from fadecore 0.1.0, whose cores can lose a beat in the first "
                "clock of a reset, so that was not checked. Regenerate it: run `fadecore generate "
                ". -o .` in its folder"
            )
        _run_cocotb(core, chosen, folder, settings, waves=waves is not None)
        for name, copy in copies.items():
            shutil.copyfile(folder / name, copy)
        measured = folder / "measurements.json"
        return Verification(
            name=core.name,
            simulator=chosen.name,
            checks=_read_checks(folder / "results.xml"),
            measurements=json.loads(measured.read_text()) if measured.exists() else {},
            warnings=warnings,
        )


def _own_reports(junit: PathLike | None) -> list[Path]:
    """`junit`, if it is a report of this bench: in CI, the cache has no record of the last one."""
    with contextlib.suppress(OSError, ElementTree.ParseError):
        if junit is not None and os.path.isfile(junit):
            benches = {case.get("classname") for case in ElementTree.parse(junit).iter("testcase")}
            if benches == {_BENCH}:
                return [Path(junit)]
    return []


def _run_cocotb(
    core: GeneratedCore,
    simulator: Simulator,
    folder: Path,
    settings: dict[str, str],
    *,
    waves: bool,
) -> None:
    import find_libpython
    from cocotb_tools import config

    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if libpython is None:
        raise ToolError(
            "cocotb needs Python's shared library, and this Python has none: install it (on Debian "
            "or Ubuntu, `apt install libpython3-dev`), or name it in LIBPYTHON_LOC"
        )
    # A user's own cocotb settings, such as a test filter, must not weaken the run.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("COCOTB_", "FADECORE_"))}
    env = {
        **inherited,
        **simulator.cocotb_env,
        **settings,
        "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
        "PYTHONUNBUFFERED": "1",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": core.name,
        "COCOTB_TEST_MODULES": _BENCH,
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_RANDOM_SEED": settings["FADECORE_SEED"],
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "FADECORE_DESIGN": str(folder),
        "FADECORE_MEASUREMENTS": "measurements.json",
    }
    with ThreadPoolExecutor(1) as pool:
        if simulator.is_compiled and not core.design.shape.is_paced:
            # The bench will need this too, and takes as long to compile it as to run all its tests.
            pool.submit(simulator.player_command, core, folder)
        command = simulator.cocotb_command(core, folder, waves=waves)
    log.info("simulating %s with cocotb and %s", core.name, simulator.name)
    transcript = []
    with subprocess.Popen(
        command,
        cwd=folder,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        try:
            for line in process.stdout or ():
                transcript.append(line)
                if test := re.search(rf"running {re.escape(_BENCH)}\.(.*)", line):
                    log.info("  %s", test[1])
                elif rows := re.search(r"checked: (\d+) of (\d+) output rows", line):
                    report(Headway("  checked", int(rows[1]), int(rows[2]), "output rows"))
        finally:
            process.kill()
    if not (folder / "results.xml").exists() or not _read_checks(folder / "results.xml"):
        raise ToolError(f"the simulation ended without results:\n{tail(''.join(transcript))}")


def _read_checks(path: Path) -> list[Check]:
    checks = []
    for case in ElementTree.parse(path).iter("testcase"):
        problem = next(
            (child for child in case if child.tag in ("failure", "error", "skipped")), None
        )
        failure = None if problem is None else problem.get("message") or problem.tag
        checks.append(Check(case.attrib["name"], failure))
    return checks
