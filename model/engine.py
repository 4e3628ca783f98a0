"""What every engine provides, in floating point and in fixed point.

Commands, benches and reports use these interfaces alone. Errors are mean squared errors as a
share of the channel's power, one per output.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Complexes, Floats, Integers, to_complex, to_components
from .channel import Channel
from .errors import InputError
from .fading import Fading, Link
from .formats import Format, FormatRequest
from .keys import Table
from .requantise import RoundingError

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


class Ending:
    """Rows that stand in for what would have come after a recording: its last one, held.

    On measured fading, predicting those rows does no better.
    """

    def watch(self, rows: Complexes) -> None:
        self._held = rows[-1:]

    def next_rows(self, count: int) -> Complexes:
        return np.repeat(self._held, count, axis=0)


class Model(ABC):
    """A running estimator. It keeps its state, so the input may be cut into any chunks."""

    def __init__(self, design: "FloatDesign", channels: int) -> None:
        if design.columns not in (None, channels):
            raise InputError(f"this design takes {design.columns} subcarriers, not {channels}")
        self._outputs = (*design.horizons, *design.side_outputs)
        self._real = design.real_outputs
        self._inputs = len(design.inputs)
        self._channels = channels

    def process(self, samples: ArrayLike) -> dict[str, Complexes]:
        """Take complex rows, `[time]` or `[time, channel]`; return each output's rows by name.

        The rows are those that the core emits: an interpolator's delay is not removed. A design
        with a side stream takes `[time, channel, 2]`: each sample, and the pilot's value there.
        """
        rows = np.asarray(samples)
        wanted = (self._channels, self._inputs) if self._inputs > 1 else (self._channels,)
        if rows.ndim == 0 or (rows.shape[1:] or (1,)) != wanted:
            shape = ", ".join(map(str, ("time", *wanted)))
            raise InputError(f"expected samples of shape [{shape}]: {rows.shape}")
        if not np.isfinite(rows).all():
            raise InputError("the samples hold NaN or infinity: remove or replace them")
        values = to_components(rows).reshape(len(rows), self._channels, 2 * self._inputs)
        results = to_complex(self._process(values))
        shaped = zip(self._outputs, results if rows.ndim > 1 else results[..., 0], strict=True)
        return {name: rows.real if name in self._real else rows for name, rows in shaped}

    def close(self) -> None:  # noqa: B027 - most models hold nothing
        """Release what the model holds outside Python."""

    @abstractmethod
    def _process(self, values: Floats) -> Floats:
        """From [row, channel, 2 for each input] to [output, row, channel, 2]."""


class FixedModel(Model):
    """A running bit-accurate estimator. `saturations` counts those inside the datapath."""

    def __init__(self, design: "FixedDesign", channels: int) -> None:
        super().__init__(design.realised, channels)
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


@dataclass(frozen=True, eq=False)
class Stored:
    """A dataclass that `design.json` holds field by field."""

    def to_json(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**stored)


def _plain(value: object) -> object:
    if isinstance(value, FloatDesign | FixedDesign):
        reference = value if isinstance(value, FloatDesign) else value.realised
        return {"engine": reference.engine, **value.to_json()}
    if isinstance(value, Table):
        return value.to_table()
    return value.tolist() if isinstance(value, np.ndarray) else value


def read_part(stored: Mapping[str, Any], is_fixed: bool) -> Any:
    """A design that is a field of another."""
    from .engines import ENGINES  # the registry holds the engines that call this

    fields = dict(stored)
    return ENGINES[fields.pop("engine")][is_fixed].from_json(fields)


class FloatDesign(Stored, ABC):
    """An estimator's coefficients in floating point: the reference for everything else."""

    engine: ClassVar[str]
    is_blockwise: ClassVar[bool] = False
    """Whether outputs wait for a period's last sample. If not, each sample has one at once."""
    is_simulated: ClassVar[bool] = False
    """Whether a predicted error takes a simulation, for want of a closed form."""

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
class FixedDesign(Stored, ABC):
    """Integer coefficients and formats: all that the hardware and its exact model need."""

    formats: Mapping[str, Format]

    @property
    @abstractmethod
    def realised(self) -> FloatDesign:
        """The floating-point design that has exactly these coefficients."""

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
