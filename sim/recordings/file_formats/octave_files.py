"""Octave's text format, which its `save` writes by default, also under the name `.mat`.

A variable is a `# name:` line, more such lines for its type and size, and then its numbers.
"""

import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadecore.model import InputError

from .base import FileArray, ReadOptions
from .variables import Variable, open_variable

_NAME = re.compile(r"^[#%] name: (.*)\n(?=[#%] type: )", re.M)
_KEY = re.compile(r"^[#%] (\w+): *(.*)$", re.M)
_COMMENT = re.compile(r"^[#%].*$", re.M)
_NUMERIC = re.compile(r"(?:(u?int(?:8|16|32|64)) |float )?(complex )?(?:matrix|scalar)")
_COMPLEX_MARKS = str.maketrans("(,)", "   ")


class _Entry(NamedTuple):
    """One variable, field or cell."""

    name: str
    keys: dict[str, str]
    body: str


def count_variables(text: str) -> int:
    return len(_NAME.findall(text))


def read_octave(text: str, options: ReadOptions) -> FileArray:
    _, *pieces = _NAME.split(text)
    entries = (
        _Entry(name.strip(), dict(_KEY.findall(rest)), _COMMENT.sub("", rest))
        for name, rest in zip(pieces[::2], pieces[1::2], strict=True)
    )
    variables: dict[str, Variable] = {}
    for entry in entries:
        variables.update(_variables(entry.name, entry, entries))
    return open_variable(variables, options)


def _variables(name: str, entry: _Entry, rest: Iterator[_Entry]) -> Iterator[tuple[str, Variable]]:
    """The numeric arrays in `entry`. The contents of a struct or of cells follow it in `rest`."""
    kind = entry.keys["type"].strip().removeprefix("global ")
    if kind in ("scalar struct", "struct"):
        (fields,) = _sizes(name, [entry.keys.get("length", "")])
        for _, field in zip(range(fields), rest, strict=False):
            yield from _variables(f"{name}.{field.name}", field, rest)
    elif kind == "cell":
        cells = math.prod(_layout(name, entry)[0])
        for number, cell in zip(range(1, cells + 1), rest, strict=False):
            yield from _variables(f"{name}{{{number}}}", cell, rest)
    elif match := _NUMERIC.fullmatch(kind):
        load = functools.partial(_load, name, entry, np.dtype(match[1] or "f8"), bool(match[2]))
        yield name, Variable(_layout(name, entry)[0], bool(match[2]), load)


def _sizes(name: str, texts: list[str]) -> tuple[int, ...]:
    if not all(re.fullmatch(r"[0-9]{1,18}", text.strip()) for text in texts):
        raise InputError(f"it is damaged: the size of {name} is missing")
    return tuple(map(int, texts))


def _layout(name: str, entry: _Entry) -> tuple[tuple[int, ...], str]:
    """The shape, and the text of the values."""
    if "ndims" in entry.keys:
        sizes, _, values = entry.body.lstrip().partition("\n")
        return _sizes(name, sizes.split()), values
    return _sizes(name, [entry.keys.get(key, "1") for key in ("rows", "columns")]), entry.body


def _load(name: str, entry: _Entry, dtype: np.dtype, is_complex: bool) -> FileArray:
    shape, text = _layout(name, entry)
    try:
        cells = re.finditer(r"\S+", text.replace("NA", "NaN").translate(_COMPLEX_MARKS))
        values = np.fromiter((cell[0] for cell in cells), dtype)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} holds something other than numbers ({error})") from None
    if len(values) != (needed := math.prod(shape) * (1 + is_complex)):
        raise InputError(
            f"it is damaged or cut short: {name} has {len(values)} of {needed} numbers"
        )
    values = values.view(np.complex128) if is_complex else values
    # A matrix with `rows` and `columns` is written row by row, any other column by column.
    return FileArray.in_memory(values.reshape(shape, order="F" if "ndims" in entry.keys else "C"))
