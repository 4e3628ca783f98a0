"""Commented starter specs, written from the keys' own declarations, and the examples."""

import dataclasses
import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fadecore.model.designers.ofdm.frequency import FREQUENCY_KINDS
from fadecore.model.designers.registry import DESIGNERS
from fadecore.model.keys import Table, look_up

from .spec import Spec

_EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
"""Beside `model`, in a checkout and in an installed package alike."""
_OFDM = {
    "name": "ofdm_estimator",
    "channel": {"symbol_rate": 14000, "doppler": 200, "snr_db": 25},
    "estimator": {"kind": "wiener", "pilot_spacing": 4, "taps": 4},
    "ofdm": {"subcarriers": 72, "spacing": 15000, "profile": "eva", "timing_uncertainty_ns": 1000},
    "frequency": {"kind": "wiener", "pilot_spacing": 4},
    "hardware": {},
}
_FORMATS_HELP = """\
# [formats]                 # word lengths; left out, safe ones are chosen
# rounding = "half-up"      # or "truncate", "half-even"
# estimate = 16             # or { bits = 16, fraction = 12 }; the datasheet lists every name
"""


def template(name: str) -> str:
    """The text of a working spec.

    `name` is an estimator's kind or "ofdm", for a starter with every key explained, or else an
    example's file name. That needs its ".toml" only where a kind has the same name.
    """
    starters = {kind: designer.starter() for kind, designer in DESIGNERS.items()} | {"ofdm": _OFDM}
    files = {path.name: path for path in sorted(_EXAMPLES.glob("*.toml"))}
    examples = {file if path.stem in starters else path.stem: path for file, path in files.items()}
    known: dict[str, Mapping[str, Any] | Path] = {**starters, **examples}
    found = files.get(str(name)) or look_up("KIND", name, known)
    return found.read_text(encoding="utf-8") if isinstance(found, Path) else _explained(found)


def _explained(example: Mapping[str, Any]) -> str:
    spec = Spec.from_table(example)
    lines = [
        *textwrap.wrap(
            f"A {spec.title}. Keys that are commented out are optional.",
            98,
            initial_indent="# ",
            subsequent_indent="# ",
        ),
        _line(f"name = {json.dumps(spec.name)}", "the Verilog module's name"),
    ]
    for path, keys in example.items():
        if path != "name":
            lines += ["", f"[{path}]"]
            if "kind" in keys:
                lines.append(f"kind = {json.dumps(keys['kind'])}")
            table = (
                FREQUENCY_KINDS[keys["kind"]] if path == "frequency" else type(getattr(spec, path))
            )
            lines += [
                line.replace("symbols", "subcarriers") if path == "frequency" else line
                for line in _keys(table, keys)
                if not (spec.ofdm and line.startswith("channels "))
            ]
    return "\n".join([*lines, "", _FORMATS_HELP])


def _keys(table: type[Table], example: Mapping[str, Any]) -> list[str]:
    lines = []
    for field in dataclasses.fields(table):
        rule, value = table.rules()[field.name], example.get(field.name, field.default)
        choices = f": {', '.join(rule.choices)}" if rule.choices else ""
        entry = f"# {field.name} =" if value is None else f"{field.name} = {json.dumps(value)}"
        lines.append(_line(entry, rule.meaning + choices))
    return lines


def _line(entry: str, comment: str) -> str:
    return f"{entry:<27} # {comment}"
