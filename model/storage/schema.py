"""How a design goes into `design.json`, and comes back."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fadecore.model.keys import Table

_LARGEST_COUNT = 1 << 24


@dataclass(frozen=True, eq=False)
class Stored(ABC):
    """A dataclass that `design.json` holds field by field."""

    @property
    @abstractmethod
    def engine_name(self) -> str:
        """Its key in the registry of engines."""

    def to_json(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        for field in dataclasses.fields(cls):
            value = stored.get(field.name, field.default)
            is_count = type(value) is int and abs(value) <= _LARGEST_COUNT
            is_number = type(value) in (int, float) and math.isfinite(value)
            if (field.type is int and not is_count) or (field.type is float and not is_number):
                raise ValueError(f"{field.name} is missing or out of range")
        return cls(**stored)


def _plain(value: object) -> object:
    if isinstance(value, Stored):
        return {"engine": value.engine_name, **value.to_json()}
    if isinstance(value, Table):
        return value.to_table()
    return value.tolist() if isinstance(value, np.ndarray) else value


def read_part(stored: Mapping[str, Any], is_fixed: bool) -> Any:
    """A design that is a field of another."""
    from .registry import ENGINES  # the registry holds the engines that call this

    fields = dict(stored)
    return ENGINES[fields.pop("engine")][is_fixed].from_json(fields)
