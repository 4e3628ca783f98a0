"""CSV and other text, as people and spreadsheets save it."""

import array
import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fadecore.model import InputError
from fadecore.model.text import read_text
from fadecore.sim.recordings.file_formats.base import Choices, FileArray

_MOST_BYTES = 128 << 20
_MOST_TITLE_ROWS = 200
_COMMENT = re.compile(r"\s*(%|//|```|#(?!N/A|[A-Z/0]+[!?]))")
"""A spreadsheet's #N/A or #DIV/0! is a damaged value, and no comment."""
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[+-]? *[\d.,]+(?:e[+-]?\d+)? *[ij]\b)", re.I)
_MISSING = re.compile(r"|n/?a|null|none|missing|[-?]|#.*", re.I)
_TIDY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\ufeff": None,
        "\u200b": None,
        "\x1a": None,
    }
)
_NAMES = {
    "real": re.compile(r"i|re|real|in-?phase"),
    "imaginary": re.compile(r"q|im|imag|imaginary|quad|quadrature"),
    "polar": re.compile(r"mag|magnitude|abs|amp|amplitude|phase|angle|arg"),
    "index": re.compile(r"t|time|timestamp|seconds|n|no|index|idx|row|symbol"),
}

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


def read_table(path: Path, choices: Choices) -> FileArray:
    """Numbers are taken as written. Lines above the header or the first numbers are titles."""
    lines = read_text(path, _MOST_BYTES).translate(_TIDY).split("\n")
    rows = _rows(lines, _delimiter(lines))
    header, first = _find_start(rows, choices.columns)
    columns, are_pairs = _choose_columns(header, first[1], choices)
    values, marks = array.array("d"), set[str]()
    for number, cells in itertools.chain([first], (row for row in rows if row[0] > 0)):
        if len(cells) <= max(columns) or (header is None and len(cells) != len(first[1])):
            raise InputError(f"line {number} has {len(cells)} of {len(header or first[1])} values")
        for column in columns:
            value = _number(cell := cells[column])
            if value is None or not np.isfinite(value) or (are_pairs and value.imag):
                raise InputError(f"line {number} has {cell!r} where a finite number belongs")
            marks.update({".", ","}.intersection(cell))
            if len(marks) > 1:
                raise InputError(
                    f"line {number}: {cell!r} mixes decimal commas with decimal points; "
                    "save it without thousands separators"
                )
            values.extend((value.real,) if are_pairs else (value.real, value.imag))
    samples = np.frombuffer(values, np.complex128).reshape(-1, len(columns) // (1 + are_pairs))
    samples = samples[:, 0] if samples.shape[1] == 1 else samples
    return FileArray.of(samples.__getitem__, samples.shape, samples.dtype)


def _number(cell: str) -> complex | None:
    text = cell.lower().replace(",", ".").replace("+-", "-")
    text = re.sub(r"(?<=[\d.]) *\*?[ij](?=\)?$)", "j", re.sub(r" *([+-]) *", r"\1", text))
    if text.startswith("(") and "j" not in text:  # to a spreadsheet, (1.5) is negative
        return None
    try:
        return None if text.strip("()+-") == "j" or "_" in text else complex(text)
    except ValueError:
        return None


def _is_content(line: str) -> bool:
    return bool(line.strip(" \t,;|\"'")) and not _COMMENT.match(line)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = _SPACED_COMPLEX.sub(r"\1", line).split()
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """None is for spaces. The lower lines decide, since a title may hold anything."""
    content = [line for line in lines[-400:] if _is_content(line)] or list(
        filter(_is_content, lines)
    )
    sample = content[len(content) // 2 :][:50]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            return delimiter

    def readable(delimiter: str | None) -> int:
        return sum(None not in map(_number, _split(line, delimiter)) for line in sample)

    has_commas = any("," in line for line in sample)
    return "," if has_commas and readable(",") >= readable(None) else None


def _rows(lines: list[str], delimiter: str | None) -> Iterator[Row]:
    """A comment counts as a row until the first numbers, as NumPy writes its header as one."""
    is_preamble = True
    for number, line in enumerate(lines, 1):
        if _is_content(line):
            cells = _split(line, delimiter)
            is_preamble = is_preamble and None in map(_number, cells)
            yield number, cells
        elif is_preamble and re.search(r"[A-Za-z]", line):
            yield -number, _split(line.lstrip(" #%/"), delimiter)


def _role(name: str) -> str | None:
    """What a column's name says that it holds."""
    words = re.findall(
        r"in-?phase|[a-z]+", re.sub(r"[(\[][^)\]]{1,6}[)\]]$", "", name.lower()) or name.lower()
    )
    found = (role for role, pattern in _NAMES.items() if any(map(pattern.fullmatch, words)))
    return next(found, None if words else "index")


def _find_start(rows: Iterator[Row], wanted: Sequence[str] | None) -> tuple[list[str] | None, Row]:
    """The header, if there is one, and the first row of numbers."""
    header: list[str] | None = None
    is_named, doubtful = False, None
    for _, (number, cells) in zip(range(_MOST_TITLE_ROWS), rows, strict=False):
        numbers = [_number(cell) is not None for cell in cells]
        if number > 0 and (all(numbers) or (any(numbers) and (is_named or sum(numbers) > 1))):
            if doubtful and len(doubtful[1]) == len(cells):  # a damaged first row is no title
                return header, doubtful
            fits = header is not None and (is_named or len(header) == len(cells))
            return header if fits else None, (number, cells)
        doubtful = (number, cells) if number > 0 and _is_damaged_row(cells, numbers) else None
        names = {cell.lower() for cell in cells}
        says_which = {"real", "imaginary"} <= set(map(_role, cells)) or bool(
            wanted and {w.lower() for w in wanted} <= names
        )
        if not any(numbers) and (says_which or not is_named):
            header, is_named = cells, says_which
    raise InputError("it holds no rows of numbers: give I and Q columns, or values such as 1+2i")


def _is_damaged_row(cells: list[str], numbers: list[bool]) -> bool:
    """Rather than a title, such as "Sample rate, 1000"."""
    if not any(numbers):
        return all(map(_MISSING.fullmatch, cells)) and bool(cells)
    return bool(_MISSING.fullmatch(cells[0]) or re.search(r"\d", cells[0]) or numbers[0])


def _choose_columns(
    header: list[str] | None, cells: list[str], choices: Choices
) -> tuple[list[int], bool]:
    """The columns to read, and whether they are pairs of I and Q rather than complex values."""
    is_complex = [
        _number(cell) is not None and cell.lower().rstrip(") ")[-1:] in ("i", "j") for cell in cells
    ]
    roles: list[str | None] = list(map(_role, header)) if header else [None] * len(cells)
    if choices.columns:
        columns = [_find_column(name, header, len(cells)) for name in choices.columns]
    elif "real" in roles and roles.count("real") == roles.count("imaginary"):
        places = (
            [n for n, role in enumerate(roles) if role == part] for part in ("real", "imaginary")
        )
        return [column for pair in zip(*places, strict=True) for column in pair], True
    else:
        columns = [n for n, role in enumerate(roles[: len(cells)]) if role != "index"]
    if any(is_complex[column] for column in columns):
        is_unnamed_index = not (header or choices.columns) and not is_complex[0] and len(cells) > 1
        if not is_unnamed_index:
            return columns, False
    elif "polar" in roles and not choices.columns:
        raise InputError(
            "its header speaks of magnitude or phase: save I and Q, or name them with --columns"
        )
    elif len(columns) == 2 or (
        columns and len(columns) % 2 == 0 and (choices.iq_pairs or choices.columns)
    ):
        return columns, True
    raise InputError(
        f"it is not clear which of its {len(cells)} column(s) hold I and Q: name or number them, "
        "as in --columns 2,3; or pass --iq-pairs if they are I, Q, I, Q and so on"
    )


def _find_column(name: str, header: list[str] | None, count: int) -> int:
    names = [each.lower() for each in header or []]
    if name.lower() in names[:count]:
        return names.index(name.lower())
    if name.isdecimal() and 1 <= int(name) <= count:
        return int(name) - 1
    raise InputError(f"it has no column {name!r}: use a name in its header, or 1 to {count}")
