"""The polyphase interpolator in floating point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..arrays import Floats, frozen
from ..bounds import interpolation_bound, interpolation_errors
from ..channel import Channel
from ..engine import Curve, FixedDesign, FloatDesign, Model, Signal
from ..formats import FormatRequest


@dataclass(frozen=True, eq=False)
class Polyphase(FloatDesign):
    """Pilot n, x[n], yields one output row for each phase p:

        c[n] = sum over k of prefilter[k] x[n - k]        (c = x if `prefilter` is empty)
        out[n P + p] = sum over k of phases[p, k] c[n - k]

    That row is the estimate for symbol n P + p - `delay`, where P is the pilot spacing.
    """

    engine: ClassVar[str] = "polyphase"

    prefilter: Floats
    phases: Floats
    delay: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "prefilter", frozen(self.prefilter, np.float64, 1))
        object.__setattr__(self, "phases", frozen(self.phases, np.float64, 2))
        if not self.phases.size or not isinstance(self.delay, int):
            raise ValueError("an interpolator needs weights and a whole-number delay")

    @cached_property
    def taps(self) -> Floats:
        """Both filters as one: the weight of pilot n - k in phase p, as [p, k]."""
        if not self.prefilter.size:
            return self.phases
        return np.array([np.convolve(phase, self.prefilter) for phase in self.phases])

    @property
    def horizons(self) -> dict[str, int]:
        return {"estimate": 0}

    @property
    def period(self) -> int:
        return len(self.phases)

    @property
    def lag(self) -> int:
        return self.delay

    @property
    def settling(self) -> int:
        return int(self.taps.shape[1])

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def phase_errors(self, channel: Channel) -> Floats:
        """The error of each phase: Zakharov 2004 (28), as an integral over the spectrum."""
        times = -self.period * np.arange(self.taps.shape[1])
        return interpolation_errors(channel, self.taps, times, np.arange(self.period) - self.delay)

    def predicted_error(self, channel: Channel) -> Floats:
        return np.array([self.phase_errors(channel).mean()])

    def bound(self, channel: Channel) -> Floats:
        return np.array([interpolation_bound(channel, self.period)])

    def curves(self, channel: Channel) -> list[Curve]:
        errors = {"floating point": np.roll(self.phase_errors(channel), -self.delay)}
        positions = np.arange(self.period, dtype=np.float64)
        return [Curve("Error between pilots", "symbols after a pilot", positions, errors)]

    def impulse_responses(self, periods: int) -> dict[str, Floats]:
        taps = {"prefiltered": self.prefilter[:, None], "estimate": self.taps.T}
        return {
            name: np.pad(response[:periods], ((0, max(0, periods - len(response))), (0, 0)))
            for name, response in taps.items()
            if response.size
        }

    @property
    def signals(self) -> dict[str, Signal]:
        signals = {"input": Signal("input", 1, "pilots")}
        if self.prefilter.size:
            signals["prefilter"] = Signal("coefficient", self.prefilter.size, "prefilter weights")
            signals["prefiltered"] = Signal(
                "datapath", self.phases.shape[1], "the prefilter's output: spline coefficients"
            )
        signals["phases"] = Signal("coefficient", self.phases.size, "interpolation weights")
        return signals | {"estimate": Signal("output", 1, "the estimate")}

    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> FixedDesign:
        from .fixed import quantise  # the fixed design refers back to this class

        return quantise(self, channel, requests)


class _Model(Model):
    def __init__(self, design: Polyphase, channels: int) -> None:
        super().__init__(list(design.horizons), channels)
        self._taps = design.taps
        self._history = np.zeros((design.taps.shape[1] - 1, channels, 2))

    def _process(self, values: Floats) -> Floats:
        pilots = np.concatenate([self._history, values])
        self._history = pilots[len(values) :]
        outputs = np.zeros((len(values), len(self._taps), *values.shape[1:]))
        for start, weights in enumerate(self._taps.T[::-1]):
            outputs += weights[:, None, None] * pilots[start : start + len(values), None]
        return outputs.reshape(1, -1, *values.shape[1:])
