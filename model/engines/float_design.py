"""What every engine provides, in floating point and in fixed point.

Commands, benches and reports use these interfaces alone. Errors are mean squared errors as a
share of the channel's power, one per output.
"""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Fading, Link
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import Format, FormatRequest
from fadecore.model.fixed_point.requantise import RoundingError

from .models import Ending, FixedModel, Model
from .stored import Stored

HEADROOM = 7.0
"""The level, in multiples of the input's rms, up to which default formats do not saturate."""


class Signal(NamedTuple):
    """A quantity whose format a `[formats]` entry can set."""

    role: Literal["input", "coefficient", "datapath", "output", "side"]
    """A side signal does not bear on the estimate's error, so no search chooses its length."""
    words: int
    """Real words in this format: all coefficients, or the words of one channel's I or Q."""
    meaning: str
    may_clip: bool = True
    """False where rare saturation does lasting harm, so that its range is never traded away."""
    bits: int | None = None
    """The default length, where it is not searched for."""


class SideOutput(NamedTuple):
    """An output that is no estimate of the channel, and the name of its format."""

    format: str
    is_real: bool = False


class Curve(NamedTuple):
    """Errors, or other values, against one quantity, as a report plots them."""

    title: str
    x_label: str
    x: Floats
    errors: Mapping[str, Floats]
    design_point: float | None = None
    y_label: str = "error (dB)"
    scale: Literal["decibels", "log", "linear"] = "decibels"


class NoisePath(NamedTuple):
    """One rounding, and the gains from it to each output."""

    source: str
    error: RoundingError
    power_gain: Floats
    dc_gain: Floats


class FloatDesign(Stored):
    """An estimator's coefficients in floating point: the reference for everything else."""

    engine: ClassVar[str]
    is_blockwise: ClassVar[bool] = False
    """Whether outputs wait for a period's last sample. If not, each sample has one at once."""
    is_simulated: ClassVar[bool] = False
    """Whether a predicted error takes a simulation, for want of a closed form."""

    @property
    def engine_name(self) -> str:
        return self.engine

    @property
    def is_linear(self) -> bool:
        """If not, a rounding can change a decision, and with it the course of the outputs."""
        return True

    @property
    def inputs(self) -> tuple[str, ...]:
        """The signals that come with each input sample. Any but the first has a side stream."""
        return ("input",)

    def side_stream_mask(self, row: int, channels: int) -> np.ndarray:
        """The samples of an input row that take a beat from the side stream."""
        return np.zeros(channels, bool)

    @property
    def columns(self) -> int | None:
        """The samples in a row, if they are not any number of independent channels."""
        return None

    @property
    def side_outputs(self) -> dict[str, SideOutput]:
        """They follow those of `horizons`, and have no predicted error."""
        return {}

    @property
    def real_outputs(self) -> frozenset[str]:
        return frozenset(name for name, side in self.side_outputs.items() if side.is_real)

    @property
    @abstractmethod
    def horizons(self) -> dict[str, int]:
        """The name of each output that estimates the channel, and the symbols it looks ahead."""

    @property
    def period(self) -> int:
        """Symbols after which the pattern of inputs repeats. Each has an output row."""
        return 1

    @property
    def pilots(self) -> tuple[int, ...]:
        """The symbols of a period that are input rows."""
        return (0,)

    @property
    def known_spacing(self) -> int:
        """Input rows from one whose transmitted symbol is known to the next."""
        return 1

    def link(self, channel: Channel, channels: int = 1, *, seed: int = 0) -> Link:
        """A generator of the true channel, and of the input that this design gets from it."""
        return Link(Fading(channel, channels, seed=seed), self.at_pilots)

    @property
    def along_time(self) -> "FloatDesign":
        """The part that works along time, on each channel alone."""
        return self

    @property
    def waiting(self) -> int:
        """The most symbols by which an estimate waits for later pilots."""
        return self.pilots[-1] if self.is_blockwise else max(0, self.lag)

    def ending(self) -> Ending:
        return Ending()

    def at_pilots(self, symbols: Complexes) -> Complexes:
        """The input rows among `symbols`, [symbol, channel], which fill whole periods."""
        periods = symbols.reshape(-1, self.period, symbols.shape[1])
        return periods[:, list(self.pilots)].reshape(-1, symbols.shape[1])

    @property
    def lag(self) -> int:
        """The j-th row that a model or core emits is for symbol j - `lag`."""
        return 0

    @property
    @abstractmethod
    def settling(self) -> int:
        """Periods after a reset until the error is the predicted one."""

    @property
    def pole_radius(self) -> float:
        """The largest pole's magnitude; 0 without feedback."""
        return 0.0

    @property
    def shortest_test(self) -> int:
        """Periods after which every coefficient and stored word has reached an output."""
        return self.settling

    @abstractmethod
    def model(self, channels: int = 1) -> Model:
        """A floating-point model in its reset state."""

    @abstractmethod
    def predicted_error(self, channel: Channel) -> Floats:
        """The steady-state error on `channel`, in closed form."""

    @abstractmethod
    def bound(self, channel: Channel) -> Floats:
        """The least error of any linear estimator with the same input."""

    @abstractmethod
    def curves(self, channel: Channel) -> list[Curve]:
        """Plots that suit this engine alone."""

    def facts(self) -> dict[str, str]:
        """What a core's header and datasheet say of this engine alone."""
        return {}

    def caveats(self, channel: Channel) -> list[str]:
        """Where the predicted error promises too much."""
        return []

    def impulse_responses(self, periods: int) -> dict[str, Floats]:
        """For each datapath and output signal: [input row, word], the latest row first.

        Empty unless the channels are independent and the datapath is linear.
        """
        return {}

    def worst_case_gains(self) -> dict[str, float]:
        """Each signal's highest value over the input's, for the worst input, where it is known."""
        return {}

    def deviations(self, channel: Channel) -> dict[str, float]:
        """The standard deviation of the real part of each signal's largest word, if known."""
        return {}

    @property
    @abstractmethod
    def signals(self) -> dict[str, Signal]:
        """Every quantity that has a format; "input" and each output are among them."""

    @abstractmethod
    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> "FixedDesign":
        """The fixed-point design. Every signal has a request, and every request has `bits`."""


@dataclass(frozen=True, eq=False)
class FixedDesign(Stored):
    """Integer coefficients and formats: all that the hardware and its exact model need."""

    formats: Mapping[str, Format]

    @property
    @abstractmethod
    def realised(self) -> FloatDesign:
        """The floating-point design that has exactly these coefficients."""

    @property
    def engine_name(self) -> str:
        return self.realised.engine

    @property
    def inputs(self) -> dict[str, Format]:
        return {name: self.formats[name] for name in self.realised.inputs}

    @property
    def outputs(self) -> dict[str, Format]:
        """Each output's name and format, side outputs last."""
        sides = self.realised.side_outputs
        scored = {name: self.formats[name] for name in self.realised.horizons}
        return scored | {name: self.formats[side.format] for name, side in sides.items()}

    def encode(self, values: Floats) -> Integers:
        """The codes of input values [row, channel, 2 for each input]."""
        pairs = np.split(values, len(self.inputs), axis=-1)
        codes = [word.encode(pair) for word, pair in zip(self.inputs.values(), pairs, strict=True)]
        return codes[0] if len(codes) == 1 else np.concatenate(codes, axis=-1)

    def decode(self, codes: Integers) -> Floats:
        """The values of output codes [output, ...]."""
        steps = np.array([output.step for output in self.outputs.values()])
        return codes * steps.reshape(-1, *[1] * (codes.ndim - 1))

    @abstractmethod
    def model(self, channels: int = 1) -> FixedModel:
        """A bit-accurate model in its reset state."""

    @abstractmethod
    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        """Every rounding of a data value, the input's included."""

    def rounding_noise(self, channel: Channel) -> dict[str, Floats]:
        """The error that rounding adds, by signal. "bias" is all the rounding means together."""
        scale = 2 / channel.rms**2  # I and Q add the same error
        paths = self.noise_paths(channel)
        noise: dict[str, Any] = dict.fromkeys((path.source for path in paths), 0.0)
        for path in paths:
            noise[path.source] = noise[path.source] + scale * path.error.variance * path.power_gain
        offset = np.sum([path.error.mean * path.dc_gain for path in paths], axis=0)
        # An interpolator's offset differs from phase to phase, along a last axis.
        noise["bias"] = scale * (offset.reshape(len(offset), -1) ** 2).mean(axis=1)
        return noise

    def startup_bias(self, channel: Channel) -> Floats:
        """The most error from the rounding means after a reset, before a loop absorbs them."""
        return self.rounding_noise(channel)["bias"]

    def predicted_error(self, channel: Channel) -> Floats:
        """The steady-state error on `channel`, rounding included and saturation not."""
        return self.realised.predicted_error(channel) + sum(self.rounding_noise(channel).values())

    def following(self, formats: Mapping[str, Format], outer_name: Callable[[str], str]) -> Self:
        """This design as a part of another, which has its `formats` under other names."""
        inner = {name: formats[outer_name(name)] for name in self.formats}
        return self if inner == self.formats else dataclasses.replace(self, formats=inner)

    def check_coefficients(self, name: str, codes: Integers) -> None:
        limits = self.formats[name]
        if codes.size and not limits.min_code <= codes.min() <= codes.max() <= limits.max_code:
            raise InputError(f"the {name} coefficients do not fit their {limits.bits} bits")

    def to_json(self) -> dict[str, Any]:
        formats = {name: dataclasses.asdict(value) for name, value in self.formats.items()}
        return super().to_json() | {"formats": formats}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        formats = {name: Format(**value) for name, value in stored["formats"].items()}
        return super().from_json({**stored, "formats": formats})


def input_range(channel: Channel, request: FormatRequest) -> tuple[Format, float]:
    """The input's format, and the input level that the rest of the datapath must carry."""
    peak = HEADROOM * channel.rms * math.sqrt(1 + channel.noise)
    chosen = request.covering(peak)
    return chosen, min(peak, chosen.full_scale)


def startup_level(peak: float, step_response: Floats) -> float:
    """How far a signal swings after a reset, when the first input arrives as a step.

    That step is taken to be half of `peak`: five standard deviations of a fading I or Q.
    """
    return peak / 2 * float(np.abs(step_response).max())
