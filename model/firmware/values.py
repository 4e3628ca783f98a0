"""What an expression is to the compiler: a constant, or a place in the RAM."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np


class FirmwareError(Exception):
    """The firmware leaves the subset that `language` describes."""


class Kind(Enum):
    INTEGER = "i"
    REAL = "f"
    PAIR = "c"

    @classmethod
    def of(cls, value: object) -> "Kind":
        return cls(np.asarray(value).dtype.kind.replace("b", "i"))


class Space(Enum):
    """The RAM has a copy of the relative words for each element of a list, and then the others."""

    RELATIVE = 0
    VARIABLE = 1
    CONSTANT = 2


class Known(NamedTuple):
    """Any Python object that the compiler knows: a number, a part, a function."""

    value: Any

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float | np.number)


@dataclass(frozen=True)
class Index:
    """`constant` plus a sum of words times integers. So the length of [k : k + n] is just n."""

    constant: int = 0
    terms: Mapping["Place", int] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.constant, frozenset(self.terms.items())))

    def __add__(self, other: "Index") -> "Index":
        words = dict.fromkeys([*self.terms, *other.terms])
        sums = {word: self.terms.get(word, 0) + other.terms.get(word, 0) for word in words}
        return Index(self.constant + other.constant, {w: n for w, n in sums.items() if n})

    def __mul__(self, factor: int) -> "Index":
        return Index() + Index(
            self.constant * factor, {w: n * factor for w, n in self.terms.items()}
        )

    def __sub__(self, other: "Index") -> "Index":
        return self + other * -1


class Axis(NamedTuple):
    length: Index
    stride: int


@dataclass(frozen=True)
class Place:
    """One word, or with `axes` a view of an array. It lies `offset` words after `start`."""

    space: Space
    start: int
    kind: Kind
    offset: Index = field(default_factory=Index)
    axes: tuple[Axis, ...] = ()

    def as_kind(self, kind: Kind) -> "Place":
        return replace(self, kind=kind)


Value = Known | Place


def kind_of(value: Value) -> Kind:
    return value.kind if isinstance(value, Place) else Kind.of(value.value)


def is_vector(value: Value) -> bool:
    return isinstance(value, Place) and bool(value.axes)
