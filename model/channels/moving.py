"""A channel that is not stationary: a receiver that drives among a few scatterers."""

import numpy as np

from fadecore.model.arrays import Complexes, Floats
from fadecore.model.keys import Rule

from .channel import Channel
from .fading import Fading

_RADIUS_RULE = Rule("the area's radius in wavelengths", 1, 1e9)
_STRAIGHT_RULE = Rule("wavelengths between turns", 1, 1e12)
_SCATTERERS = 8
_NEAREST = 0.1
"""Of the area's radius: a ray grows no stronger within this distance of its scatterer."""


class MovingReceiver(Fading):
    """Each column is a drive of its own, among `channel.rays` scatterers, or 8.

    They lie within `radius` wavelengths of the start. The receiver's speed gives `channel.doppler`.
    Every `straight` wavelengths it turns by a right angle, to the side that leads back to the
    middle. So Doppler shifts drift as scatterers pass, and all jump at a turn. A ray's amplitude
    falls with distance, and their total power stays `channel.rms` squared. The geometry alone sets
    the spectrum: there is no line of sight.
    """

    def __init__(
        self,
        channel: Channel,
        channels: int = 1,
        *,
        seed: int = 0,
        radius: float = 3000,
        straight: float = 700,
    ) -> None:
        super().__init__(channel, channels, seed=seed)
        self._radius = _RADIUS_RULE.check("radius", radius, float)
        self._straight = _STRAIGHT_RULE.check("straight", straight, float)
        self._speed, self._rms = channel.normalised_doppler, channel.rms
        random = np.random.default_rng([seed, 2])
        area, *angles = random.random((channels, 3, channel.rays or _SCATTERERS)).transpose(1, 0, 2)
        directions, self._phases = np.exp(2j * np.pi * np.array(angles))
        self._scatterers = self._radius * np.sqrt(area) * directions
        self._leg, self._corner = 0, np.zeros(channels, np.complex128)
        self._heading = np.ones(channels, np.complex128)

    def generate(self, symbols: int) -> Complexes:
        travelled = self._speed * (self._time + np.arange(symbols, dtype=np.float64))
        self._time += symbols
        places = self._places(travelled)
        truth, power = np.zeros(places.shape, np.complex128), np.zeros(places.shape)
        for scatterer, phase in zip(self._scatterers.T, self._phases.T, strict=True):
            distance = np.abs(places - scatterer)
            amplitude = 1 / np.hypot(distance, _NEAREST * self._radius)
            truth += amplitude * phase * np.exp(-2j * np.pi * distance)
            power += amplitude**2
        return self._rms * truth / np.sqrt(power)

    def _places(self, travelled: Floats) -> Complexes:
        """[symbol, channel], in wavelengths."""
        places = np.empty((len(travelled), len(self._corner)), np.complex128)
        legs, along = np.divmod(travelled, self._straight)
        for leg in np.unique(legs):
            while self._leg < leg:
                self._leg += 1
                self._corner = self._corner + self._straight * self._heading
                is_left = (self._corner * self._heading.conj()).imag <= 0
                self._heading = self._heading * np.where(is_left, 1j, -1j)
            places[legs == leg] = self._corner + np.outer(along[legs == leg], self._heading)
        return places
