"""The polyphase interpolator in fixed point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, frozen
from ..channel import Channel
from ..engine import FixedDesign, FixedModel, NoisePath, input_range, startup_level
from ..formats import Format, FormatRequest
from ..requantise import (
    Requantiser,
    RoundingError,
    Term,
    plan_requantiser,
    rounding_error,
    used_fraction,
)
from .reference import Polyphase


class Stage(NamedTuple):
    """One of the two filters: the names of its three formats, and its codes [phase, tap]."""

    source: str
    coefficients: str
    target: str
    weights: Integers


@dataclass(frozen=True, eq=False)
class FixedPolyphase(FixedDesign):
    """The codes of a `Polyphase`. Each filter sums its products exactly and rounds once."""

    prefilter: Integers
    phases: Integers
    delay: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "prefilter", frozen(self.prefilter, np.int64, 1))
        object.__setattr__(self, "phases", frozen(self.phases, np.int64, 2))
        for stage in self.stages:
            self.check_coefficients(stage.coefficients, stage.weights)
            self.plan(stage)

    @property
    def stages(self) -> list[Stage]:
        if not self.prefilter.size:
            return [Stage("input", "phases", "estimate", self.phases)]
        return [
            Stage("input", "prefilter", "prefiltered", self.prefilter[None]),
            Stage("prefiltered", "phases", "estimate", self.phases),
        ]

    @cached_property
    def realised(self) -> Polyphase:
        *prefilter, phases = (self.formats[s.coefficients].decode(s.weights) for s in self.stages)
        return Polyphase(np.ravel(prefilter), phases, self.delay)

    def model(self, channels: int = 1) -> FixedModel:
        return _Model(self, channels)

    def plan(self, stage: Stage) -> Requantiser:
        source, coefficients, target = (self.formats[name] for name in stage[:3])
        total = Term.product(source, coefficients, stage.weights.shape[1])
        names = f"{stage.source}, {stage.coefficients} and {stage.target}"
        return plan_requantiser([total], target, names)

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        def path(source: str, error: RoundingError, taps: Floats) -> NoisePath:
            power_gain = np.array([np.sum(taps**2) / len(taps)])
            return NoisePath(source, error, power_gain, taps.sum(axis=1)[None])

        formats, realised = self.formats, self.realised
        paths = [path("input", rounding_error(formats["input"], math.inf), realised.taps)]
        fraction: float = formats["input"].fraction
        if self.prefilter.size:
            fraction += used_fraction(list(self.prefilter), formats["prefilter"])
            error = rounding_error(formats["prefiltered"], fraction)
            paths.append(path("prefiltered", error, realised.phases))
            fraction = min(fraction, formats["prefiltered"].fraction)
        # A phase whose weights are round numbers has fewer bits to drop than the others.
        used = np.array([used_fraction(list(codes), formats["phases"]) for codes in self.phases])
        for bits in np.unique(used):
            error = rounding_error(formats["estimate"], fraction + bits)
            paths.append(path("estimate", error, (used == bits)[:, None] * 1.0))
        return paths


def quantise(
    design: Polyphase, channel: Channel, requests: Mapping[str, FormatRequest]
) -> FixedPolyphase:
    """Round the weights to nearest, and leave the prefilter's output room for its gain."""
    formats: dict[str, Format] = {}
    formats["input"], peak = input_range(channel, requests["input"])
    prefilter = np.zeros(0, np.int64)
    if design.prefilter.size:
        formats["prefilter"] = requests["prefilter"].holding("prefilter", design.prefilter)
        prefilter = formats["prefilter"].encode(design.prefilter)
        frequency = channel.doppler_spectrum.quadrature().frequency * design.spacing
        pilots = np.exp(2j * np.pi * np.outer(frequency, np.arange(len(prefilter))))
        noise = channel.noise + formats["input"].step ** 2 / 6 / channel.rms**2
        power_gain = np.abs(pilots @ design.prefilter).max() ** 2
        power_gain += noise * np.sum(design.prefilter**2)
        level = max(peak * math.sqrt(power_gain), startup_level(peak, design.prefilter.cumsum()))
        formats["prefiltered"] = requests["prefiltered"].covering(level)
    formats["phases"] = requests["phases"].holding("phases", design.phases)
    swing = startup_level(peak, design.taps.cumsum(axis=1))
    formats["estimate"] = requests["estimate"].covering(max(formats["input"].full_scale, swing))
    return FixedPolyphase(formats, prefilter, formats["phases"].encode(design.phases), design.delay)


class _Model(FixedModel):
    def __init__(self, design: FixedPolyphase, channels: int) -> None:
        super().__init__(design, channels)
        self._stages = [
            (np.array(stage.weights[:, ::-1]), design.plan(stage)) for stage in design.stages
        ]
        self._histories = [
            np.zeros((weights.shape[1] - 1, 2 * channels), np.int64) for weights, _ in self._stages
        ]

    def process_codes(self, codes: Integers) -> Integers:
        from ..kernels import polyphase

        rows = codes.reshape(len(codes), 2 * self._channels)
        for index, (weights, plan) in enumerate(self._stages):
            window = np.concatenate([self._histories[index], rows])
            self._histories[index] = window[len(rows) :]
            outputs, saturations = polyphase(window, weights, plan)
            self.saturations += saturations
            rows = outputs.reshape(-1, 2 * self._channels)
        return rows.reshape(1, len(rows), self._channels, 2)
