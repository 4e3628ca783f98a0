"""The Wiener interpolator of a given length: Dong 2007, (25)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from fadecore.model.arrays import Floats
from fadecore.model.channels.bounds import wiener_weights
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.polyphase import Polyphase
from fadecore.model.keys import key

from .interpolator import MAX_TAPS, NOISE_FLOOR, Sliding, example


@dataclass(frozen=True, kw_only=True)
class Wiener(Sliding):
    kind: ClassVar[str] = "wiener"
    title: ClassVar[str] = "Wiener interpolator"
    example: ClassVar[Mapping[str, Any]] = example()
    variants: ClassVar[Sequence[Mapping[str, Any]]] = [{"taps": taps} for taps in (2, 4, 8, 16)]

    taps: int = key("the nearest pilots that each estimate uses", 8, low=1, high=MAX_TAPS)
    learn: bool | None = key("with [pilots] or a standard: false keeps it from tuning itself", None)

    def design(self, channel: Channel) -> Polyphase:
        def kernel(ages: Floats) -> Floats:
            return wiener_weights(channel, ages[0, 0] - ages[0], ages[:, 0], NOISE_FLOOR)

        return self.from_kernel(kernel, self.taps)
