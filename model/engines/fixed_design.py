"""An estimator in fixed point: all that the hardware and its bit-accurate model are made from."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import Format, FormatRequest
from fadecore.model.fixed_point.requantise import RoundingError

from .float_design import FloatDesign
from .models import Model
from .shape import StreamShape

Requests = Mapping[str, FormatRequest]
"""What an engine's `quantise` is given: a request for every quantity, each with its `bits`."""


@dataclass(frozen=True, eq=False)
class FixedDesign(ABC):
    """Integer coefficients, and a format for each of the reference's quantities.

    Constructing one raises an InputError if it is unstable, or too wide for the kernels.
    """

    formats: Mapping[str, Format]

    @property
    @abstractmethod
    def realised(self) -> FloatDesign:
        """The floating-point design that has exactly these coefficients."""

    @cached_property
    def shape(self) -> StreamShape:
        return self.realised.shape

    @property
    def inputs(self) -> dict[str, Format]:
        return {name: self.formats[name] for name in self.shape.inputs}

    @property
    def outputs(self) -> dict[str, Format]:
        """Each output's name and format, side outputs last."""
        return {name: sample.format_in(self.formats) for name, sample in self.shape.outputs.items()}

    def encode(self, values: Floats) -> Integers:
        """The codes of input values [row, channel, 2 for each input]."""
        pairs = np.split(values, len(self.inputs), axis=-1)
        codes = [each.encode(pair) for each, pair in zip(self.inputs.values(), pairs, strict=True)]
        return codes[0] if len(codes) == 1 else np.concatenate(codes, axis=-1)

    def decode(self, codes: Integers) -> Floats:
        """The values of output codes [output, ...]."""
        steps = np.array([output.step for output in self.outputs.values()])
        return codes * steps.reshape(-1, *[1] * (codes.ndim - 1))

    @abstractmethod
    def model(self, channels: int = 1) -> "FixedModel":
        """A bit-accurate model in its reset state."""

    @abstractmethod
    def rounding_noise(self, channel: Channel) -> dict[str, Floats]:
        """The error that rounding adds, by quantity. "bias" is all the rounding means together."""

    def startup_bias(self, channel: Channel) -> Floats:
        """The most error from the rounding means after a reset, before a loop absorbs them."""
        return self.rounding_noise(channel)["bias"]

    def predicted_error(self, channel: Channel) -> Floats:
        """The steady-state error on `channel`, rounding included and saturation not."""
        return self.realised.predicted_error(channel) + sum(self.rounding_noise(channel).values())

    def as_part_of(self, formats: Mapping[str, Format], outer_name: Callable[[str], str]) -> Self:
        """This design as a part of another, which has its `formats` under other names."""
        inner = {name: formats[outer_name(name)] for name in self.formats}
        return self if inner == self.formats else dataclasses.replace(self, formats=inner)

    def check_coefficients(self, name: str, codes: Integers) -> None:
        if codes.size and not (
            (limits := self.formats[name]).min_code <= codes.min() <= codes.max() <= limits.max_code
        ):
            raise InputError(f"the {name} coefficients do not fit their {limits.bits} bits")


class NoisePath(NamedTuple):
    """One rounding of the quantity `source`, and the gains from it to each estimate."""

    source: str
    error: RoundingError
    power_gain: Floats
    dc_gain: Floats


@dataclass(frozen=True, eq=False)
class ClosedFormDesign(FixedDesign):
    """A design whose roundings reach the outputs by linear paths, so their noise adds up."""

    @abstractmethod
    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        """Every rounding of a data value, the input's included."""

    def rounding_noise(self, channel: Channel) -> dict[str, Floats]:
        scale = 2 / channel.rms**2  # I and Q add the same error
        paths = self.noise_paths(channel)
        noise: dict[str, Any] = dict.fromkeys((path.source for path in paths), 0.0)
        for path in paths:
            noise[path.source] = noise[path.source] + scale * path.error.variance * path.power_gain
        offset = np.sum([path.error.mean * path.dc_gain for path in paths], axis=0)
        # An interpolator's offset differs from phase to phase, along a last axis.
        noise["bias"] = scale * (offset.reshape(len(offset), -1) ** 2).mean(axis=1)
        return noise


class FixedModel(Model):
    """A running bit-accurate estimator. `saturations` counts those inside the datapath."""

    def __init__(self, design: FixedDesign, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._fixed = design
        self.saturations = 0

    @property
    def overflow(self) -> bool | None:
        """The core's flag by now; None if that depends on how far it has worked ahead."""
        return self.saturations > 0

    @abstractmethod
    def process_codes(self, codes: Integers) -> Integers:
        """From codes [row, channel, 2 for each input] to codes [output, row, channel, 2]."""

    def _process(self, values: Floats) -> Floats:
        return self._fixed.decode(self.process_codes(self._fixed.encode(values)))
