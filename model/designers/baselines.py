"""Holding and linear interpolation: what the other estimators are measured against."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.polyphase import Polyphase

from .interpolator import Sliding, example


@dataclass(frozen=True, kw_only=True)
class Hold(Sliding):
    kind: ClassVar[str] = "hold"
    title: ClassVar[str] = "hold of the latest pilot"
    example: ClassVar[Mapping[str, Any]] = example()

    def design(self, channel: Channel) -> Polyphase:
        return Polyphase(np.zeros(0), np.ones((self.pilot_spacing, 1)), 0)

    def edge_weights(self, channel: Channel, pilots: Integers, wanted: Integers) -> Floats:
        return np.ones((len(wanted), 1))


@dataclass(frozen=True, kw_only=True)
class Linear(Sliding):
    kind: ClassVar[str] = "linear"
    title: ClassVar[str] = "linear interpolator"
    example: ClassVar[Mapping[str, Any]] = example()

    def design(self, channel: Channel) -> Polyphase:
        return self.from_kernel(lambda ages: 1 - np.abs(ages) / self.pilot_spacing, 2)

    def edge_weights(self, channel: Channel, pilots: Integers, wanted: Integers) -> Floats:
        """The straight line through the two pilots, also beyond them."""
        if len(pilots) == 1:
            return np.ones((len(wanted), 1))
        along = (wanted - pilots[0]) / (pilots[1] - pilots[0])
        return np.column_stack([1 - along, along])
