"""The resonator bank in fixed point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, freeze_fields
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import ClosedFormDesign, FixedModel, NoisePath
from fadecore.model.engines.shape import estimates_for
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.requantise import RoundingError, rounding_error
from fadecore.model.fixed_point.roundings import Rounding, exact_fractions
from fadecore.model.fixed_point.vector.sums import Sum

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
class FixedResonatorBank(ClosedFormDesign):
    """The codes of a `ResonatorBank`. For each input y, on I and Q alike:

        e = innovation(y - dc - sum of every u)
        x = state(x + gain * e)                 for every state x
        estimate(weights[0] @ x) and prediction(weights[1] @ x) are the outputs
        u = state(u - rotation * v)             for every resonator, and then
        v = state(v + rotation * u)

    where name(...) rounds and saturates an exact value to that format. `roundings` declares the
    same, for all that is derived from it.
    """

    rotation: Integers
    gain: Integers
    weights: Integers
    horizon: int

    def __post_init__(self) -> None:
        freeze_fields(self, np.int64, rotation=1, gain=1, weights=2)
        for rounding in self.roundings.values():
            self.check_coefficients(rounding.coefficients, rounding.codes)
            rounding.plan(self.formats)
        require_stable(self.realised.loop)

    @property
    def readouts(self) -> dict[str, Integers]:
        """Each output's name and weights."""
        return dict(zip(estimates_for(self.horizon), self.weights, strict=True))

    @property
    def dropped_bits(self) -> int:
        """The low bits of a state that products leave out, given a "multiplicand" format."""
        state = self.formats["state"]
        return max(0, state.fraction - self.formats.get("multiplicand", state).fraction)

    @property
    def multiplicand(self) -> str:
        """The format in which states are multiplied."""
        return "multiplicand" if self.dropped_bits else "state"

    @cached_property
    def roundings(self) -> dict[str, Rounding]:
        """The loop's three, and then one for each output.

        The correction has a site for every state, and the shear one for each u and v.
        """
        kept, shears = (("state", 1),), np.outer(self.rotation, [-1, 1]).reshape(-1, 1)
        expected = ("state", len(self.rotation) + 1)
        return {
            "innovation": Rounding.of_sum("innovation", ("input", 1), expected),
            "correction": Rounding("innovation", "gain", "state", self.gain[:, None], kept),
            "shear": Rounding(self.multiplicand, "rotation", "state", shears, kept),
            **{
                name: Rounding(self.multiplicand, f"{name}_weights", name, codes[None])
                for name, codes in self.readouts.items()
            },
        }

    @cached_property
    def sums(self) -> list[Sum]:
        """The `roundings`, as the vector kernel takes them."""
        first, *others = self.roundings.values()
        plan = first.plan(self.formats)
        signs = [[1 << plan.first_shift, -1 << plan.second_shift]]
        peaks = [-self.formats[name].min_code * count for name, count in first.addends]
        return [Sum(plan, signs, peaks), *(Sum.of(each, self.formats) for each in others)]

    @cached_property
    def _errors(self) -> dict[str, list[RoundingError]]:
        """By rounding and site."""
        fractions = exact_fractions(list(self.roundings.values()), self.formats)
        return {
            name: [rounding_error(self.formats[rounding.target], bits) for bits in sites]
            for (name, rounding), sites in zip(self.roundings.items(), fractions, strict=True)
        }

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

    def noise_paths(self, channel: Channel, weights: Floats | None = None) -> list[NoisePath]:
        """With its own read-outs, or with these."""
        loop, weights = self.realised.loop, self.realised.weights if weights is None else weights
        to_outputs = np.array([gramian(loop.dynamics.T, row) for row in weights])
        dc_gains = weights @ np.linalg.inv(np.eye(len(self.gain)) - loop.dynamics)
        paths = [
            NoisePath(source, error, to_outputs @ direction @ direction, dc_gains @ direction)
            for source, error, direction in self._loop_roundings(channel)
        ]
        outputs = zip(self.readouts, np.eye(len(weights)), strict=True)
        return paths + [NoisePath(name, self._errors[name][0], own, own) for name, own in outputs]

    def startup_bias(self, channel: Channel) -> Floats:
        means = [error.mean * direction for _, error, direction in self._loop_roundings(channel)]
        swing = self.realised.loop.step_response(np.sum(means, axis=0)) @ self.realised.weights.T
        return 2 * np.abs(swing).max(axis=0) ** 2 / channel.rms**2

    def _loop_roundings(self, channel: Channel) -> Iterator[tuple[str, RoundingError, Floats]]:
        """Each rounding's source and error, and the direction in which it moves the state."""
        loop, errors = self.realised.loop, self._errors
        yield "input", rounding_error(self.formats["input"], math.inf), loop.gain
        yield "innovation", errors["innovation"][0], loop.gain
        directions = np.eye(len(self.gain))
        for error, direction in zip(errors["correction"], directions.copy(), strict=True):
            yield "state", error, direction
        # The second shear carries u's error on into v.
        directions[1::2] += loop.rotation[:, None] * directions[2::2]
        shears = zip(errors["shear"], self._shear_persistence(channel), directions[1:], strict=True)
        for (mean, variance), persistence, direction in shears:
            yield "state", RoundingError(mean, variance * persistence), loop.correction @ direction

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
        from fadecore.model.fixed_point.vector.bank import VectorBank

        super().__init__(design, channels)
        outputs = list(design.outputs.values())
        self.bank = VectorBank(design.sums, design.formats["input"], outputs, 2 * channels)

    def process_codes(self, codes: Integers) -> Integers:
        return self._run(np.asarray(codes, np.int64))

    def _process(self, values: Floats) -> Floats:
        return self._run(values)  # the kernel encodes and decodes as it goes

    def _run(self, samples: np.ndarray) -> np.ndarray:
        outputs, saturations = self.bank.run(samples)
        self.saturations += saturations
        return outputs.reshape(len(outputs), *samples.shape)
