"""Holding and linear interpolation: what the other estimators are measured against."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..channel import Channel
from ..polyphase import Polyphase
from .interpolator import Interpolator, example


@dataclass(frozen=True, kw_only=True)
class Hold(Interpolator):
    kind: ClassVar[str] = "hold"
    title: ClassVar[str] = "hold of the latest pilot"
    example: ClassVar[Mapping[str, Any]] = example()

    def design(self, channel: Channel) -> Polyphase:
        return Polyphase(np.zeros(0), np.ones((self.pilot_spacing, 1)), 0)


@dataclass(frozen=True, kw_only=True)
class Linear(Interpolator):
    kind: ClassVar[str] = "linear"
    title: ClassVar[str] = "linear interpolator"
    example: ClassVar[Mapping[str, Any]] = example()

    def design(self, channel: Channel) -> Polyphase:
        return self.from_kernel(lambda ages: 1 - np.abs(ages) / self.pilot_spacing, 2)
