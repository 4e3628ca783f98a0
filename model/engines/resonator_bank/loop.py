"""The linear algebra of the bank's feedback loop.

The state is (dc, u1, v1, u2, v2, ...). For each sample y, as in Schmidt 2011 (21) but with one
joint gain K:

    x = A x;  e = y - c x;  x += K e

A rotates each resonator by two shears, u -= k v and then v += k u, with k = 2 sin(w / 2). Their
determinant is 1 for any k, so rounding k moves a pole along the unit circle and never off it.
c sums the DC state and every u.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fadecore.model.arrays import Complexes, Floats
from fadecore.model.channels.channel import Channel

_MAX_DOUBLINGS = 64
_STATE_NOISE = 1e-5
"""Noise assumed on each state, over the in-band input noise. It keeps the read-outs small."""
_Rays = tuple[Floats, Complexes, Complexes]


def transition_matrix(rotation: Floats) -> Floats:
    """A, for the shear coefficients k."""
    transition = np.eye(2 * len(rotation) + 1)
    u = np.arange(1, len(transition), 2)
    transition[u, u + 1] = -rotation
    transition[u + 1, u] = rotation
    transition[u + 1, u + 1] -= rotation**2
    return transition


def observation_vector(states: int) -> Floats:
    """c."""
    observation = np.zeros(states)
    observation[0] = observation[1::2] = 1
    return observation


def gramian(dynamics: Floats, direction: Floats) -> Floats:
    """The sum over n of (F^n d)(F^n d)^T, by doubling: it stays positive definite near |z| = 1."""
    total, power = np.outer(direction, direction), dynamics
    for _ in range(_MAX_DOUBLINGS):
        total = total + power @ total @ power.T
        power = power @ power
        if np.abs(power).max() < 1e-10:
            break
    return total


@dataclass(frozen=True, eq=False)
class Loop:
    """The shear coefficients k and the gain K: everything but the read-outs."""

    rotation: Floats
    gain: Floats

    @classmethod
    def kalman(cls, frequencies: Floats, process_noise: float) -> "Loop":
        """The steady-state gain for Q = `process_noise` I and R = 1; frequencies in rad/symbol."""
        rotation = 2 * np.sin(frequencies / 2)
        transition = transition_matrix(rotation)
        c = observation_vector(len(transition))
        covariance = scipy.linalg.solve_discrete_are(
            transition.T, c[:, None], process_noise * np.eye(len(c)), np.eye(1), balanced=False
        )
        return cls(rotation, covariance @ c / (c @ covariance @ c + 1))

    @cached_property
    def correction(self) -> Floats:
        """I - K c: what the update does to the rotated state."""
        return np.eye(len(self.gain)) - np.outer(self.gain, observation_vector(len(self.gain)))

    @cached_property
    def dynamics(self) -> Floats:
        """F = (I - K c) A, the closed loop."""
        return self.correction @ transition_matrix(self.rotation)

    @cached_property
    def pole_radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.dynamics)).max())

    @cached_property
    def noise_covariance(self) -> Floats:
        """The states' covariance under white input of unit power."""
        return gramian(self.dynamics, self.gain)

    def response(self, frequency: Floats) -> Complexes:
        """The corrected states' frequency response, [frequency, state], in cycles per symbol."""
        # Each section's response to the innovation, (I - A / z)^-1 K, is a 2 x 2 inverse.
        advance = np.exp(2j * np.pi * frequency)[:, None]
        change = np.expm1(2j * np.pi * frequency)[:, None]
        k, gain_u, gain_v = self.rotation, self.gain[1::2], self.gain[2::2]
        determinant = 4 * np.sin(np.pi * frequency)[:, None] ** 2 - k**2
        determinant[determinant == 0] = 1e-100
        sections = np.empty((len(frequency), len(self.gain)), np.complex128)
        sections[:, :1] = self.gain[0] * advance / change
        sections[:, 1::2] = (k * gain_v - (change + k**2) * gain_u) / determinant
        sections[:, 2::2] = -(k * gain_u + change * gain_v) / determinant
        c = observation_vector(len(self.gain))
        innovation = 1 / (1 + sections @ c - c @ self.gain)
        return sections * innovation[:, None]

    def step_response(self, direction: Floats) -> Floats:
        """The states when each sample adds `direction`: [time, state], 8 times in each octave."""
        leap, rise = self.dynamics, direction
        states = [rise]
        for _ in range(_MAX_DOUBLINGS):
            for _ in range(8):
                states.append(rise + leap @ states[-1])
            leap, rise = leap @ leap, rise + leap @ rise
            if np.abs(leap).max() < 0.5:
                break
        return np.array(states)

    def state_power(self, channel: Channel) -> Floats:
        """Each state's power over the channel's."""
        band = channel.doppler_spectrum.quadrature()
        signal = band.power @ np.abs(self.response(band.frequency)) ** 2
        return signal + channel.noise * np.diag(self.noise_covariance)

    def readout_equations(
        self, channel: Channel, horizons: list[int], offset: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations of the read-outs: a covariance, and a right side per horizon.

        This is Schmidt's (16), applied to the states and with the noise included. They are real,
        unless the channel's spectrum is moved by an `offset`, in cycles per symbol.
        """
        return self._equations(channel, self._rays(channel, horizons, offset), is_real=not offset)

    def _equations(
        self, channel: Channel, rays: _Rays, *, is_real: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        power, response, wanted = rays
        weighted, keep = response.conj().T * power, np.real if is_real else np.asarray
        floor = _STATE_NOISE * channel.normalised_doppler * np.eye(len(self.gain))
        covariance = keep(weighted @ response) + channel.noise * (self.noise_covariance + floor)
        covariance += 1e-14 * np.eye(len(self.gain))  # keeps it positive definite in floating point
        return covariance, keep(weighted @ wanted).T

    def _rays(self, channel: Channel, horizons: list[int], offset: float) -> _Rays:
        """Each frequency's power, the states' response to it, and its value at each horizon."""
        frequency, power, _ = channel.doppler_spectrum.quadrature()
        if offset:  # the two sides of the band then differ
            frequency, power = offset + np.append(frequency, -frequency), np.tile(power / 2, 2)
        return power, self.response(frequency), np.exp(2j * np.pi * np.outer(frequency, horizons))

    def best_weights(self, channel: Channel, horizons: list[int], offset: float = 0) -> np.ndarray:
        """The least-squares read-out for each horizon, [horizon, state]."""
        covariance, targets = self.readout_equations(channel, horizons, offset)
        return np.linalg.solve(covariance, targets.T).T

    def best_readouts(self, channel: Channel, horizons: list[int]) -> tuple[Floats, Floats]:
        """`best_weights` and their `readout_error`, from one evaluation of the response."""
        rays = self._rays(channel, horizons, 0)
        covariance, targets = self._equations(channel, rays, is_real=True)
        weights = np.linalg.solve(covariance, targets.T).T
        return weights, self._error(channel, rays, weights)

    def readout_error(
        self, channel: Channel, weights: np.ndarray, horizons: list[int], offset: float = 0
    ) -> Floats:
        """The error of each row of `weights` against the channel that many symbols ahead."""
        return self._error(channel, self._rays(channel, horizons, offset), weights)

    def _error(self, channel: Channel, rays: _Rays, weights: np.ndarray) -> Floats:
        power, response, wanted = rays
        bias = power @ np.abs(response @ weights.T - wanted) ** 2
        noise_gain = np.sum(weights @ self.noise_covariance * weights.conj(), axis=1).real
        return np.asarray(bias + channel.noise * noise_gain)
