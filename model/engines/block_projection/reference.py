"""Block projection in floating point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fadecore.model.arrays import Floats, freeze_fields, frozen
from fadecore.model.channels.bounds import (
    interpolation_bound,
    interpolation_errors,
    interpolation_gain,
)
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.engines.notes import Curve, Notes
from fadecore.model.engines.shape import Pilots, StreamShape, estimates_for


@dataclass(frozen=True, eq=False)
class BlockProjection(LinearDesign):
    """For the pilots x of one block, at the symbols `positions`: Zemen 2005, (18) and (13).

    expansion = projection @ x          [dimension, pilot]
    estimates = basis @ expansion       [symbol, dimension]
    """

    projection: Floats
    basis: Floats
    positions: tuple[int, ...]

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, projection=2, basis=2)
        object.__setattr__(self, "positions", tuple(frozen(self.positions, np.int64, 1).tolist()))
        if self.projection.shape != (self.basis.shape[1], len(self.positions)):
            raise ValueError("the sizes of projection, basis and positions disagree")
        if not self.basis.size or np.any(np.diff([-1, *self.positions, self.block]) <= 0):
            raise ValueError("the pilots must be in order, and inside the block")

    @classmethod
    def least_squares(cls, functions: Floats, positions: Sequence[int]) -> Self:
        """The fit by the columns of `functions`, [symbol, dimension].

        They are made orthogonal with unit power. That changes no estimate, and gives every
        number in the design a size near one.
        """
        basis, triangle = np.linalg.qr(functions)
        basis *= np.copysign(np.sqrt(len(basis)), np.diag(triangle))
        return cls(np.linalg.pinv(basis[list(positions)]), basis, tuple(positions))

    @cached_property
    def taps(self) -> Floats:
        """Both matrices as one, [symbol, pilot]."""
        return self.basis @ self.projection

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(
            estimates=estimates_for(), pilots=Pilots(self.block, self.positions), is_blockwise=True
        )

    @property
    def transient(self) -> Transient:
        return Transient(settling=0, coverage=1)

    @property
    def block(self) -> int:
        return len(self.basis)

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def symbol_errors(self, channel: Channel) -> Floats:
        """Square bias, (25), plus variance, for each symbol of the block."""
        return interpolation_errors(channel, self.taps, self.positions, range(self.block))

    def predicted_error(self, channel: Channel) -> Floats:
        return np.array([self.symbol_errors(channel).mean()])

    def mean_gain(self, channel: Channel) -> Floats:
        symbols = range(self.block)
        return np.array([interpolation_gain(channel, self.taps, self.positions, symbols)])

    def bound(self, channel: Channel) -> Floats:
        # No placement of as many pilots does better than an even one.
        return np.array([interpolation_bound(channel, self.block / len(self.positions))])

    def impulse_responses(self, batches: int) -> dict[str, Floats]:
        earlier = ((0, (batches - 1) * len(self.positions)), (0, 0))
        weights = {"expansion": self.projection, "estimate": self.taps}
        return {name: np.pad(matrix.T[::-1], earlier) for name, matrix in weights.items()}

    @property
    def quantities(self) -> dict[str, Quantity]:
        return {
            "input": Quantity("input", len(self.positions), "pilots"),
            "projection": Quantity("coefficient", self.projection.size, "the least-squares fit"),
            "expansion": Quantity("datapath", len(self.projection), "each basis function's weight"),
            "basis": Quantity("coefficient", self.basis.size, "the basis functions"),
            "estimate": Quantity("output", 1, "the estimate"),
        }


class _Model(Model):
    def __init__(self, design: BlockProjection, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._taps = design.taps
        self._waiting = np.zeros((0, channels, 2))

    def _process(self, values: Floats) -> Floats:
        pilots, count = np.concatenate([self._waiting, values]), self._taps.shape[1]
        blocks = len(pilots) // count
        self._waiting = pilots[blocks * count :]
        outputs = np.zeros((blocks, len(self._taps), *values.shape[1:]))
        for pilot, weights in enumerate(self._taps.T):
            outputs += weights[:, None, None] * pilots[pilot : blocks * count : count, None]
        return outputs.reshape(1, -1, *values.shape[1:])


class BlockProjectionNotes(Notes[BlockProjection]):
    def curves(self) -> list[Curve]:
        symbols = np.arange(self.design.block, dtype=np.float64)
        errors = {"floating point": self.design.symbol_errors(self.channel)}
        return [Curve("Error across the block", "symbol", symbols, errors)]
