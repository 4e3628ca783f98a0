"""The CSV export of Vivado's integrated logic analyser.

    Sample in Buffer,Sample in Window,TRIGGER,rx/h_i[15:0],rx/h_q[15:0]
    Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX
    0,0,1,ff09,f04f

A probe's radix is only how its bits were displayed. Whatever it is, the bits are taken as two's
complement, of the width in the probe's name.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fadecore.model import InputError
from fadecore.sim.recordings.file_formats.base import FileArray, ReadOptions, break_warnings

from .cells import Row, number
from .header import Header, choose_columns, find_columns

_BASES = {"BINARY": 2, "OCTAL": 8, "HEX": 16, "UNSIGNED": 10, "SIGNED": 10, "SIGNED MAGNITUDE": 10}
_BITS = re.compile(r"(.*?) *\[(\d{1,4}):(\d{1,4})\]")
_RADIX_LABEL = re.compile(r"radix *- *", re.I)
_OFFSET_BINARY_LEVEL = 0.75
"""Of full scale. Read as two's complement, small offset-binary values all lie near its ends."""


class _Field(NamedTuple):
    """The bits of a probe that hold one I or Q."""

    column: int
    shift: int
    width: int | None
    """None if the probe's name does not say."""


def find_header(rows: Sequence[Row]) -> int | None:
    """Which of the first `rows` holds the probes' names, if the table is such an export."""
    for index, (row, below) in enumerate(itertools.pairwise(rows)):
        is_export = row.cells and row.cells[0].lower() == "sample in buffer"
        if is_export or _radices(below.cells) or sum(map(bool, map(_width, row.cells))) > 1:
            return index
        if row.cells and None not in map(number, row.cells):
            break
    return None


def read_capture(names: list[str], rows: Iterator[Row], options: ReadOptions) -> FileArray:
    """`rows` are those below the probes' `names`. The values are counts, and are not scaled."""
    table = [row for row in rows if not row.is_comment]
    radices = _radices(table.pop(0).cells) if table and _radices(table[0].cells) else []
    if not table:
        raise InputError("it holds no rows of numbers below its header")
    for line, cells, _ in table:
        if len(cells) < len(names):
            raise InputError(f"line {line} has {len(cells)} of {len(names)} values")
    warnings: list[str] = []
    fields = _choose_fields(names, options, warnings)
    parts = []
    for field in fields:
        name = names[field.column]
        radix = radices[field.column] if field.column < len(radices) else _infer(name, field, table)
        parts.append(values := _decode(name, field, radix, table))
        half = 2.0 ** (min(field.width or 0, 64) - 1)
        if (
            half > 2
            and np.ptp(values) > half
            and np.abs(values).mean() > _OFFSET_BINARY_LEVEL * half
        ):
            warnings.append(
                f"{name} is read as two's complement, but looks like offset binary: if it is, "
                "invert its top bit"
            )
    warnings += _timing_warnings(names, table)
    samples = np.column_stack(parts).view(np.complex128)
    return FileArray.in_memory(
        samples[:, 0] if len(fields) == 2 else samples, time_axis=0, warnings=tuple(warnings)
    )


def _radices(cells: list[str]) -> list[str]:
    """Those of a row of radices, or none for another row."""
    radices = [_RADIX_LABEL.sub("", cell).upper().replace("_", " ") for cell in cells]
    is_radix_row = cells and (
        _RADIX_LABEL.match(cells[0]) or 2 * sum(map(_BASES.__contains__, radices)) > len(cells)
    )
    return radices if is_radix_row else []


def _width(name: str) -> int | None:
    match = _BITS.fullmatch(name)
    return abs(int(match[2]) - int(match[3])) + 1 if match else None


def _choose_fields(names: list[str], options: ReadOptions, warnings: list[str]) -> list[_Field]:
    """A probe may be named without its path or bits, or with some of its bits: tdata[31:16]."""
    if not options.columns:
        # Flags such as i_valid have no width, and hold no samples.
        has_widths = any(map(_width, names))
        header = Header.of([name if _width(name) or not has_widths else "" for name in names])
        if not (header.names_parts or options.iq_pairs or len(names) == 2):
            raise InputError(
                f"it is not clear which of {', '.join(filter(None, header.names))} hold I and Q: "
                "name or number them, as in --columns 4,5, or give a probe's bits, as in "
                "--columns tdata[15:0],tdata[31:16]"
            )
        plain = options._replace(time_axis=None)
        columns, _ = choose_columns(header, ["0"] * len(names), plain, warnings)
        return [_Field(column, 0, _width(names[column])) for column in columns]
    if len(options.columns) % 2:
        raise InputError(
            "--columns needs an I and a Q for each channel: if one probe holds both, give the bits "
            "of each, as in tdata[15:0],tdata[31:16]"
        )
    bare = [_BITS.sub(r"\1", name).lower() for name in names]
    fields = []
    for wanted in options.columns:
        part = _BITS.fullmatch(wanted)
        probe = (part[1] if part else wanted).lower()
        found = [n for n, name in enumerate(names) if name.lower() == wanted.lower()]
        found = found or [n for n, name in enumerate(bare) if f"/{name}".endswith(f"/{probe}")]
        (column,) = found if len(found) == 1 else find_columns([wanted], names, len(names), [])
        whole = _BITS.fullmatch(names[column])
        if part and whole and part.groups()[1:] != whole.groups()[1:]:
            high, low, top, bottom = map(int, (*part.groups()[1:], *whole.groups()[1:]))
            if not top >= high >= low >= bottom:
                raise InputError(f"--columns asks for {wanted}, which is not in {names[column]}")
            fields.append(_Field(column, low - bottom, high - low + 1))
        else:
            fields.append(_Field(column, 0, _width(names[column])))
    return fields


def _infer(name: str, field: _Field, table: list[Row]) -> str:
    """A probe's radix without a row of radices. Binary and hex are padded to the probe's width."""
    cells, width = [row.cells[field.column] for row in table], _width(name) or 0
    lengths = set(map(len, cells))
    if lengths == {width} and all(re.fullmatch(r"[01]+", cell) for cell in cells):
        return "BINARY"
    if lengths == {-(-width // 4)} and all(re.fullmatch(r"[0-9a-fA-F]+", cell) for cell in cells):
        if any(re.match(r"0.|.*[a-fA-F]", cell) for cell in cells):
            return "HEX"
        raise InputError(
            f"{name} could be hex or decimal: add a row of radices under the header, such as "
            "HEX or SIGNED for each column"
        )
    return "UNSIGNED" if width else "SIGNED"


def _decode(name: str, field: _Field, radix: str, table: list[Row]) -> np.ndarray:
    if radix not in _BASES:
        raise InputError(f"{name} has the radix {radix}: export it as SIGNED or HEX")
    if field.width is None and not radix.startswith("SIGNED"):
        raise InputError(
            f"the sign of {name} is unknown without its width: export it as SIGNED, or end its "
            "name in its bits, such as [15:0]"
        )
    base, probe_width, values = _BASES[radix], _width(name), np.empty(len(table))
    for index, (line, cells, _) in enumerate(table):
        cell = cells[field.column]
        try:
            value: float = int(cell, base)
        except ValueError:  # a probe can also be shown as a fixed-point fraction
            is_fraction = base == 10 and re.fullmatch(r"-?\d*\.\d+(e[+-]?\d\d?)?", cell, re.I)
            if not is_fraction or field.width != probe_width:
                raise InputError(f"line {line} has {cell!r}, which is not {radix}") from None
            value = float(cell)
        bits = probe_width or 64
        if not -(1 << bits - 1) <= value < 1 << bits:
            raise InputError(f"line {line} has {cell!r}, which does not fit in {name} as {radix}")
        if isinstance(value, int) and field.width:
            if field.width > 64:
                raise InputError(f"{name} is too wide for one I or Q: give its bits in --columns")
            half = 1 << field.width - 1
            value = ((value >> field.shift) + half) % (2 * half) - half
        values[index] = value
    return values


def _timing_warnings(names: list[str], table: list[Row]) -> list[str]:
    """The analyser stores a row in every clock, valid or not, and a window for each trigger."""
    warnings: list[str] = []
    for column, name in enumerate(names):
        zeros = [n for n, row in enumerate(table) if row.cells[column] == "0"]
        if name.lower() == "sample in window":
            warnings += break_warnings([(n, "another window starts") for n in zeros if n])
        elif re.search(r"(valid|vld)(\[0:0\])?$", name, re.I) and zeros:
            warnings.append(
                f"{name} is low in {len(zeros)} of {len(table)} rows, and all rows are read: if it "
                "marks the samples, make it the capture condition"
            )
    return warnings
