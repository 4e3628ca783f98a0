"""Schmidt's two-stage predictor (2011, section V): a second bank, on decimated estimates.

Each of the T ways to take every T-th estimate has a state of its own, so there is a prediction
for every symbol. The second bank's one read-out is fitted to the whole cascade.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fadecore.model.arrays import Complexes, Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import ClosedFormDesign, FixedModel, NoisePath, Requests
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.engines.shape import StreamShape, estimates_for
from fadecore.model.fixed_point.formats import FormatRequest

from . import FixedResonatorBank, Loop, ResonatorBank
from .quantise import quantise_bank

_LONGEST_RESPONSE = 1 << 18
_STATE_NOISE = 1e-4
"""Noise assumed on each state, over that of the estimates. It keeps the read-out small."""


def _outer_name(name: str) -> str:
    """What a quantity of the second bank is called in the whole."""
    names = {
        "input": "estimate",
        "estimate": "prediction",
        "estimate_weights": "prediction_weights",
    }
    return names.get(name, f"second_{name}")


@dataclass(frozen=True, eq=False)
class TwoStage(LinearDesign):
    """Both banks have a single output: the estimate, and the prediction."""

    first: ResonatorBank
    second: ResonatorBank
    decimation: int
    horizon: int

    def __post_init__(self) -> None:
        sizes = {len(self.first.gain), len(self.second.gain)}
        if self.first.horizon or self.second.horizon or len(sizes) > 1 or self.decimation < 2:
            raise ValueError("the two banks do not fit together")

    @classmethod
    def joining(
        cls, first: ResonatorBank, loop: Loop, channel: Channel, decimation: int, horizon: int
    ) -> Self:
        bank = ResonatorBank(loop.rotation, loop.gain, loop.gain[None], 0)
        unfitted = cls(first, bank, decimation, horizon)
        covariance, targets = unfitted.readout_equations(channel, loop)
        weights: Floats = np.asarray(np.linalg.solve(covariance, targets.T).T, np.float64)
        return cls(first, dataclasses.replace(bank, weights=weights), decimation, horizon)

    def readout_equations(self, channel: Channel, loop: Loop) -> tuple[Floats, Floats]:
        """The normal equations for the prediction, if the second bank has this `loop`."""
        band = channel.doppler_spectrum.quadrature()
        states = self._state_gains(band.frequency, loop)
        weighted = states.conj().T * band.power
        bank = ResonatorBank(loop.rotation, loop.gain, loop.gain[None], 0)
        cascade = dataclasses.replace(self, second=bank)
        noise = cascade.impulse_responses(cascade._response_length)["second_state"]
        noise = noise[:, : len(loop.gain)]
        floor = _STATE_NOISE * self.first.predicted_error(channel)[0] + 1e-14
        covariance = (weighted @ states).real + channel.noise * noise.T @ noise
        return covariance + floor * np.eye(len(loop.gain)), weighted.sum(axis=1).real[None]

    def _state_gains(self, frequency: Floats, loop: Loop) -> Complexes:
        """The second bank's states over the channel `horizon` symbols later, [frequency, state]."""
        estimate = self.first.loop.response(frequency) @ self.first.weights[0]
        ahead = np.exp(2j * np.pi * frequency * self.horizon)
        return np.asarray(loop.response(frequency * self.decimation) * (estimate / ahead)[:, None])

    def _prediction_gains(self, channel: Channel) -> tuple[Complexes, Floats]:
        band = channel.doppler_spectrum.quadrature()
        states = self._state_gains(band.frequency, self.second.loop)
        return states @ self.second.weights[0], band.power

    @property
    def _response_length(self) -> int:
        return min(2 * self.transient.settling, _LONGEST_RESPONSE)

    @cached_property
    def noise_gains(self) -> Floats:
        responses = self.impulse_responses(self._response_length)
        return np.array([np.sum(responses[name] ** 2) for name in self.shape.horizons])

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(estimates=estimates_for(self.horizon))

    @property
    def transient(self) -> Transient:
        slow = Transient(*(self.decimation * rows for rows in self.second.transient))
        return Transient(
            settling=max(self.first.transient.settling, slow.settling), coverage=slow.coverage
        )

    @property
    def pole_radius(self) -> float:
        return float(max(self.first.pole_radius, self.second.pole_radius ** (1 / self.decimation)))

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def predicted_error(self, channel: Channel) -> Floats:
        gains, power = self._prediction_gains(channel)
        error = power @ np.abs(gains - 1) ** 2 + channel.noise * self.noise_gains[1]
        return np.append(self.first.predicted_error(channel), error)

    def mean_gain(self, channel: Channel) -> Floats:
        gains, power = self._prediction_gains(channel)
        return np.append(self.first.mean_gain(channel), power @ gains.real)

    def impulse_responses(self, batches: int) -> dict[str, Floats]:
        responses = self.first.impulse_responses(batches)
        for name, slow in self.second.impulse_responses(-(-batches // self.decimation)).items():
            spread = np.zeros((batches, slow.shape[1]))
            spread[:: self.decimation] = slow
            cascade = scipy.signal.fftconvolve(spread, responses["estimate"], axes=0)
            responses[_outer_name(name)] = cascade[:batches]
        return responses

    @property
    def quantities(self) -> dict[str, Quantity]:
        quantities = self.first.quantities
        for name, quantity in list(self.second.quantities.items())[1:]:
            words = quantity.words * (self.decimation if name == "state" else 1)
            meaning = quantity.meaning.replace("estimate", "prediction")
            is_output = _outer_name(name).startswith("prediction")
            quantities[_outer_name(name)] = quantity._replace(
                words=words, meaning=meaning if is_output else f"in the second bank, {meaning}"
            )
        return quantities


def _decimated(channel: Channel, design: TwoStage) -> Channel:
    """About what the second bank sees."""
    rate = max(channel.symbol_rate / design.decimation, 2.001 * channel.doppler)
    slower = dataclasses.replace(channel, symbol_rate=rate)
    return slower.with_noise(channel.noise * design.noise_gains[0])


@dataclass(frozen=True, eq=False)
class FixedTwoStage(ClosedFormDesign):
    """The banks have their own names for formats; they always follow those of the whole."""

    first: FixedResonatorBank
    second: FixedResonatorBank
    decimation: int
    horizon: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "first", self.first.as_part_of(self.formats, str))
        object.__setattr__(self, "second", self.second.as_part_of(self.formats, _outer_name))

    @cached_property
    def realised(self) -> TwoStage:
        return TwoStage(self.first.realised, self.second.realised, self.decimation, self.horizon)

    def model(self, channels: int = 1) -> FixedModel:
        return _FixedModel(self, channels)

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        """The first loop's roundings are taken to pass the second bank as input noise does."""
        entry, *later = self.second.noise_paths(_decimated(channel, self.realised))
        ratio = self.realised.noise_gains[1] / self.realised.noise_gains[0]
        paths = [
            path._replace(
                power_gain=path.power_gain
                * [1, entry.power_gain[0] if path.source == "estimate" else ratio],
                dc_gain=path.dc_gain * [1, entry.dc_gain[0]],
            )
            for path in self.first.noise_paths(channel)
        ]
        return paths + [
            NoisePath(_outer_name(source), error, power * [0, 1], dc * [0, 1])
            for source, error, power, dc in later
        ]

    def startup_bias(self, channel: Channel) -> Floats:
        own = self.first.startup_bias(channel)[0]
        swing = np.abs(
            self.second.realised.loop.step_response(self.second.realised.gain)
            @ self.second.realised.weights[0]
        ).max()
        later = self.second.startup_bias(_decimated(channel, self.realised))[0]
        return np.array([own, (swing * own**0.5 + later**0.5) ** 2])


def quantise(design: TwoStage, channel: Channel, requests: Requests) -> FixedTwoStage:
    first = quantise_bank(design.first, channel, requests)
    inner = {name: requests[_outer_name(name)] for name in design.second.quantities}
    inner["input"] = FormatRequest(*dataclasses.astuple(first.formats["estimate"]))
    equations = dataclasses.replace(design, first=first.realised).readout_equations
    second = quantise_bank(
        design.second, _decimated(channel, design), inner, lambda loop: equations(channel, loop)
    )
    formats = {_outer_name(name): each for name, each in second.formats.items()}
    return FixedTwoStage(
        {**first.formats, **formats}, first, second, design.decimation, design.horizon
    )


class _Phases:
    """Which of the second bank's states each row belongs to."""

    def __init__(self, count: int) -> None:
        self._count, self._row = count, 0

    def split(self, rows: int) -> list[slice]:
        slices = [
            slice((p - self._row) % self._count, None, self._count) for p in range(self._count)
        ]
        self._row += rows
        return slices


class _Model(Model):
    def __init__(self, design: TwoStage, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._first, self._phases = design.first.model(channels), _Phases(design.decimation)
        self._seconds = [design.second.model(channels) for _ in range(design.decimation)]

    def _process(self, values: Floats) -> Floats:
        outputs = np.repeat(self._first._process(values), 2, axis=0)
        for second, rows in zip(self._seconds, self._phases.split(len(values)), strict=True):
            outputs[1, rows] = second._process(outputs[0, rows].copy())[0]
        return outputs


class _FixedModel(FixedModel):
    def __init__(self, design: FixedTwoStage, channels: int) -> None:
        super().__init__(design, channels)
        self._first, self._phases = design.first.model(channels), _Phases(design.decimation)
        self._seconds = [design.second.model(channels) for _ in range(design.decimation)]

    def process_codes(self, codes: Integers) -> Integers:
        outputs = np.repeat(self._first.process_codes(codes), 2, axis=0)
        for second, rows in zip(self._seconds, self._phases.split(len(codes)), strict=True):
            outputs[1, rows] = second.process_codes(outputs[0, rows])[0]
        self.saturations = sum(model.saturations for model in (self._first, *self._seconds))
        return outputs
