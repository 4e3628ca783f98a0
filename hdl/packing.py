"""How complex samples sit in `tdata`: whole bytes for each component, real part low."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadecore.model.arrays import Integers
from fadecore.model.formats import Format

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

    @property
    def label(self) -> str:
        return f"{self.name}, {('real', 'imaginary')[self.part]}"

    @property
    def bit_range(self) -> str:
        return f"[{self.offset + self.width - 1}:{self.offset}]"


@dataclass(frozen=True)
class Packing:
    """One complex sample for each of `formats`, the first in the lowest bytes."""

    formats: Mapping[str, Format]

    @property
    def fields(self) -> list[Field]:
        fields, offset = [], 0
        for name, component in self.formats.items():
            width = -(-component.bits // 8) * 8
            fields += [
                Field(name, part, component, offset + part * width, width) for part in (0, 1)
            ]
            offset += 2 * width
        return fields

    @property
    def width(self) -> int:
        return sum(field.width for field in self.fields)

    def pack(self, codes: Integers) -> Beats:
        """From codes [sample, ..., 2], with one sample for each format, to beats."""
        components = np.moveaxis(codes.reshape(len(self.formats), -1, 2), 2, 1).astype("<i8", "C")
        as_bytes = components.view(np.uint8).reshape(len(self.fields), components.shape[2], 8)
        return np.hstack([b[:, : f.width // 8] for b, f in zip(as_bytes, self.fields, strict=True)])

    def unpack(self, beats: Beats) -> Integers:
        """From beats to codes [sample, beat, 2]. The padding counts, so a wrong one shows."""
        as_bytes = np.zeros((len(self.fields), len(beats), 8), np.uint8)
        for target, field in zip(as_bytes, self.fields, strict=True):
            start, size = field.offset // 8, field.width // 8
            target[:, 8 - size :] = beats[:, start : start + size]
        shifts = np.array([[64 - field.width] for field in self.fields])
        components = as_bytes.view("<i8")[..., 0] >> shifts
        return np.moveaxis(components.reshape(len(self.formats), 2, len(beats)), 1, 2)
