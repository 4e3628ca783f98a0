"""The resonator bank in fixed point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, frozen
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.base import FixedDesign, NoisePath
from fadecore.model.engines.models import FixedModel
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.requantise import (
    Requantiser,
    RoundingError,
    Term,
    plan_requantiser,
    rounding_error,
    used_fraction,
)

from .loop import Loop, gramian
from .reference import ResonatorBank

_STABILITY_MARGIN = 1e-11


def require_stable(loop: Loop) -> None:
    if loop.pole_radius >= 1 - _STABILITY_MARGIN:
        raise InputError(
            f"the tracker is unstable after quantisation (pole radius {loop.pole_radius:.6f}): "
            "give formats.rotation and formats.gain more bits"
        )


@dataclass(frozen=True, eq=False)
class FixedResonatorBank(FixedDesign):
    """The codes of a `ResonatorBank`. For each input y, on I and Q alike:

        e = innovation(y - dc - sum of every u)
        x = state(x + gain * e)                 for every state x
        estimate(weights[0] @ x) and prediction(weights[1] @ x) are the outputs
        u = state(u - rotation * v)             for every resonator, and then
        v = state(v + rotation * u)

    where name(...) rounds and saturates an exact value to that format.
    """

    rotation: Integers
    gain: Integers
    weights: Integers
    horizon: int

    def __post_init__(self) -> None:
        for name, ndim in (("rotation", 1), ("gain", 1), ("weights", 2)):
            object.__setattr__(self, name, frozen(getattr(self, name), np.int64, ndim))
        self.check_coefficients("rotation", self.rotation)
        self.check_coefficients("gain", self.gain)
        for output, codes in self.readouts.items():
            self.check_coefficients(f"{output}_weights", codes)
        self.plans()
        require_stable(self.realised.loop)

    @property
    def readouts(self) -> dict[str, Integers]:
        """Each output's name and weights."""
        names = ["estimate", "prediction"][: 2 if self.horizon else 1]
        return dict(zip(names, self.weights, strict=True))

    @cached_property
    def realised(self) -> ResonatorBank:
        weights = [self.formats[f"{name}_weights"].decode(w) for name, w in self.readouts.items()]
        return ResonatorBank(
            self.formats["rotation"].decode(self.rotation),
            self.formats["gain"].decode(self.gain),
            np.array(weights),
            self.horizon,
        )

    def model(self, channels: int = 1) -> FixedModel:
        return FixedBankModel(self, channels)

    def plans(self) -> list[Requantiser]:
        """How the kernel rounds the innovation, the correction, the shears and each output."""
        formats, state = self.formats, self.formats["state"]
        expected = Term.of(state, len(self.rotation) + 1)
        correction = Term.product(formats["innovation"], formats["gain"])
        shear = Term.product(state, formats["rotation"])
        sums = [
            ([Term.of(formats["input"]), expected], "innovation", "input, state and innovation"),
            ([Term.of(state), correction], "state", "innovation, gain and state"),
            ([Term.of(state), shear], "state", "state and rotation"),
        ]
        for name in self.readouts:
            readout = Term.product(state, formats[f"{name}_weights"], len(self.gain))
            sums.append(([readout], name, f"state, {name}_weights and {name}"))
        return [plan_requantiser(terms, formats[to], names) for terms, to, names in sums]

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        loop, weights = self.realised.loop, self.realised.weights
        to_outputs = np.array([gramian(loop.dynamics.T, row) for row in weights])
        dc_gains = weights @ np.linalg.inv(np.eye(len(self.gain)) - loop.dynamics)
        paths = [
            NoisePath(source, error, to_outputs @ direction @ direction, dc_gains @ direction)
            for source, error, direction in self._loop_roundings(channel)
        ]
        for select, (name, codes) in zip(np.eye(len(weights)), self.readouts.items(), strict=True):
            used = used_fraction(list(codes), self.formats[f"{name}_weights"])
            error = rounding_error(self.formats[name], self.formats["state"].fraction + used)
            paths.append(NoisePath(name, error, select, select))
        return paths

    def startup_bias(self, channel: Channel) -> Floats:
        means = [error.mean * direction for _, error, direction in self._loop_roundings(channel)]
        swing = self.realised.loop.step_response(np.sum(means, axis=0)) @ self.realised.weights.T
        return 2 * np.abs(swing).max(axis=0) ** 2 / channel.rms**2

    def _loop_roundings(self, channel: Channel) -> Iterator[tuple[str, RoundingError, Floats]]:
        """Each rounding's source and error, and the direction in which it moves the state."""
        formats, state, loop = self.formats, self.formats["state"], self.realised.loop
        unit = np.eye(len(self.gain))
        exact_innovation = max(formats["input"].fraction, state.fraction)
        yield "input", rounding_error(formats["input"], math.inf), loop.gain
        yield "innovation", rounding_error(formats["innovation"], exact_innovation), loop.gain
        innovation = min(exact_innovation, formats["innovation"].fraction)
        for index, code in enumerate(self.gain):
            fraction = innovation + used_fraction([code], formats["gain"])
            yield "state", rounding_error(state, fraction), unit[index]
        persistence = self._shear_persistence(channel)
        for index, code in enumerate(self.rotation):
            u, v = 2 * index + 1, 2 * index + 2
            fraction = state.fraction + used_fraction([code], formats["rotation"])
            mean, variance = rounding_error(state, fraction)
            for target, direction in ((u, unit[u] + loop.rotation[index] * unit[v]), (v, unit[v])):
                error = RoundingError(mean, variance * persistence[target - 1])
                yield "state", error, loop.correction @ direction

    def _shear_persistence(self, channel: Channel) -> Floats:
        """For the shear into each u and v, its rounding error's low-frequency density over white.

        In a slow channel k v moves by less than a step per sample, so one rounding error lasts
        for many samples. For a Gaussian movement of variance D steps squared, the sawtooth's
        autocorrelation is the sum over m of 6 exp(-2 pi^2 m^2 D) / (pi m)^2.
        """
        loop = self.realised.loop
        shear = np.repeat(loop.rotation, 2)
        scale = (shear * channel.rms / self.formats["state"].step) ** 2 / 2
        operand_gain = loop.gain[1:].reshape(-1, 2)[:, ::-1].ravel()
        diffusion = scale * operand_gain**2 * channel.noise
        drift = scale * shear**2 * loop.state_power(channel)[1:]
        # Beyond the loop's own memory, a lasting error no longer adds up.
        memory = max(2.0, 1 / (2 * np.pi * channel.normalised_doppler))
        lags = np.unique(np.geomspace(1, memory, 48).round())
        movement = np.outer(diffusion, lags) + np.outer(drift, lags**2)
        harmonics = np.pi * np.arange(1, 17)
        terms = 6 * np.exp(-2 * harmonics**2 * movement[..., None]) / harmonics**2
        return np.asarray(1 + 2 * terms.sum(axis=2) @ np.diff(lags, prepend=0))


class FixedBankModel(FixedModel):
    def __init__(self, design: FixedResonatorBank, channels: int) -> None:
        super().__init__(design, channels)
        innovation, corrected, rotated, *to_outputs = design.plans()
        state = np.zeros((len(design.gain), 2 * channels), np.int64)
        plans = (innovation, corrected, rotated, (to_outputs[0], to_outputs[-1]))
        self._bank = (state, design.rotation, design.gain, design.weights, *plans)

    def process_codes(self, codes: Integers) -> Integers:
        lanes = np.ascontiguousarray(codes, np.int64).reshape(len(codes), 2 * self._channels)
        outputs, saturations = self._run(lanes)
        self.saturations += saturations
        return outputs.reshape(len(outputs), *codes.shape)

    def _run(self, lanes: Integers) -> tuple[Integers, int]:
        from fadecore.model.fixed_point.kernels import resonator_bank

        return resonator_bank(lanes, *self._bank)
