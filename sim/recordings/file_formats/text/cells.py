"""From a text's lines to rows of cells, and from a cell to a number."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from fadecore.model import InputError

MOST_BYTES = 128 << 20
"""Text is held in memory whole."""

_COMMENT = re.compile(r"\s*(%|//|```|#(?!N/A|[A-Z/0]+[!?]))")
"""A spreadsheet's #N/A or #DIV/0! is a damaged value, and no comment."""
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[+-]? *[\d.,]+(?:e[+-]?\d+)? *[ij]\b)", re.I)
_SPACED_UNIT = re.compile(r"(?<=[A-Za-z]) +(?=[(\[][A-Za-zµ°])")
"""A name such as "time (s)" stays one cell."""
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?(?:[0-9]{1,3}|[1-9][0-9]{0,2}([.,])[0-9]{3})")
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


class Row(NamedTuple):
    line: int
    """Counted from 1."""
    cells: list[str]
    is_comment: bool = False


def rows_of(text: str) -> Iterator[Row]:
    """Comments count until the first numbers, as NumPy writes its header as one."""
    lines = text.translate(_TIDY).split("\n")
    delimiter, is_preamble = _delimiter(lines), True
    for line_number, line in enumerate(lines, 1):
        if _is_content(line):
            cells = _split(line, delimiter)
            is_preamble = is_preamble and None in map(number, cells)
            yield Row(line_number, cells)
        elif is_preamble and re.search(r"[A-Za-z]", line):
            yield Row(line_number, _split(line.lstrip(" #%/"), delimiter), True)


def number(cell: str) -> complex | None:
    """The value of a cell such as 1.5, 1,5, 1 - 2i or (1-2j); None if it is no number."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    text = cell.lower().replace(",", ".").replace("+-", "-")
    text = re.sub(r"(?<=[\d.]) *\*?[ij](?=\)?$)", "j", re.sub(r" *([+-]) *", r"\1", text))
    if text.startswith("(") and "j" not in text:  # to a spreadsheet, (1.5) is negative
        return None
    try:
        return None if text.strip("()+-") == "j" or "_" in text else complex(text)
    except ValueError:
        return None


def is_complex(cell: str) -> bool:
    """Whether a cell is a number that is written with an imaginary part."""
    return cell.lower().rstrip(") ")[-1:] in ("i", "j") and number(cell) is not None


class DecimalMarks:
    """Watches a table's numbers for points or commas that separate thousands instead."""

    def __init__(self) -> None:
        self._marks: set[str] = set()
        self._may_be_grouped, self._has_whole = True, False
        self._example: tuple[int, str] | None = None

    def note(self, line: int, cell: str) -> None:
        self._marks.update({".", ","}.intersection(cell))
        if len(self._marks) > 1:
            raise InputError(
                f"line {line}: {cell!r} mixes decimal commas with decimal points; save it without "
                "thousands separators"
            )
        if not (self._may_be_grouped and (match := _GROUPED.fullmatch(cell))):
            self._may_be_grouped = False
        elif not match[1]:
            self._has_whole = True
        elif self._example is None or cell.endswith("0"):
            self._example = line, cell

    def check(self) -> list[str]:
        """A warning if all numbers are like 15 and 1,234."""
        if not (self._may_be_grouped and self._example and (self._has_whole or "," in self._marks)):
            return []
        line, cell = self._example
        if self._has_whole and cell.endswith("0"):  # what writes 15.000 as 15 would drop this 0
            raise InputError(f"line {line} has {cell!r}: save it without thousands separators")
        return [
            f"{cell!r} in line {line} is read as a decimal fraction: if it means thousands, save "
            "the file without separators"
        ]


def _is_content(line: str) -> bool:
    return bool(line.strip(" \t,;|\"'")) and not _COMMENT.match(line)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = _SPACED_UNIT.sub("", _SPACED_COMPLEX.sub(r"\1", line)).split()
    elif '"' not in line:
        cells = line.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"a line cannot be split into cells ({error})") from None
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """None is for spaces. The lower lines decide, since a title may hold anything."""
    content = list(filter(_is_content, lines[-400:])) or list(filter(_is_content, lines))
    sample = content[len(content) // 2 :][:50]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            return delimiter

    def readable(delimiter: str | None) -> int:
        return sum(None not in map(number, _split(line, delimiter)) for line in sample)

    has_commas = any("," in line for line in sample)
    return "," if has_commas and readable(",") >= readable(None) else None
