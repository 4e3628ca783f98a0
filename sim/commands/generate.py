"""`generate`: from a spec to a folder for an FPGA build."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadecore.hdl.blocks.datapath import Figures
from fadecore.model import Design, InputError, design
from fadecore.model.designs import DESIGN_FILE, Source, reading_stored, stored_design_path
from fadecore.sim.checks.budget import core_warnings
from fadecore.sim.checks.testbench import testbench_files
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.render import render
from fadecore.sim.reports.datasheet import datasheet
from fadecore.sim.support.files import Outputs, PathLike, source_files
from fadecore.sim.support.progress import log

from .init import init as init  # the demo takes both from here


@dataclass(frozen=True)
class Generated:
    """What `generate` made. `warnings` are the design's, and any on a missed budget."""

    design: Design
    figures: Figures
    files: list[Path]
    warnings: list[str]


def generate(source: Source, folder: PathLike, *, force: bool = False) -> Generated:
    """Write NAME.v, NAME_tb.v with its vectors, NAME.core, the datasheet and design.json.

    Earlier results for the same core are replaced. A file that was edited, or that is not
    fadecore's, is replaced only with `force`.
    """
    chosen, folder = design(source), Path(folder)
    outputs = folder_outputs(source, chosen, folder, force=force)
    core = GeneratedCore.build(chosen)
    products = _products_of_this_core(folder, core)
    results = json.loads(products["build.json"]) if "build.json" in products else None
    files = core_files(core, products, results)
    with outputs:
        for name, content in files.items():
            outputs.write(folder / name, content)
    paths = [folder / name for name in files]
    return Generated(chosen, core.figures, paths, core_warnings(chosen, core.figures))


def core_files(
    core: GeneratedCore,
    products: Mapping[str, str | bytes],
    build_results: Mapping[str, Any] | None = None,
) -> dict[str, bytes]:
    """The files of a generated folder, with those of a build. `design.json` vouches for all."""
    log.info("writing the test bench and the datasheet")
    title = core.design.spec.title
    contents: dict[str, str | bytes] = {
        f"{core.name}.v": core.verilog,
        **testbench_files(core),
        f"{core.name}.core": render("fusesoc.core.j2", name=core.name, title=title),
        "datasheet.html": datasheet(core, build_results),
    }
    contents |= {name: content for name, content in products.items() if name not in contents}
    files = {name: c.encode() if isinstance(c, str) else c for name, c in contents.items()}
    checksums = {name: _sha256(content) for name, content in files.items()}
    return files | {DESIGN_FILE: core.to_json(checksums).encode()}


def folder_outputs(source: Source, chosen: Design, folder: Path, *, force: bool) -> Outputs:
    """Outputs that take the place of the folder's earlier results.

    Those that are not written again are removed: a bitstream must not outlive its design.
    """
    name = chosen.spec.name
    earlier_name, unchanged = _earlier_results(folder)
    if earlier_name not in (None, name) and not force:
        raise InputError(
            f"{folder} holds the core {earlier_name!r}, whose {DESIGN_FILE} would be lost: "
            "give each core its own folder, or pass --force"
        )
    earlier = [*unchanged, folder / DESIGN_FILE] if earlier_name == name else []
    inputs = [] if stored_design_path(source) else source_files(source)
    outputs = Outputs(force=force, replaceable=earlier, inputs=inputs)
    outputs.reserve(folder, (f"{name}.v", "datasheet.html", DESIGN_FILE))
    for path in earlier:
        outputs.remove_if_ours(path)
    return outputs


def _earlier_results(folder: Path) -> tuple[str | None, list[Path]]:
    """The core's name in the folder's `design.json`, and the files that it still vouches for."""
    try:
        with reading_stored(folder / DESIGN_FILE) as stored:
            name, checksums = stored["spec"]["name"], dict(stored["sha256"])
    except InputError:
        return None, []
    return name, sorted(p for p in folder.iterdir() if _matches(p, checksums.get(p.name)))


def _products_of_this_core(folder: Path, core: GeneratedCore) -> dict[str, bytes]:
    """An earlier build stays valid for as long as the Verilog stays the same."""
    if not (folder / "build.json").exists():
        return {}
    contents = {path.name: path.read_bytes() for path in _earlier_results(folder)[1]}
    is_same = contents.get(f"{core.name}.v") == core.verilog.encode()
    return contents if is_same and "build.json" in contents else {}


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _matches(path: Path, checksum: str | None) -> bool:
    if checksum is None or not path.is_file():
        return False
    # Git on Windows may have changed the line ends, which is no edit.
    content = path.read_bytes()
    return checksum in (_sha256(content), _sha256(content.replace(b"\r\n", b"\n")))
