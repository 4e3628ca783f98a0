"""Commented starter specs, written from the keys' own declarations."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from .channel import Channel
from .designers import find_designer
from .keys import Table
from .spec import Hardware

_FORMATS_HELP = """\
# [formats]                 # word lengths; left out, safe ones are chosen
# rounding = "half-up"      # or "truncate", "half-even"
# estimate = 16             # or { bits = 16, fraction = 12 }; the datasheet lists every name
"""


def template(kind: str) -> str:
    """A working spec for the estimator `kind`, with every key explained."""
    designer = find_designer(kind)
    example = designer.example
    lines = [
        f"# A {designer.title}. Keys that are commented out are optional.",
        _line(f"name = {json.dumps(example['name'])}", "the Verilog module's name"),
    ]
    for table in (Channel, designer, Hardware):
        lines += ["", f"[{table.path}]"]
        if table is designer:
            lines.append(f"kind = {json.dumps(kind)}")
        lines += _keys(table, example[table.path])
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
