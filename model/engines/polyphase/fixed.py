"""The polyphase interpolator in fixed point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, freeze_fields
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.filter_chain import FilterChain, Stage, in_band_gain
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.ranges import input_range, startup_level

from .reference import Polyphase


@dataclass(frozen=True, eq=False)
class FixedPolyphase(FilterChain):
    """The codes of a `Polyphase`. Each filter sums its products exactly and rounds once."""

    prefilter: Integers
    phases: Integers
    delay: int
    startup: Integers | None = None

    def __post_init__(self) -> None:
        freeze_fields(self, np.int64, prefilter=1, phases=2, startup=3)
        if self.startup is not None:
            self.check_coefficients("phases", self.startup)
        self.check_stages()

    @property
    def stages(self) -> list[Stage]:
        if not self.prefilter.size:
            return [Stage("input", "phases", "estimate", self.phases, startup=self.startup)]
        return [
            Stage("input", "prefilter", "prefiltered", self.prefilter[None]),
            Stage("prefiltered", "phases", "estimate", self.phases),
        ]

    @cached_property
    def realised(self) -> Polyphase:
        *prefilter, phases = (self.formats[s.coefficients].decode(s.codes) for s in self.stages)
        startup = None if self.startup is None else self.formats["phases"].decode(self.startup)
        return Polyphase(np.ravel(prefilter), phases, self.delay, startup)

    def gains_to_output(self, source: str) -> Floats:
        return self.realised.taps if source == "input" else self.realised.phases


def quantise(design: Polyphase, channel: Channel, requests: Requests) -> FixedPolyphase:
    """Round the weights to nearest, and leave the prefilter's output room for its gain."""
    formats: dict[str, Format] = {}
    formats["input"], peak = input_range(channel, requests["input"])
    prefilter = np.zeros(0, np.int64)
    if design.prefilter.size:
        formats["prefilter"] = requests["prefilter"].holding("prefilter", design.prefilter)
        prefilter = formats["prefilter"].encode(design.prefilter)
        times = design.spacing * np.arange(len(prefilter))
        gain = in_band_gain(channel, formats["input"], design.prefilter[None], times)
        level = max(peak * gain, startup_level(peak, design.prefilter.cumsum()))
        formats["prefiltered"] = requests["prefiltered"].covering(level)
    if design.startup is None:
        formats["phases"] = requests["phases"].holding("phases", design.phases)
        startup, swing = None, startup_level(peak, design.taps.cumsum(axis=1))
    else:
        weights = np.vstack([*design.startup, design.phases])
        formats["phases"] = requests["phases"].holding("phases", weights)
        startup, swing = formats["phases"].encode(design.startup), peak
    formats["estimate"] = requests["estimate"].covering(max(formats["input"].full_scale, swing))
    phases = formats["phases"].encode(design.phases)
    return FixedPolyphase(formats, prefilter, phases, design.delay, startup)
