"""The resonator bank in floating point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fadecore.model.arrays import Floats, frozen
from fadecore.model.channels.bounds import tracking_bound
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.base import Curve, FixedDesign, Signal
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.fixed_point.formats import FormatRequest

from .loop import Loop, observation_vector, transition_matrix


@dataclass(frozen=True, eq=False)
class ResonatorBank(LinearDesign):
    """A `Loop` with a read-out for the estimate and, if `horizon` > 0, one for the prediction.

    `weights` is [output, state]. Each output is its row times the corrected state.
    """

    engine: ClassVar[str] = "resonator-bank"

    rotation: Floats
    gain: Floats
    weights: Floats
    horizon: int

    def __post_init__(self) -> None:
        for name, ndim in (("rotation", 1), ("gain", 1), ("weights", 2)):
            object.__setattr__(self, name, frozen(getattr(self, name), np.float64, ndim))
        states = 2 * len(self.rotation) + 1
        if not isinstance(self.horizon, int) or self.horizon < 0:
            raise ValueError("the horizon must be a whole number, 0 or more")
        if self.gain.shape != (states,) or self.weights.shape != (len(self.horizons), states):
            raise ValueError("the sizes of rotation, gain and weights disagree")

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.rotation, self.gain)

    @property
    def horizons(self) -> dict[str, int]:
        return {"estimate": 0, "prediction": self.horizon} if self.horizon else {"estimate": 0}

    @property
    def settling(self) -> int:
        # The slowest pole falls by 80 dB; an overdamped loop still needs a row per state.
        return math.ceil(math.log(1e-4) / math.log(self.loop.pole_radius)) + len(self.gain)

    @property
    def pole_radius(self) -> float:
        return self.loop.pole_radius

    @property
    def shortest_test(self) -> int:
        return 4

    def model(self, channels: int = 1) -> Model:
        return BankModel(self, channels)

    def predicted_error(self, channel: Channel) -> Floats:
        return self.loop.readout_error(channel, self.weights, list(self.horizons.values()))

    def mean_gain(self, channel: Channel) -> Floats:
        band = channel.doppler_spectrum.quadrature()
        wanted = np.exp(2j * np.pi * np.outer(band.frequency, list(self.horizons.values())))
        return band.power @ (self.loop.response(band.frequency) @ self.weights.T / wanted).real

    def bound(self, channel: Channel) -> Floats:
        return tracking_bound(channel, list(self.horizons.values()))

    def curves(self, channel: Channel) -> list[Curve]:
        farthest = max(8, round(1.5 * self.horizon), round(0.4 / channel.normalised_doppler))
        steps = np.unique(np.linspace(0, min(farthest, 150_000), 41).round())
        horizons = [int(step) for step in steps]
        weights = self.loop.best_weights(channel, horizons)
        errors = {
            "floating point": self.loop.readout_error(channel, weights, horizons),
            "bound": tracking_bound(channel, horizons),
        }
        title = "Error against horizon, with a read-out for each"
        return [Curve(title, "horizon (symbols)", steps, errors, self.horizon)]

    def impulse_responses(self, periods: int) -> dict[str, Floats]:
        corrected = np.empty((periods, len(self.gain)))
        corrected[0] = self.gain
        done, leap = 1, self.loop.dynamics
        while done < periods:
            corrected[done : 2 * done] = corrected[: min(done, periods - done)] @ leap.T
            done, leap = 2 * done, leap @ leap
        turned = corrected @ transition_matrix(self.rotation).T
        innovation = np.concatenate([[1], -turned[:-1] @ observation_vector(len(self.gain))])
        readouts = zip(self.horizons, self.weights, strict=True)
        return {
            "innovation": innovation[:, None],
            "state": np.hstack([corrected, turned[:, 1:]]),
            **{name: corrected @ row[:, None] for name, row in readouts},
        }

    @property
    def signals(self) -> dict[str, Signal]:
        states = len(self.gain)
        readouts = {
            f"{name}_weights": Signal("coefficient", states, f"the {name}'s read-out")
            for name in self.horizons
        }
        return {
            "input": Signal("input", 1, "input samples"),
            "innovation": Signal(
                "datapath", 1, "the input less what the bank expected", may_clip=False
            ),
            "state": Signal("datapath", states, "the DC state and the resonators"),
            "rotation": Signal("coefficient", len(self.rotation), "the resonators' shears"),
            "gain": Signal("coefficient", states, "the Kalman gain"),
            **readouts,
            **{name: Signal("output", 1, f"the {name}") for name in self.horizons},
        }

    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> FixedDesign:
        from .quantise import quantise  # the fixed design refers back to this class

        return quantise(self, channel, requests)


class BankModel(Model):
    def __init__(self, design: ResonatorBank, channels: int) -> None:
        super().__init__(design, channels)
        state = np.zeros((len(design.gain), 2 * channels))
        dynamics = (transition_matrix(design.rotation), observation_vector(len(design.gain)))
        self._bank = (state, *dynamics, design.gain, design.weights)

    def _process(self, values: Floats) -> Floats:
        outputs = self._run(values.reshape(len(values), 2 * self._channels))
        return outputs.reshape(len(outputs), *values.shape)

    def _run(self, lanes: Floats) -> Floats:
        from .recursion import kalman_recursion

        return kalman_recursion(lanes, *self._bank)
