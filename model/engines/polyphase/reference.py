"""The polyphase interpolator in floating point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fadecore.model.arrays import Floats, Integers, frozen
from fadecore.model.channels.bounds import (
    interpolation_bound,
    interpolation_errors,
    interpolation_gain,
)
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.base import Curve, FixedDesign, Signal
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.fixed_point.formats import FormatRequest


@dataclass(frozen=True, eq=False)
class Polyphase(LinearDesign):
    """Pilot n, x[n], yields one output row for each phase p:

        c[n] = sum over k of prefilter[k] x[n - k]        (c = x if `prefilter` is empty)
        out[n P + p] = sum over k of phases[p, k] c[n - k]

    That row is the estimate for symbol n P + p - `delay`, where P is the pilot spacing.
    `startup[n]`, if given, takes the place of `phases` for the first pilots after a reset.
    """

    engine: ClassVar[str] = "polyphase"

    prefilter: Floats
    phases: Floats
    delay: int
    startup: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "prefilter", frozen(self.prefilter, np.float64, 1))
        object.__setattr__(self, "phases", frozen(self.phases, np.float64, 2))
        if not self.phases.size or not isinstance(self.delay, int):
            raise ValueError("an interpolator needs weights and a whole-number delay")
        if self.startup is not None:
            object.__setattr__(self, "startup", frozen(self.startup, np.float64, 3))
            if self.prefilter.size or self.startup.shape[1:] != self.phases.shape:
                raise ValueError("the start-up weights do not match the phases")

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
        return interpolation_errors(channel, self.taps, *self.times)

    @property
    def times(self) -> tuple[Integers, Integers]:
        """The symbols of the taps' pilots and of the phases, counted from the latest pilot."""
        return -self.period * np.arange(self.taps.shape[1]), np.arange(self.period) - self.delay

    def mean_gain(self, channel: Channel) -> Floats:
        return np.array([interpolation_gain(channel, self.taps, *self.times)])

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
        weights = self.phases.size + (0 if self.startup is None else self.startup.size)
        signals["phases"] = Signal("coefficient", weights, "interpolation weights")
        return signals | {"estimate": Signal("output", 1, "the estimate")}

    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> FixedDesign:
        from .fixed import quantise  # the fixed design refers back to this class

        return quantise(self, channel, requests)


class _Model(Model):
    def __init__(self, design: Polyphase, channels: int) -> None:
        super().__init__(design, channels)
        self._taps = design.taps
        self._startup = [] if design.startup is None else list(design.startup)
        self._history = np.zeros((design.taps.shape[1] - 1, channels, 2))

    def _process(self, values: Floats) -> Floats:
        pilots = np.concatenate([self._history, values])
        self._history = pilots[len(values) :]
        outputs = np.zeros((len(values), len(self._taps), *values.shape[1:]))
        for start, weights in enumerate(self._taps.T[::-1]):
            outputs += weights[:, None, None] * pilots[start : start + len(values), None]
        for row, taps in enumerate(self._startup[: len(values)]):
            outputs[row] = np.tensordot(taps[:, ::-1], pilots[row : row + taps.shape[1]], 1)
        del self._startup[: len(values)]
        return outputs.reshape(1, -1, *values.shape[1:])
