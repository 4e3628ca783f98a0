"""Spec tables: frozen dataclasses whose fields state their own limits and documentation."""

import dataclasses
import difflib
import math
import numbers
import typing
from collections.abc import Collection, Mapping
from dataclasses import MISSING, dataclass
from types import UnionType
from typing import Any, ClassVar, Self, TypeVar

from .errors import InputError

LONGEST_LIST = 1 << 16
Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Rule:
    """What one key means, and the values it takes. `low` and `high` are inclusive."""

    meaning: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()

    def check(self, path: str, value: object, kind: type) -> Any:
        """Return `value` as a `kind`, or raise an InputError that names `path`."""
        if kind is str:
            if isinstance(value, str) and value.strip().lower() in self.choices:
                return value.strip().lower()
            remedy = f"use one of {', '.join(map(repr, self.choices))}"
            raise InputError(f"{path} = {value!r} is unknown: {remedy}{hint(value, self.choices)}")
        if kind is bool:
            if isinstance(value, bool):
                return value
            raise InputError(f"{path} = {value!r} is not allowed: use true or false, unquoted")
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            number: Any = value
            low = -math.inf if self.low is None else self.low
            high = math.inf if self.high is None else self.high
            if low <= number <= high and math.isfinite(number) and kind(number) == number:
                return kind(number)
        noun = "a whole number" if kind is int else "a number"
        raise InputError(
            f"{path} = {value!r} is not allowed: use {noun} from {self.low:g} to {self.high:g} "
            f"({self.meaning})"
        )


def key(
    meaning: str,
    default: Any = MISSING,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a field of a `Table`. Without a default the key is required."""
    return dataclasses.field(default=default, metadata={"rule": Rule(meaning, low, high, choices)})


def look_up(path: str, name: object, known: Mapping[str, Entry]) -> Entry:
    """The entry called `name`, or an InputError that lists the names."""
    return known[Rule(path, choices=tuple(known)).check(path, name, str)]


def hint(word: object, known: Collection[str]) -> str:
    """A suffix that suggests the known word closest to a misspelt one, if there is one."""
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def require_table(path: str, table: object) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{path} must be a table: write [{path}] with its keys below it")
    return table


def in_lower_case(table: Mapping[str, Any], path: str = "") -> dict[str, Any]:
    """`table` and the tables in it, with keys that may have been typed in any case."""
    lowered: dict[str, Any] = {}
    for name, value in table.items():
        lower = name.lower()
        if lower in lowered:
            raise InputError(f"{path}{lower} is given twice, in different letter case: keep one")
        lowered[lower] = (
            in_lower_case(value, f"{path}{lower}.") if isinstance(value, Mapping) else value
        )
    return lowered


def refuse_unknown(path: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    for name in table:
        if name not in known:
            full_name = f"{path}.{name}" if path else name
            raise InputError(
                f"unknown key {full_name!r}{hint(name, known)}: "
                f"remove it, or use one of {', '.join(known)}"
            )


def _checked(path: str, value: object, rule: Rule, annotation: Any) -> Any:
    """`value` as what a field is annotated with: a scalar, a tuple of them, None, or a choice."""
    kinds = typing.get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    if value is None and type(None) in kinds:
        return None
    items = [typing.get_args(kind)[0] for kind in kinds if typing.get_origin(kind) is tuple]
    if items and isinstance(value, list | tuple):
        if len(value) > LONGEST_LIST:
            raise InputError(f"{path} has {len(value)} entries: use at most {LONGEST_LIST}")
        return tuple(rule.check(path, item, items[0]) for item in value)
    if typing.get_origin(kinds[0]) is tuple:
        raise InputError(f"{path} = {value!r} must be a list, such as [0, 1] ({rule.meaning})")
    return rule.check(path, value, kinds[0])


@dataclass(frozen=True)
class Table:
    """One table of a spec. Its fields, declared with `key`, are checked on construction."""

    path: ClassVar[str]

    def __post_init__(self) -> None:
        hints = typing.get_type_hints(type(self))
        for name, rule in self.rules().items():
            value = getattr(self, name)
            object.__setattr__(
                self, name, _checked(f"{self.path}.{name}", value, rule, hints[name])
            )

    @classmethod
    def rules(cls) -> dict[str, Rule]:
        return {field.name: field.metadata["rule"] for field in dataclasses.fields(cls)}

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        rules = cls.rules()
        refuse_unknown(cls.path, table, rules)
        for field in dataclasses.fields(cls):
            if field.default is MISSING and field.name not in table:
                meaning = rules[field.name].meaning
                raise InputError(f"{cls.path}.{field.name} is missing: add it ({meaning})")
        return cls(**table)

    def to_table(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.rules()}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None
        }
