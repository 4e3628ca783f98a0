"""Block projection in fixed point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, freeze_fields
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.filter_chain import FilterChain, Stage, in_band_gain
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.ranges import input_range

from .reference import BlockProjection


@dataclass(frozen=True, eq=False)
class FixedBlockProjection(FilterChain):
    """The codes of a `BlockProjection`. Each matrix product is exact, and is rounded once."""

    projection: Integers
    basis: Integers
    positions: tuple[int, ...]

    def __post_init__(self) -> None:
        freeze_fields(self, np.int64, projection=2, basis=2)
        object.__setattr__(self, "positions", self.realised.positions)
        self.check_stages()

    @property
    def stages(self) -> list[Stage]:
        return [
            Stage(
                "input",
                "projection",
                "expansion",
                self.projection[:, ::-1],
                hop=len(self.positions),
            ),
            Stage("expansion", "basis", "estimate", self.basis[:, ::-1], hop=len(self.projection)),
        ]

    @cached_property
    def realised(self) -> BlockProjection:
        return BlockProjection(
            self.formats["projection"].decode(self.projection),
            self.formats["basis"].decode(self.basis),
            self.positions,
        )

    def gains_to_output(self, source: str) -> Floats:
        return self.realised.taps if source == "input" else self.realised.basis


def quantise(design: BlockProjection, channel: Channel, requests: Requests) -> FixedBlockProjection:
    """Round both matrices to nearest, and leave the expansion room for its gain."""
    formats: dict[str, Format] = {}
    formats["input"], peak = input_range(channel, requests["input"])
    formats["projection"] = requests["projection"].holding("projection", design.projection)
    gain = in_band_gain(channel, formats["input"], design.projection, design.positions)
    formats["expansion"] = requests["expansion"].covering(peak * gain)
    formats["basis"] = requests["basis"].holding("basis", design.basis)
    # With few pilots, the block's ends are extrapolated, and can be much noisier than the input.
    noise = channel.noise * np.sum(design.taps**2, axis=1).max()
    level = peak * np.sqrt((1 + noise) / (1 + channel.noise))
    formats["estimate"] = requests["estimate"].covering(max(formats["input"].full_scale, level))
    return FixedBlockProjection(
        formats,
        formats["projection"].encode(design.projection),
        formats["basis"].encode(design.basis),
        design.positions,
    )
