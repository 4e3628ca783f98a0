"""Where a table's numbers start, and which of its columns hold I and Q."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fadecore.model import InputError
from fadecore.sim.recordings.file_formats.base import ReadOptions
from fadecore.sim.recordings.file_formats.names import role, stem

from .cells import Row, is_complex, number

MOST_TITLE_ROWS = 200
_ROWS_TO_JUDGE_BY = 50
_MISSING = re.compile(r"|n/?a|null|none|missing|[-?]|#.*", re.I)
_INTEGER = re.compile(r"[+-]?\d+")
_UNITS = {
    "index": re.compile(r"[mµμunp]?s|sec|seconds?", re.I),
    "polar": re.compile(r"dB\w*|°|deg|degrees?|rad|radians?", re.I),
    None: re.compile(
        r"[mµμu]?[VAW]|volts?|[kMG]?Hz|V/V|FS|LSBs?|ADC|ADU|counts?|codes?|samples?|a\.?u\.?|arb\.?"
        r"|lin|linear|raw|norm|units?",
        re.I,
    ),
}
"""By the role that they give their column."""


class Header(NamedTuple):
    """A table's column names, and the role of each as `names.role` gives it. Both may be empty."""

    names: Sequence[str] = ()
    roles: Sequence[str | None] = ()

    @classmethod
    def of(cls, names: Sequence[str]) -> "Header":
        # A name without letters, such as "#", heads a count.
        return cls(names, [role(n) if re.search(r"[A-Za-z]", n) else "index" for n in names])

    @property
    def names_parts(self) -> bool:
        return {"real", "imaginary"} <= set(self.roles)

    def named_pairs(self) -> list[int]:
        """I, Q, I, Q and so on: each I with the Q of the same name, or else of the same rank."""
        reals, imaginaries = (
            [n for n, each in enumerate(self.roles) if each == part]
            for part in ("real", "imaginary")
        )
        by_stem = {stem(self.names[column]): column for column in imaginaries}
        stems = [stem(self.names[column]) for column in reals]
        if len(by_stem) == len(reals) and set(stems) == set(by_stem):
            imaginaries = [by_stem[each] for each in stems]
        return [column for pair in zip(reals, imaginaries, strict=True) for column in pair]


def find_start(
    rows: Iterator[Row], wanted: Sequence[str] | None, warnings: list[str]
) -> tuple[Header, Iterator[Row]]:
    """The header, and the rows of numbers. Lines above both are titles."""
    header, is_named, doubtful = Header(), False, None
    for row in itertools.islice(rows, MOST_TITLE_ROWS):
        cells = row.cells
        numbers = [number(cell) is not None for cell in cells]
        if len(cells) <= len(header.names) and (units := _with_units(header, cells)):
            header = units
            continue
        if header.names and cells == ["-"] * len(header.names):
            warnings.append(f"line {row.line} is taken as units, and not as a missing sample")
            continue
        fits = is_named or len(header.names) == len(cells)
        is_numbers = all(numbers) or (any(numbers) and (is_named or sum(numbers) > 1))
        if not row.is_comment and (is_numbers or cells == ["", "0"]):
            below = (each for each in rows if not each.is_comment)
            if doubtful and len(doubtful.cells) == len(cells):  # a damaged first row is no title
                return header, itertools.chain([doubtful, row], below)
            first = [row, *itertools.islice(below, _ROWS_TO_JUDGE_BY)]
            if not fits and (numbered := _numbered_header(first, warnings)):
                return _aligned(numbered, first[1:], warnings), itertools.chain(first[1:], below)
            header = _aligned(header, first, warnings) if fits else Header()
            return header, itertools.chain(first, below)
        doubtful = row if not row.is_comment and _is_damaged_row(cells, numbers) else None
        found, names = Header.of(cells), {cell.lower() for cell in cells}
        says_which = found.names_parts or bool(wanted and {w.lower() for w in wanted} <= names)
        is_under_polar = "polar" in header.roles and len(header.names) == len(cells)
        if not any(numbers) and (says_which or not (is_named or is_under_polar)):
            header, is_named = found, says_which
    raise InputError("it holds no rows of numbers: give I and Q columns, or values such as 1+2i")


def _aligned(header: Header, rows: list[Row], warnings: list[str]) -> Header:
    """The header, moved along by one if the rows start with a count that it has no name for."""
    line, cells, _ = rows[0]
    if len(cells) <= len(header.names) or number(cells[-1]) is None:
        return header
    firsts = [row.cells[:1] for row in rows]
    counts = ([[str(n + start)] for n in range(len(rows))] for start in (0, 1))
    if len(cells) == len(header.names) + 1 and len(rows) > 1 and firsts in counts:  # as R writes
        return Header(["", *header.names], ["index", *header.roles])
    warnings.append(
        f"line {line} has {len(cells)} values under {len(header.names)} names, which are taken to "
        "be those of the first columns: name them all"
    )
    return header


def _with_units(header: Header, cells: list[str]) -> Header | None:
    """The header with what a row of units adds to it, or None if `cells` are not units."""
    roles, has_unit = list(header.roles), False
    for column, cell in enumerate(cells):
        unit = cell.strip("()[] ")
        kinds = [kind for kind, pattern in _UNITS.items() if pattern.fullmatch(unit)]
        is_bracketed = cell.startswith(("(", "["))
        if kinds or (is_bracketed and (unit == "1" or number(unit) is None)):
            roles[column], has_unit = roles[column] or next(iter(kinds), None), True
        elif unit not in ("", "-", "1", "#"):
            return None
    return Header(header.names, roles) if has_unit else None


def _is_damaged_row(cells: list[str], numbers: list[bool]) -> bool:
    """Rather than a title, such as "Sample rate, 1000"."""
    if not any(numbers):
        return all(map(_MISSING.fullmatch, cells)) and bool(cells)
    return bool(_MISSING.fullmatch(cells[0]) or re.search(r"\d", cells[0]) or numbers[0])


def _numbered_header(rows: list[Row], warnings: list[str]) -> Header | None:
    """The first of `rows`, if it is the 0, 1, 2 and so on by which pandas names its columns."""
    (line, cells, _), below = rows[0], [row.cells for row in rows[1:]]
    labels = len(list(itertools.takewhile(lambda cell: number(cell) is None, cells)))
    names = cells[labels:]
    if not below or not names or names != [str(n) for n in range(len(names))]:
        return None
    header = Header(cells, ["index"] * labels + [None] * len(names))
    if labels and len(below[0]) < len(cells):
        raise InputError(f"line {rows[1].line} has {len(below[0])} of {len(cells)} values")
    if labels or any(map(is_complex, below[0])):
        return header
    # Without an index it could be a sample. pandas writes no float as a whole number, and a
    # sample is seldom much further from the next than the others are from theirs.
    is_unlike = not any(_INTEGER.fullmatch(cell) for row in below for cell in row)
    values = [[number(c) or 0 for c in row] for row in (cells, *below) if len(row) == len(cells)]
    with np.errstate(all="ignore"):  # what is not finite is refused later, with its line
        steps = np.abs(np.diff(values, axis=0)).max(axis=1)
    is_far = len(steps) > 2 and steps[0] / 2 > steps[1:].max()
    if not (is_unlike and is_far):
        taken = "column names, as pandas writes them" if is_unlike or is_far else "a sample"
        warnings.append(
            f"line {line} could be a sample or column names, and is taken as {taken}: to settle "
            "it, start the file with a header such as I,Q"
        )
    return header if is_unlike or is_far else None


def choose_columns(
    header: Header, cells: list[str], options: ReadOptions, warnings: list[str]
) -> tuple[list[int], bool]:
    """The columns to read, counted from 0, and whether each holds whole complex values.

    `cells` is the first row of numbers. Real columns come in the order I, Q, I, Q and so on,
    unless it is the rows that do: see `has_parts_in_rows`.
    """
    roles = header.roles or [None] * len(cells)
    if options.columns:
        columns = find_columns(options.columns, header.names, len(cells), warnings)
    elif "real" in roles and roles.count("real") == roles.count("imaginary"):
        return header.named_pairs(), False
    else:
        columns = [n for n, each in enumerate(roles[: len(cells)]) if each != "index"]
    if any(is_complex(cells[column]) for column in columns):
        if header.names or options.columns or is_complex(cells[0]):
            return columns, True
    elif "polar" in roles and not options.columns:
        raise InputError(
            "its header speaks of magnitude or phase: save I and Q, or name them with --columns"
        )
    elif columns and (
        len(columns) == 2
        or has_parts_in_rows(header, options)
        or (len(columns) % 2 == 0 and (options.iq_pairs or options.columns))
    ):
        return columns, False
    if options.columns:
        raise InputError(
            f"--columns names {len(columns)} real column(s): name an I and a Q for each channel"
        )
    raise InputError(
        f"it is not clear which of its {len(cells)} column(s) hold I and Q: name or number them, "
        "as in --columns 2,3; or pass --iq-pairs if they are I, Q, I, Q and so on, with "
        "--time-axis 1 if its rows are"
    )


def has_parts_in_rows(header: Header, options: ReadOptions) -> bool:
    """Whether the user has said that time runs along the rows, and I and Q are rows in turn."""
    return options.iq_pairs and options.time_axis == 1 and not header.names_parts


def find_columns(
    wanted: Sequence[str], names: Sequence[str], count: int, warnings: list[str]
) -> list[int]:
    """The columns of `count` that are `wanted` by name or by a number from 1; counted from 0."""
    lowered = [name.lower() for name in names[:count]]
    positions = {str(column + 1): column for column in range(count)}
    if all(each in positions for each in wanted):
        if all(each in lowered for each in wanted):
            warnings.append(
                f"--columns {','.join(wanted)} is counted from 1, and not taken as the numbers in "
                "its header"
            )
        return [positions[each] for each in wanted]
    known = positions | {name: lowered.index(name) for name in lowered}
    for each in wanted:
        if each.lower() not in known:
            listed = f"one of {', '.join(filter(None, names[:12]))}, or " if names else ""
            raise InputError(
                f"--columns asks for a column {each!r}, and it has none: use {listed}a number "
                f"from 1 to {count}"
            )
    return [known[each.lower()] for each in wanted]
