"""The resonator bank in floating point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, freeze_fields
from fadecore.model.channels.bounds import tracking_bound
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.engines.notes import Curve, Notes
from fadecore.model.engines.shape import StreamShape, estimates_for

from .loop import Loop, observation_vector, transition_matrix

_LONG_SETTLING = 200_000


@dataclass(frozen=True, eq=False)
class ResonatorBank(LinearDesign):
    """A `Loop` with a read-out for the estimate and, if `horizon` > 0, one for the prediction.

    `weights` is [output, state]. Each output is its row times the corrected state.
    """

    rotation: Floats
    gain: Floats
    weights: Floats
    horizon: int

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, rotation=1, gain=1, weights=2)
        states = 2 * len(self.rotation) + 1
        if not isinstance(self.horizon, int) or self.horizon < 0:
            raise ValueError("the horizon must be a whole number, 0 or more")
        if self.gain.shape != (states,) or self.weights.shape != (len(self.shape.horizons), states):
            raise ValueError("the sizes of rotation, gain and weights disagree")

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.rotation, self.gain)

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(estimates=estimates_for(self.horizon))

    @property
    def transient(self) -> Transient:
        # The slowest pole falls by 80 dB; an overdamped loop still needs a row per state. In four
        # rows, an input has gone round the loop and through every coefficient.
        ringing = math.ceil(math.log(1e-4) / math.log(self.loop.pole_radius))
        return Transient(settling=ringing + len(self.gain), coverage=4)

    @property
    def pole_radius(self) -> float:
        return self.loop.pole_radius

    def model(self, channels: int = 1) -> Model:
        return BankModel(self, channels)

    def predicted_error(self, channel: Channel) -> Floats:
        return self.loop.readout_error(channel, self.weights, list(self.shape.horizons.values()))

    def mean_gain(self, channel: Channel) -> Floats:
        band = channel.doppler_spectrum.quadrature()
        wanted = np.exp(2j * np.pi * np.outer(band.frequency, list(self.shape.horizons.values())))
        return band.power @ (self.loop.response(band.frequency) @ self.weights.T / wanted).real

    def impulse_responses(self, batches: int) -> dict[str, Floats]:
        corrected = np.empty((batches, len(self.gain)))
        corrected[0] = self.gain
        done, leap = 1, self.loop.dynamics
        while done < batches:
            corrected[done : 2 * done] = corrected[: min(done, batches - done)] @ leap.T
            done, leap = 2 * done, leap @ leap
        rotated = corrected @ transition_matrix(self.rotation).T
        innovation = np.concatenate([[1], -rotated[:-1] @ observation_vector(len(self.gain))])
        readouts = zip(self.shape.horizons, self.weights, strict=True)
        return {
            "innovation": innovation[:, None],
            "state": np.hstack([corrected, rotated[:, 1:]]),
            **{name: corrected @ row[:, None] for name, row in readouts},
        }

    @property
    def quantities(self) -> dict[str, Quantity]:
        states = len(self.gain)
        readouts = {
            f"{name}_weights": Quantity("coefficient", states, f"the {name}'s read-out")
            for name in self.shape.horizons
        }
        return {
            "input": Quantity("input", 1, "input samples"),
            "innovation": Quantity(
                "datapath", 1, "the input less what the bank expected", may_clip=False
            ),
            "state": Quantity("datapath", states, "the DC state and the resonators"),
            "rotation": Quantity("coefficient", len(self.rotation), "the resonators' shears"),
            "gain": Quantity("coefficient", states, "the Kalman gain"),
            **readouts,
            **{name: Quantity("output", 1, f"the {name}") for name in self.shape.horizons},
        }


class BankModel(Model):
    def __init__(self, design: ResonatorBank, channels: int) -> None:
        super().__init__(design.shape, channels)
        state = np.zeros((len(design.gain), 2 * channels))
        dynamics = (transition_matrix(design.rotation), observation_vector(len(design.gain)))
        self._bank = (state, *dynamics, design.gain, design.weights)

    def _process(self, values: Floats) -> Floats:
        outputs = self._run(values.reshape(len(values), 2 * self._channels))
        return outputs.reshape(len(outputs), *values.shape)

    def _run(self, parts: Floats) -> Floats:
        from .recursion import kalman_recursion

        return kalman_recursion(parts, *self._bank)


class BankNotes(Notes[ResonatorBank]):
    def caveats(self) -> list[str]:
        rows, channel = self.design.transient.settling, self.channel
        if rows < _LONG_SETTLING:
            return []
        return [
            f"so slow a tracker takes up to {rows} symbols ({rows / channel.symbol_rate:.3g} s) to "
            "settle after a reset: a higher channel.doppler settles sooner, and averages less noise"
        ]

    def curves(self) -> list[Curve]:
        farthest = max(
            8, round(1.5 * self.design.horizon), round(0.4 / self.channel.normalised_doppler)
        )
        steps = np.unique(np.linspace(0, min(farthest, 150_000), 41).round())
        horizons = [int(step) for step in steps]
        weights = self.design.loop.best_weights(self.channel, horizons)
        errors = {
            "floating point": self.design.loop.readout_error(self.channel, weights, horizons),
            "bound": tracking_bound(self.channel, horizons),
        }
        title = "Error against horizon, with a read-out for each"
        return [Curve(title, "horizon (symbols)", steps, errors, self.design.horizon)]
