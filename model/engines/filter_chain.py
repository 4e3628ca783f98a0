"""Feed-forward designs in fixed point: filters in a row, each of which rounds once."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import rounding_error
from fadecore.model.fixed_point.roundings import Rounding, exact_fractions

from .fixed_design import ClosedFormDesign, FixedModel, NoisePath


@dataclass(frozen=True, eq=False)
class Stage(Rounding):
    """One filter. Its `codes` are [phase, tap], the newest tap first."""

    hop: int = 1
    """For this many input rows, it gives one output row for each phase."""
    startup: Integers | None = None
    """`startup[n]` takes the place of `codes` the n-th time after a reset."""
    starts: Integers | None = None
    """Where a block has more rows than there are taps: the first row that each phase takes."""


@dataclass(frozen=True, eq=False)
class FilterChain(ClosedFormDesign):
    """Its `stages` declare all of its arithmetic, from "input" to "estimate"."""

    @property
    @abstractmethod
    def stages(self) -> list[Stage]: ...

    @abstractmethod
    def gains_to_output(self, source: str) -> Floats:
        """From each rounding of a stage's source to the estimate, as [output phase, rounding]."""

    def check_stages(self) -> None:
        for stage in self.stages:
            self.check_coefficients(stage.coefficients, stage.codes)
            stage.plan(self.formats)

    def model(self, channels: int = 1) -> FixedModel:
        return _Model(self, channels)

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        def path(name: str, fraction: float, gains: Floats) -> NoisePath:
            error = rounding_error(self.formats[name], fraction)
            power_gain = np.array([np.sum(gains**2) / len(gains)])
            return NoisePath(name, error, power_gain, gains.sum(axis=1)[None])

        *earlier, exact = exact_fractions(self.stages, self.formats)
        fractions = [math.inf, *(each.max() for each in earlier)]
        paths = [
            path(stage.source, fraction, self.gains_to_output(stage.source))
            for stage, fraction in zip(self.stages, fractions, strict=True)
        ]
        # A phase whose weights are round numbers has fewer bits to drop than the others.
        return paths + [
            path("estimate", bits, (exact == bits)[:, None] * 1.0) for bits in np.unique(exact)
        ]


def in_band_gain(channel: Channel, source: Format, weights: Floats, times: ArrayLike) -> float:
    """The most that any row of `weights` amplifies one ray, with the noise that comes along."""
    frequency = channel.doppler_spectrum.quadrature().frequency
    rays = np.exp(2j * np.pi * np.outer(np.asarray(times), frequency))
    noise = channel.noise + source.step**2 / 6 / channel.rms**2
    powers = np.abs(weights @ rays).max(axis=1) ** 2 + noise * np.sum(weights**2, axis=1)
    return math.sqrt(powers.max())


class _Model(FixedModel):
    def __init__(self, design: FilterChain, channels: int) -> None:
        super().__init__(design, channels)
        self._stages = [
            (np.array(stage.codes[:, ::-1]), stage.hop, stage.plan(design.formats))
            for stage in design.stages
        ]
        self._startups = [
            np.zeros(0, np.int64) if stage.startup is None else stage.startup
            for stage in design.stages
        ]
        self._histories = [
            np.zeros((weights.shape[1] - hop, 2 * channels), np.int64)
            for weights, hop, _ in self._stages
        ]

    def process_codes(self, codes: Integers) -> Integers:
        from fadecore.model.fixed_point.kernels import filter_stage

        rows = codes.reshape(len(codes), 2 * self._channels)
        for index, (weights, hop, plan) in enumerate(self._stages):
            window = np.concatenate([self._histories[index], rows])
            first, self._startups[index] = np.split(self._startups[index], [len(rows)])
            pieces = [
                filter_stage(window[row : row + w.shape[1]], w[:, ::-1].copy(), hop, plan)
                for row, w in enumerate(first)
            ]
            pieces.append(filter_stage(window[len(first) :], weights, hop, plan))
            outputs = np.concatenate([piece for piece, _ in pieces]) if len(first) else pieces[0][0]
            self._histories[index] = window[len(outputs) * hop :]
            self.saturations += sum(saturations for _, saturations in pieces)
            rows = outputs.reshape(-1, 2 * self._channels)
        return rows.reshape(1, len(rows), self._channels, 2)
