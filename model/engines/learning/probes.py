"""Fixed weights on a snapshot, from which the learning tracker's targets and status are made."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fadecore.model.arrays import Floats, freeze_fields
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.spectrum import Band
from fadecore.model.engines.resonator_bank.reference import ResonatorBank

_LEAKAGE = 1e-3
"""The noise probe is designed to pass this much of the band, over the spec's noise."""
_STATE_NOISE = 1e-5
"""Assumed on each state, over the input's noise. It keeps the probes' weights small."""
_CLEAR_OF_LEAKAGE = 1000


@dataclass(frozen=True, eq=False)
class Probes:
    """Each vector is for [input, states...].

    The estimate's target is the input, whose noise makes a fit scatter. Where that noise is well
    above the `noise` probe's leakage, the probe's output is taken off the target, and most of the
    noise with it. The solver is told what is left, so the best weights stay the same.
    """

    estimate: Floats
    prediction: Floats
    """The designed read-outs."""
    slope: Floats
    """Gives the channel's change in one symbol."""
    noise: Floats
    """Passes white noise at its own power, and next to nothing of the band."""
    shared: Floats
    """The correlation of that probe's output with each word, for white noise of unit power."""
    crossover: float
    """The noise over the input's power, at which half of what could be is taken off the target."""

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, estimate=1, prediction=1, slope=1, noise=1, shared=1)
        vectors = (self.estimate, self.prediction, self.slope, self.noise, self.shared)
        if len({len(vector) for vector in vectors}) > 1 or not self.crossover > 0:
            raise ValueError("the probes' sizes disagree")

    @classmethod
    def of(cls, bank: ResonatorBank, channel: Channel) -> Self:
        """For any spectrum within the channel's band. The prediction is for 1 or more."""
        loop, band = bank.loop, Band(0, channel.normalised_doppler).quadrature()
        gains = np.column_stack([np.ones(len(band.power)), loop.response(band.frequency)])
        weighted, newest = gains.conj().T * band.power, np.append(1, loop.gain)
        in_band, strength = (weighted @ gains).real, 1 / (_LEAKAGE * channel.noise)
        white = np.vstack([newest, np.column_stack([loop.gain, loop.noise_covariance])])
        covariance = strength * in_band + white + _STATE_NOISE * np.eye(len(newest))
        noise = np.linalg.solve(covariance, newest)
        noise /= math.sqrt(noise @ white @ noise)
        derivative = (weighted @ (2j * np.pi * band.frequency)).real
        prediction = bank.weights[1] if bank.horizon else loop.best_weights(channel, [1])[0]
        return cls(
            estimate=np.append(0, bank.weights[0]),
            prediction=np.append(0, prediction),
            slope=np.asarray(np.linalg.solve(covariance, strength * derivative), np.float64),
            noise=np.asarray(noise, np.float64),
            shared=white @ noise,
            crossover=_CLEAR_OF_LEAKAGE * float(band.power @ np.abs(gains @ noise) ** 2),
        )

    @property
    def readouts(self) -> Floats:
        """[estimate or prediction, state]."""
        return np.array([self.estimate[1:], self.prediction[1:]])
