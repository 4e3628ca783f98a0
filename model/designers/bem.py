"""Basis expansion over a block of symbols, after Zemen 2005."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.block_projection import BlockProjection
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .base import Designer, Task

MAX_BLOCK, MAX_PILOTS, MAX_DIMENSION = 4096, 256, 64
_USUAL_PILOTS = 16
LEAST_NOISE = 1e-8
"""A noise-free design is chosen as if for this much, which is about a 16-bit input's own."""


def slepian(block: int, dimension: int, doppler: float) -> Floats:
    """The eigenvectors of (12), from a well-conditioned tridiagonal matrix that shares them."""
    symbol = np.arange(block)
    diagonal = ((block - 1) / 2 - symbol) ** 2 * np.cos(2 * np.pi * doppler)
    beside = symbol[1:] * (block - symbol[1:]) / 2
    _, vectors = scipy.linalg.eigh_tridiagonal(
        diagonal, beside, select="i", select_range=(block - dimension, block - 1)
    )
    return np.asarray(vectors[:, ::-1] * np.copysign(1, vectors[0, ::-1]))


def fourier(block: int, dimension: int, doppler: float) -> Floats:
    """The span of (29), as cosines and sines: the exponentials come in conjugate pairs."""
    cycles = np.arange(dimension) - (dimension - 1) / 2
    angles = 2 * np.pi * np.outer(np.arange(block), cycles) / block
    return np.where(cycles >= 0, np.cos(angles), np.sin(angles))


def dct(block: int, dimension: int, doppler: float) -> Floats:
    return np.cos(np.pi * np.outer(np.arange(block) + 0.5, np.arange(dimension)) / block)


def polynomial(block: int, dimension: int, doppler: float) -> Floats:
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, block), dimension - 1))


BASES: dict[str, Callable[[int, int, float], Floats]] = {
    basis.__name__: basis for basis in (slepian, fourier, dct, polynomial)
}


def best_dimension(
    channel: Channel, make: Callable[[int], BlockProjection], pilots: int
) -> BlockProjection:
    """The design of least error. More functions lower the bias, and let more noise through."""
    noisy = channel.with_noise(max(channel.noise, LEAST_NOISE))
    designs = [make(dimension) for dimension in range(1, min(pilots, MAX_DIMENSION) + 1)]
    errors = [design.predicted_error(noisy)[0] for design in designs]
    # A function that gains under 1 % is not worth its multipliers.
    return next(d for d, error in zip(designs, errors, strict=True) if error <= 1.01 * min(errors))


@dataclass(frozen=True, kw_only=True)
class Bem(Designer):
    kind: ClassVar[str] = "bem"
    title: ClassVar[str] = "block basis-expansion estimator"
    example: ClassVar[Mapping[str, Any]] = {
        "name": "block_estimator",
        "channel": {"symbol_rate": 48600, "doppler": 189.54, "snr_db": 30},
        "estimator": {"block": 256, "pilots": 10},
        "hardware": {"channels": 8},
    }

    basis: str = key("the functions that are fitted", "slepian", choices=tuple(BASES))
    block: int = key("M: symbols in a block", low=2, high=MAX_BLOCK)
    pilots: int | tuple[int, ...] = key(
        "J: pilots in a block, spread evenly; or a list of their symbols", low=0, high=MAX_BLOCK
    )
    dimension: int | None = key("D: basis functions", None, low=1, high=MAX_DIMENSION)

    @property
    def positions(self) -> tuple[int, ...]:
        """The user's own, or those of (4)."""
        if isinstance(self.pilots, tuple):
            return self.pilots
        return tuple((2 * i + 1) * self.block // (2 * self.pilots) for i in range(self.pilots))

    @classmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        if task.horizon:
            return []
        block, pilots = task.pilots.period, list(task.pilots.symbols)
        if len(pilots) == 1:  # the block is then ours to choose
            block, pilots = _USUAL_PILOTS * block, list(range(0, _USUAL_PILOTS * block, block))
        return [{"basis": basis, "block": block, "pilots": pilots} for basis in BASES]

    def check(self, channel: Channel) -> None:
        count, most = len(self.positions), min(self.block, MAX_PILOTS)
        if not 1 <= count <= most:
            raise InputError(f"estimator.pilots gives {count} pilots in a block: use 1 to {most}")
        if np.any(np.diff([*self.positions, self.block]) <= 0):
            raise InputError(
                f"estimator.pilots must list symbols from 0 to {self.block - 1}, in rising order"
            )
        needed = math.floor(2 * channel.normalised_doppler * self.block) + 1
        if count < needed:
            raise InputError(
                f"estimator.pilots gives {count} pilots, too sparse for channel.doppler = "
                f"{channel.doppler:g} Hz: a block of {self.block} needs at least {needed}"
            )
        if (self.dimension or 0) > count:
            raise InputError(
                f"estimator.dimension = {self.dimension} is more than {count} pilots can "
                "determine: lower it, or add pilots"
            )

    def design(self, channel: Channel) -> BlockProjection:
        def make(dimension: int) -> BlockProjection:
            functions = BASES[self.basis](self.block, dimension, channel.normalised_doppler)
            return BlockProjection.least_squares(functions, self.positions)

        if self.dimension is not None:
            return make(self.dimension)
        return best_dimension(channel, make, len(self.positions))
