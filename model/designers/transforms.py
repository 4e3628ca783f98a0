"""Interpolation by a transform of each block of pilots: Dong's DFT, and Schmidt's truncated DCT."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.block_projection import BlockProjection
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .bem import MAX_BLOCK, MAX_DIMENSION, best_dimension
from .interpolator import Interpolator, example

_EXAMPLE = example() | {"hardware": {"channels": 8}}


def dft_bins(time: Floats, length: float, dimension: int) -> Floats:
    """DC, then a cosine and a sine for each frequency. At Nyquist there is only the cosine."""
    index = np.arange(dimension)
    angles = 2 * np.pi * np.outer(time, (index + 1) // 2) / length
    return np.where((index % 2 == 0) & (index > 0), np.sin(angles), np.cos(angles))


def dct_bins(time: Floats, length: float, dimension: int) -> Floats:
    return np.cos(np.pi * np.outer(time + 0.5, np.arange(dimension)) / length)


@dataclass(frozen=True, kw_only=True)
class _Transform(Interpolator):
    taps: int = key("pilots in each transform", 16, low=2, high=MAX_DIMENSION)
    dimension: int | None = key("bins that are kept", None, low=1, high=MAX_DIMENSION)

    def check(self, channel: Channel) -> None:
        super().check(channel)
        if self.taps * self.pilot_spacing > MAX_BLOCK:
            raise InputError(
                f"estimator.taps x pilot_spacing is the block's length: keep it within {MAX_BLOCK}"
            )
        if (self.dimension or 0) > self.taps:
            raise InputError(f"estimator.dimension must be at most taps = {self.taps}")

    @abstractmethod
    def _bins(self, time: Floats, dimension: int) -> Floats:
        """The lowest bins, [time, bin], at times counted in pilots."""

    def _keeping(self, dimension: int) -> BlockProjection:
        block = self.taps * self.pilot_spacing
        bins = self._bins(np.arange(block, dtype=np.float64) / self.pilot_spacing, dimension)
        return BlockProjection.least_squares(bins, range(0, block, self.pilot_spacing))


@dataclass(frozen=True, kw_only=True)
class Dft(_Transform):
    """Zero padding in the middle of the DFT. By default every bin is kept, as in the paper."""

    kind: ClassVar[str] = "dft"
    title: ClassVar[str] = "DFT interpolator"
    example: ClassVar[Mapping[str, Any]] = _EXAMPLE

    def _bins(self, time: Floats, dimension: int) -> Floats:
        return dft_bins(time, self.taps, dimension)

    def design(self, channel: Channel) -> BlockProjection:
        return self._keeping(self.dimension or self.taps)


@dataclass(frozen=True, kw_only=True)
class Dct(_Transform):
    """The pilots' DCT-II, cut to the bins that give the least error."""

    kind: ClassVar[str] = "dct"
    title: ClassVar[str] = "truncated-DCT interpolator"
    example: ClassVar[Mapping[str, Any]] = _EXAMPLE

    def _bins(self, time: Floats, dimension: int) -> Floats:
        return dct_bins(time, self.taps, dimension)

    def design(self, channel: Channel) -> BlockProjection:
        if self.dimension is not None:
            return self._keeping(self.dimension)
        return best_dimension(channel, self._keeping, self.taps)
