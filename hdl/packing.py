"""How complex samples sit in `tdata`: whole bytes for each component, real part low."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadecore.model.arrays import Integers
from fadecore.model.fixed_point.formats import Format

Beats = NDArray[np.uint8]
"""[beat, byte], lowest byte first."""


class Field(NamedTuple):
    """One component in `tdata`: `width` bits from bit `offset`, sign-extended from its format."""

    name: str
    part: int
    """0 for the real part, 1 for the imaginary."""
    format: Format
    offset: int
    width: int
    is_part: bool
    """False for a sample that is real."""

    @property
    def label(self) -> str:
        return f"{self.name}, {('real', 'imaginary')[self.part]}" if self.is_part else self.name

    @property
    def bit_range(self) -> str:
        return f"[{self.offset + self.width - 1}:{self.offset}]"


@dataclass(frozen=True)
class Packing:
    """One sample for each of `formats`, the first in the lowest bytes; complex unless `real`."""

    formats: Mapping[str, Format]
    real: Collection[str] = ()

    @property
    def fields(self) -> list[Field]:
        fields, offset = [], 0
        for name, component in self.formats.items():
            width = -(-component.bits // 8) * 8
            for part in range(1 if name in self.real else 2):
                fields.append(Field(name, part, component, offset, width, name not in self.real))
                offset += width
        return fields

    @property
    def _components(self) -> list[int]:
        """Each field's place among the real and imaginary parts of all samples."""
        return [2 * list(self.formats).index(field.name) + field.part for field in self.fields]

    @property
    def width(self) -> int:
        return sum(field.width for field in self.fields)

    def pack(self, codes: Integers) -> Beats:
        """From codes [sample, ..., 2], with one sample for each format, to beats."""
        return self.pack_rows(np.moveaxis(codes, 0, -2))

    def pack_rows(self, codes: Integers) -> Beats:
        """From codes [..., 2 for each format] to beats."""
        components = codes.reshape(-1, 2 * len(self.formats)).astype("<i8", "C")
        as_bytes = components.view(np.uint8).reshape(*components.shape, 8)
        places = zip(self._components, self.fields, strict=True)
        return np.hstack([as_bytes[:, place, : field.width // 8] for place, field in places])

    def unpack(self, beats: Beats) -> Integers:
        """From beats to codes [sample, beat, 2]. The padding counts, so a wrong one shows."""
        as_bytes = np.zeros((len(self.fields), len(beats), 8), np.uint8)
        for target, field in zip(as_bytes, self.fields, strict=True):
            start, size = field.offset // 8, field.width // 8
            target[:, 8 - size :] = beats[:, start : start + size]
        shifts = np.array([[64 - field.width] for field in self.fields])
        components = np.zeros((2 * len(self.formats), len(beats)), np.int64)
        components[self._components] = as_bytes.view("<i8")[..., 0] >> shifts
        return np.moveaxis(components.reshape(len(self.formats), 2, len(beats)), 1, 2)
