"""The text formats: a table of I and Q or of complex values, and results as CSV."""

import array
import cmath
import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from fadecore.model import InputError
from fadecore.model.text import read_text
from fadecore.sim.recordings.file_formats import octave_files
from fadecore.sim.recordings.file_formats.base import (
    FileArray,
    FileFormat,
    ReadOptions,
    ResultArray,
    WritePlan,
)
from fadecore.sim.recordings.file_formats.names import role

from . import logic_analyser
from .cells import MOST_BYTES, DecimalMarks, Row, is_complex, number, rows_of
from .header import MOST_TITLE_ROWS, Header, choose_columns, find_start, has_parts_in_rows

_SHORTEST_COUNT = 16
"""Rows. Fewer may rise in equal steps by chance."""


def _read(path: Path, options: ReadOptions) -> FileArray:
    text = read_text(path, MOST_BYTES, "it")
    # One real matrix of Octave's is also a plain table, under a few comments.
    if (count := octave_files.count_variables(text)) and (
        count > 1 or "(" in text or "ndims:" in text or options.variable
    ):
        return octave_files.read_octave(text, options)
    rows = rows_of(text)
    top = list(itertools.islice(rows, MOST_TITLE_ROWS))
    if (at := logic_analyser.find_header(top)) is not None:
        below = itertools.chain(top[at + 1 :], rows)
        return logic_analyser.read_capture(top[at].cells, below, options)

    warnings: list[str] = []
    header, rows = find_start(itertools.chain(top, rows), options.columns, warnings)
    first = next(rows)
    rows = itertools.chain([first], rows)
    if len(first.cells) > 2 and role(first.cells[0]) in ("real", "imaginary"):
        return _read_named_rows(list(rows), warnings)
    columns, are_complex = choose_columns(header, first.cells, options, warnings)
    values = _values(rows, header, len(first.cells), columns, are_complex, warnings)
    if not are_complex and has_parts_in_rows(header, options):
        if len(values) % 2 == 0:
            return FileArray.in_memory(values, warnings=tuple(warnings))
        if len(values) > 1 or len(columns) % 2:
            raise InputError(f"it has {len(values)} row(s), which cannot be I and Q in turn")
    is_chosen = header.names_parts or options.columns or is_complex(first.cells[columns[0]])
    if not is_chosen and _is_count(values[:, 0]):
        warnings.append(
            f"column {columns[0] + 1} is read as samples, but rises in equal steps like a time: "
            "name the right ones with --columns"
        )
    samples = values.view(np.complex128)
    samples = samples[:, 0] if samples.shape[1] == 1 else samples
    return FileArray.in_memory(samples, warnings=tuple(warnings))


def _values(
    rows: Iterable[Row],
    header: Header,
    width: int,
    columns: list[int],
    are_complex: bool,
    warnings: list[str],
) -> np.ndarray:
    """[row, column] of floats, as written; a complex column gives two. Rows have `width` cells."""
    values, last = array.array("d"), max(columns)
    longest, marks = max(width, len(header.names)), DecimalMarks()
    for line, cells, _ in rows:
        is_split = len(cells) > longest and number(cells[-1]) is not None
        if len(cells) <= last or is_split or (not header.names and len(cells) != width):
            raise InputError(f"line {line} has {len(cells)} of {len(header.names) or width} values")
        for column in columns:
            value = number(cell := cells[column])
            if value is None or not cmath.isfinite(value) or (value.imag and not are_complex):
                raise InputError(f"line {line} has {cell!r} where a finite number belongs")
            marks.note(line, cell)
            values.extend((value.real, value.imag) if are_complex else (value.real,))
    warnings += marks.check()
    return np.frombuffer(values).reshape(-1, len(columns) * (1 + are_complex))


def _read_named_rows(rows: list[Row], warnings: list[str]) -> FileArray:
    """A table whose rows each start with a name, such as I or Q."""
    labels = Header.of([row.cells[0] for row in rows])
    if labels.roles.count("real") != labels.roles.count("imaginary"):
        raise InputError("its rows are named, but not as many I as Q: give both for each channel")
    width = len(rows[0].cells)
    chosen = [rows[index] for index in labels.named_pairs()]
    parts = _values(chosen, Header(), width, list(range(1, width)), False, warnings)
    return FileArray.in_memory(parts[::2] + 1j * parts[1::2], time_axis=1, warnings=tuple(warnings))


def _is_count(column: np.ndarray) -> bool:
    steps = np.diff(column / 2)
    return len(column) >= _SHORTEST_COUNT and bool(np.ptp(steps / 2) < 1e-3 * steps[0])


def _write_csv(result: ResultArray) -> WritePlan:
    result.refuse_ports()

    def convert(rows: IO[bytes], target: IO[bytes]) -> None:
        parts = ("I", "Q") if result.dtype.kind == "c" else (result.name,)
        numbers = range(result.channels) if result.channels > 1 else [""]
        target.write(f"{','.join(f'{part}{n}' for n in numbers for part in parts)}\n".encode())
        for chunk in result.chunks(rows):
            lines = (",".join(map(repr, row)) for row in chunk.view("<f8").tolist())
            target.write(("\n".join(lines) + "\n").encode())

    return WritePlan(result.path, convert=convert)


CSV = FileFormat(("csv",), _read, _write_csv, options=("columns", "variable"))
OTHER_TEXT = CSV._replace(endings=("tsv", "txt"), write=None)
