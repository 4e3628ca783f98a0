"""Choosing the samples among a file's named arrays, which may hold I and Q apart."""

import dataclasses
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from fadecore.model import InputError
from fadecore.model.keys import hint

from .base import FileArray, ReadOptions
from .names import role, stem

_MOST_LISTED = 12
_SEPARATORS = "./({"
"""What follows the name of a struct, a group or a cell array in the names of its contents."""


class Variable(NamedTuple):
    """A numeric array in a file. Only the chosen one is opened, as that may mean unpacking it."""

    shape: tuple[int, ...]
    is_complex: bool
    open: Callable[[], FileArray]


def open_variable(variables: Mapping[str, Variable], options: ReadOptions) -> FileArray:
    """The array that `options.variable` names, or else the only one that can be the samples.

    Names are paths, such as "capture.h" or "rx/iq". "I,Q" names a real and an imaginary part.
    """
    if not variables:
        raise InputError("it holds no numeric array: save the samples as a plain, full array")
    wanted, warnings = options.variable, list[str]()
    if wanted is None:
        names = _likely(variables, options.iq_pairs, warnings)
    elif "," in wanted and wanted not in variables:
        names = tuple(choose_name(variables, part.strip()) for part in wanted.split(",", 1))
    elif inside := {n: v for n, v in variables.items() if _is_inside(n, wanted.strip("/"))}:
        names = _likely(inside, options.iq_pairs, warnings)
    else:
        names = (choose_name(variables, wanted),)
    arrays = [variables[name].open() for name in names]
    found = arrays[0] if len(arrays) == 1 else _paired(names, *arrays)
    return dataclasses.replace(found, warnings=(*found.warnings, *warnings))


def choose_name(names: Collection[str], wanted: str | None) -> str:
    """The name that is `wanted` in full or by its last part; or the only one, if none is wanted."""
    if wanted is not None and wanted in names:
        return wanted
    ending = "" if wanted is None else rf"(^|[./]){re.escape(wanted.lstrip('/'))}$"
    found = [name for name in names if re.search(ending, name)]
    if not found:
        raise InputError(
            f"it has no numeric variable {wanted!r}{hint(wanted, names)}: it has {_listed(names)}"
        )
    if len(found) > 1:
        raise InputError(f"it holds {_listed(found)}: choose one with --variable NAME")
    return found[0]


def _listed(names: Collection[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(list(names)[:_MOST_LISTED]) + more


def _is_inside(name: str, container: str) -> bool:
    return name.startswith(tuple(container + separator for separator in _SEPARATORS))


def _likely(
    variables: Mapping[str, Variable], iq_pairs: bool, warnings: list[str]
) -> tuple[str, ...]:
    """The name of the samples, or those of their two parts."""
    arrays = {name: v for name, v in variables.items() if math.prod(v.shape) > 1} or variables
    real = [name for name, variable in arrays.items() if not variable.is_complex]
    found: list[tuple[str, ...]] = [(name,) for name in arrays if name not in real]
    has_complex_at_top = any(map(_is_at_top, found))
    found += _named_pairs(real)
    if not found or (iq_pairs and not has_complex_at_top):
        paired = {name for names in found for name in names}
        found += [(name,) for name in real if name not in paired]
    if len(found) == 1:
        return found[0]
    at_top = list(filter(_is_at_top, found))
    if len(at_top) != 1:
        remedy = ", or a real and an imaginary part with --variable I,Q" * (len(real) > 1)
        raise InputError(
            f"its numeric variables are {_listed(variables)}: choose one with --variable NAME"
            + remedy
        )
    others = _listed([",".join(names) for names in found if names != at_top[0]])
    warnings.append(f"{at_top[0][0]} is read, and not {others}: say which with --variable NAME")
    return at_top[0]


def _is_at_top(names: tuple[str, ...]) -> bool:
    return len(names) == 1 and not set(names[0]) & set(_SEPARATORS)


def _named_pairs(names: list[str]) -> list[tuple[str, str]]:
    """Such as I and Q, or rx.h_re and rx.h_im."""
    parts: dict[str | None, dict[object, list[str]]] = {"real": {}, "imaginary": {}}
    for name in names:
        last = re.split(r"[./]", name)[-1]
        key = (name.removesuffix(last), stem(last))
        parts.get(role(last), {}).setdefault(key, []).append(name)
    return [
        (real, imaginary)
        for key, reals in parts["real"].items()
        for real in reals
        for imaginary in parts["imaginary"].get(key, ())
    ]


def _paired(names: tuple[str, ...], real: FileArray, imaginary: FileArray) -> FileArray:
    types = {array.dtype.name if array.dtype.kind != "f" else "" for array in (real, imaginary)}
    if real.is_complex or imaginary.is_complex or real.shape != imaginary.shape or len(types) > 1:
        found = (
            f"{name} is {'complex ' * array.is_complex}{array.dtype.name} of shape {array.shape}"
            for name, array in zip(names, (real, imaginary), strict=True)
        )
        raise InputError(f"I and Q must be real, and of one shape and type: {' and '.join(found)}")
    return dataclasses.replace(
        real, is_complex=True, parts=lambda index: (real.parts(index)[0], imaginary.parts(index)[0])
    )
