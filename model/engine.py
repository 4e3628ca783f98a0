"""What every engine provides, in floating point and in fixed point.

Commands, benches and reports use these interfaces alone. Errors are mean squared errors as a
share of the channel's power, one per output.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Complexes, Floats, Integers, to_complex, to_components
from .channel import Channel
from .errors import InputError
from .formats import Format, FormatRequest
from .requantise import RoundingError

HEADROOM = 7.0
"""The level, in multiples of the input's rms, up to which default formats do not saturate."""


class Signal(NamedTuple):
    """A quantity whose format a `[formats]` entry can set."""

    role: Literal["input", "coefficient", "datapath", "output"]
    words: int
    """Real words in this format: all coefficients, or the words of one channel's I or Q."""
    meaning: str
    may_clip: bool = True
    """False where rare saturation does lasting harm, so that its range is never traded away."""


class Curve(NamedTuple):
    """Errors against one quantity, as a datasheet plots them."""

    title: str
    x_label: str
    x: Floats
    errors: Mapping[str, Floats]
    design_point: float | None = None


class NoisePath(NamedTuple):
    """One rounding, and the gains from it to each output."""

    source: str
    error: RoundingError
    power_gain: Floats
    dc_gain: Floats


class Model(ABC):
    """A running estimator. It keeps its state, so the input may be cut into any chunks."""

    def __init__(self, outputs: Sequence[str], channels: int) -> None:
        self._outputs = tuple(outputs)
        self._channels = channels

    def process(self, samples: ArrayLike) -> dict[str, Complexes]:
        """Take complex rows, `[time]` or `[time, channel]`; return each output's rows by name.

        The rows are those that the core emits: an interpolator's delay is not removed.
        """
        rows = np.asarray(samples)
        columns = rows.shape[1:] or (1,)
        if rows.ndim == 0 or columns != (self._channels,):
            raise InputError(f"expected samples of shape [time, {self._channels}]: {rows.shape}")
        if not np.isfinite(rows).all():
            raise InputError("the samples hold NaN or infinity: remove or replace them")
        results = to_complex(self._process(to_components(rows.reshape(-1, self._channels))))
        shaped = results if rows.ndim == 2 else results[..., 0]
        return dict(zip(self._outputs, shaped, strict=True))

    def close(self) -> None:  # noqa: B027 - most models hold nothing
        """Release what the model holds outside Python."""

    @abstractmethod
    def _process(self, values: Floats) -> Floats:
        """From [row, channel, 2] to [output, row, channel, 2]."""


class FixedModel(Model):
    """A running bit-accurate estimator. `saturations` counts those inside the datapath."""

    def __init__(self, design: "FixedDesign", channels: int) -> None:
        super().__init__(list(design.outputs), channels)
        self._fixed = design
        self.saturations = 0

    @abstractmethod
    def process_codes(self, codes: Integers) -> Integers:
        """From input codes [row, channel, 2] to output codes [output, row, channel, 2]."""

    def _process(self, values: Floats) -> Floats:
        return self._fixed.decode(self.process_codes(self._fixed.formats["input"].encode(values)))


@dataclass(frozen=True, eq=False)
class Stored:
    """A dataclass that `design.json` holds field by field."""

    def to_json(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in values.items()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**stored)


class FloatDesign(Stored, ABC):
    """An estimator's coefficients in floating point: the reference for everything else."""

    engine: ClassVar[str]
    is_blockwise: ClassVar[bool] = False
    """Whether outputs wait for a period's last sample. If not, each sample has one at once."""

    @property
    @abstractmethod
    def horizons(self) -> dict[str, int]:
        """Each output's name, and how many symbols ahead it looks."""

    @property
    def period(self) -> int:
        """Symbols after which the pattern of inputs repeats. Each has an output row."""
        return 1

    @property
    def pilots(self) -> tuple[int, ...]:
        """The symbols of a period that are input rows."""
        return (0,)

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

    @abstractmethod
    def impulse_responses(self, periods: int) -> dict[str, Floats]:
        """For each datapath and output signal: [input row, word], the latest row first."""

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
    def outputs(self) -> dict[str, Format]:
        """Each output's name and format."""
        return {name: self.formats[name] for name in self.realised.horizons}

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
