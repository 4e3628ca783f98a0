"""`init` and `generate`: from nothing to a spec, and from a spec to a folder for an FPGA build."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from fadecore.hdl.engine import Figures
from fadecore.model import Design, InputError, design
from fadecore.model.designs import DESIGN_FILE, Source, reading_stored, stored_design_path
from fadecore.model.template import template

from .core import GeneratedCore
from .datasheet import datasheet
from .files import Outputs, PathLike, source_files
from .progress import log
from .testbench import testbench_files


def init(kind: str, output: PathLike | None = None, *, force: bool = False) -> str:
    """A commented, working spec for the estimator `kind`; it is written to `output` if given."""
    text = template(kind)
    if output is not None:
        with Outputs(force=force) as outputs:
            outputs.write(output, text)
    return text


@dataclass(frozen=True)
class Generated:
    design: Design
    figures: Figures
    files: list[Path]


def generate(source: Source, folder: PathLike, *, force: bool = False) -> Generated:
    """Write NAME.v, NAME_tb.v with its vectors, datasheet.html and design.json into `folder`.

    Earlier results for the same core are replaced. A file that was edited, or that is not
    fadecore's, is replaced only with `force`.
    """
    chosen, folder = design(source), Path(folder)
    replaceable = [] if force else _earlier_results(folder, chosen.spec.name)
    inputs = [] if stored_design_path(source) else source_files(source)
    core = GeneratedCore.build(chosen)
    log.info("writing the test bench and the datasheet")
    texts = {
        f"{core.name}.v": core.verilog,
        **testbench_files(core),
        "datasheet.html": datasheet(core),
    }
    texts[DESIGN_FILE] = core.to_json(
        {name: _sha256(text.encode()) for name, text in texts.items()}
    )
    with Outputs(force=force, replaceable=replaceable, inputs=inputs) as outputs:
        for name, text in texts.items():
            outputs.write(folder / name, text)
    return Generated(chosen, core.figures, [folder / name for name in texts])


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _earlier_results(folder: Path, name: str) -> list[Path]:
    """The files that the folder's `design.json` vouches for: they may come from any machine."""
    try:
        with reading_stored(folder / DESIGN_FILE) as stored:
            earlier_name, checksums = stored["spec"]["name"], dict(stored["sha256"])
    except InputError:
        return []
    if earlier_name != name:
        raise InputError(
            f"{folder} holds the core {earlier_name!r}, whose {DESIGN_FILE} would be lost: "
            "give each core its own folder, or pass --force"
        )
    # Git on Windows may have changed the line ends, which is no edit.
    unchanged = [
        path
        for path in folder.iterdir()
        if path.name in checksums
        and path.is_file()
        and _sha256(path.read_bytes().replace(b"\r\n", b"\n")) == checksums[path.name]
    ]
    return [*unchanged, folder / DESIGN_FILE]
