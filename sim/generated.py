"""A generated core: the design, its Verilog, and the figures promised for it."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from fadecore.hdl.blocks.datapath import Figures
from fadecore.hdl.core import ports, stream_packings
from fadecore.hdl.verilog import export
from fadecore.model import Design, design
from fadecore.model.designs import Source, reading_stored, stored_design_path
from fadecore.model.text import read_text

from .support.files import generator
from .support.progress import log


@dataclass(frozen=True)
class GeneratedCore:
    design: Design
    verilog: str
    figures: Figures
    is_netlist: bool = False
    """Whether `verilog` is gates from synthesis, which are slow to compile and run only briefly."""

    @property
    def name(self) -> str:
        return self.design.spec.name

    @classmethod
    def build(cls, chosen: Design) -> Self:
        log.info("writing Verilog (the first time on a machine, Yosys compiles for about 20 s)")
        return cls(chosen, *export(chosen))

    @classmethod
    def of(cls, source: Source) -> Self:
        """A generated folder's own Verilog, as it is now; for anything else, a new export."""
        chosen, path = design(source), stored_design_path(source)
        if path is None:
            return cls.build(chosen)
        verilog = read_text(path.with_name(f"{chosen.spec.name}.v"))
        return cls(chosen, verilog, stored_figures(path))

    def to_json(self, checksums: Mapping[str, str]) -> str:
        """The text of `design.json`. "interface" is for other tools; fadecore never reads it."""
        fields = {
            f"{stream}_tdata": [
                {
                    "sample": f.name,
                    "part": ("real", "imag")[f.part],
                    "lsb": f.offset,
                    "bits": f.width,
                }
                for f in packing.fields
            ]
            for stream, packing in stream_packings(self.design).items()
        }
        stored = {
            "generator": generator(),
            **self.design.to_json(),
            "figures": dataclasses.asdict(self.figures),
            "interface": {
                "ports": {port.name: port.width for port in ports(self.design)},
                **fields,
            },
            "sha256": dict(checksums),
        }
        return json.dumps(stored, indent=1) + "\n"


def stored_figures(path: Path) -> Figures:
    with reading_stored(path) as stored:
        return Figures(**{name: int(value) for name, value in stored["figures"].items()})
