"""The polyphase interpolator in floating point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, freeze_fields
from fadecore.model.channels.bounds import (
    interpolation_bound,
    interpolation_errors,
    interpolation_gain,
)
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.engines.notes import Curve, Notes
from fadecore.model.engines.shape import Pilots, StreamShape, estimates_for


@dataclass(frozen=True, eq=False)
class Polyphase(LinearDesign):
    """Pilot n, x[n], yields one output row for each phase p:

        c[n] = sum over k of prefilter[k] x[n - k]        (c = x if `prefilter` is empty)
        out[n P + p] = sum over k of phases[p, k] c[n - k]

    That row is the estimate for symbol n P + p - `delay`, where P is the pilot spacing.
    `startup[n]`, if given, takes the place of `phases` for the first pilots after a reset.
    """

    prefilter: Floats
    phases: Floats
    delay: int
    startup: Floats | None = None

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, prefilter=1, phases=2, startup=3)
        if not self.phases.size or not isinstance(self.delay, int):
            raise ValueError("an interpolator needs weights and a whole-number delay")
        if self.startup is not None and (
            self.prefilter.size or self.startup.shape[1:] != self.phases.shape
        ):
            raise ValueError("the start-up weights do not match the phases")

    @cached_property
    def taps(self) -> Floats:
        """Both filters as one: the weight of pilot n - k in phase p, as [p, k]."""
        if not self.prefilter.size:
            return self.phases
        return np.array([np.convolve(phase, self.prefilter) for phase in self.phases])

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(estimates=estimates_for(), pilots=Pilots(self.spacing), lag=self.delay)

    @property
    def transient(self) -> Transient:
        return Transient(settling=self.taps.shape[1], coverage=self.taps.shape[1])

    @property
    def spacing(self) -> int:
        return len(self.phases)

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def phase_errors(self, channel: Channel) -> Floats:
        """The error of each phase: Zakharov 2004 (28), as an integral over the spectrum."""
        return interpolation_errors(channel, self.taps, *self.times)

    @property
    def times(self) -> tuple[Integers, Integers]:
        """The symbols of the taps' pilots and of the phases, counted from the latest pilot."""
        return -self.spacing * np.arange(self.taps.shape[1]), np.arange(self.spacing) - self.delay

    def mean_gain(self, channel: Channel) -> Floats:
        return np.array([interpolation_gain(channel, self.taps, *self.times)])

    def predicted_error(self, channel: Channel) -> Floats:
        return np.array([self.phase_errors(channel).mean()])

    def bound(self, channel: Channel) -> Floats:
        return np.array([interpolation_bound(channel, self.spacing)])

    def impulse_responses(self, batches: int) -> dict[str, Floats]:
        taps = {"prefiltered": self.prefilter[:, None], "estimate": self.taps.T}
        return {
            name: np.pad(response[:batches], ((0, max(0, batches - len(response))), (0, 0)))
            for name, response in taps.items()
            if response.size
        }

    @property
    def quantities(self) -> dict[str, Quantity]:
        quantities = {"input": Quantity("input", 1, "pilots")}
        if self.prefilter.size:
            quantities["prefilter"] = Quantity(
                "coefficient", self.prefilter.size, "prefilter weights"
            )
            quantities["prefiltered"] = Quantity(
                "datapath", self.phases.shape[1], "the prefilter's output: spline coefficients"
            )
        weights = self.phases.size + (0 if self.startup is None else self.startup.size)
        quantities["phases"] = Quantity("coefficient", weights, "interpolation weights")
        return quantities | {"estimate": Quantity("output", 1, "the estimate")}


class _Model(Model):
    def __init__(self, design: Polyphase, channels: int) -> None:
        super().__init__(design.shape, channels)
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


class PolyphaseNotes(Notes[Polyphase]):
    def curves(self) -> list[Curve]:
        errors = {
            "floating point": np.roll(self.design.phase_errors(self.channel), -self.design.delay)
        }
        positions = np.arange(self.design.spacing, dtype=np.float64)
        return [Curve("Error between pilots", "symbols after a pilot", positions, errors)]
