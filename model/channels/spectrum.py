"""Doppler spectra. All have unit power; frequencies are in cycles per symbol."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from fadecore.model.arrays import Floats


@functools.cache
def _legendre(nodes: int) -> tuple[Floats, Floats]:
    return scipy.special.roots_legendre(nodes)


class Quadrature(NamedTuple):
    """A rule for integrals over the band. A node stands for both of the frequencies +-f."""

    frequency: Floats
    power: Floats
    """The node's share of the channel's power; the shares sum to 1."""
    width: Floats
    """The node's share of the frequency axis, so `power / width` is the spectral density."""

    def without_lines(self) -> "Quadrature":
        """The nodes that have a density. A spectral line has no width."""
        return Quadrature(*(values[self.width > 0] for values in self))


class Spectrum(ABC):
    @abstractmethod
    def quadrature(self, nodes: int = 256) -> Quadrature: ...

    @abstractmethod
    def quantile(self, share: Floats) -> Floats:
        """The frequency below which lies this share (0 to 1) of the scattered power."""


@dataclass(frozen=True)
class Jakes(Spectrum):
    """Isotropic scattering, with autocorrelation J0(2 pi edge lag): Zakharov 2004, (2) and (11)."""

    edge: float

    def quadrature(self, nodes: int = 256) -> Quadrature:
        # Integrating over the angle of arrival removes the singularity at the band's edge.
        step = np.pi / 2 / nodes
        angle = (np.arange(nodes) + 0.5) * step
        width = 2 * self.edge * np.sin(angle) * step
        return Quadrature(self.edge * np.cos(angle), np.full(nodes, 1 / nodes), width)

    def quantile(self, share: Floats) -> Floats:
        return -self.edge * np.cos(np.pi * share)


@dataclass(frozen=True)
class Band(Spectrum):
    """Even power for `inner` <= |f| <= `edge`: flat if `inner` is 0, otherwise band-pass."""

    inner: float
    edge: float

    def quadrature(self, nodes: int = 256) -> Quadrature:
        position, weight = _legendre(nodes)
        span = self.edge - self.inner
        return Quadrature(self.inner + span * (position + 1) / 2, weight / 2, weight * span)

    def quantile(self, share: Floats) -> Floats:
        offset = 2 * share - 1
        return np.copysign(self.inner + (self.edge - self.inner) * np.abs(offset), offset)


@dataclass(frozen=True)
class Stepped(Spectrum):
    """The density `levels_db` in equal steps of |f|, from 0 to `edge`. Only ratios count."""

    levels_db: tuple[float, ...]
    edge: float

    @property
    def _shares(self) -> Floats:
        levels = 10 ** ((np.array(self.levels_db) - max(self.levels_db)) / 10)
        return np.asarray(levels / levels.sum())

    def quadrature(self, nodes: int = 256) -> Quadrature:
        steps = len(self.levels_db)
        position, weight = _legendre(max(2, -(-nodes // steps)))
        frequency = np.add.outer(np.arange(steps), (position + 1) / 2).ravel() * self.edge / steps
        power = np.outer(self._shares, weight / 2).ravel()
        return Quadrature(frequency, power, np.tile(weight, steps) * self.edge / steps)

    def quantile(self, share: Floats) -> Floats:
        offset = 2 * share - 1
        below = np.concatenate([[0], self._shares.cumsum()])
        edges = np.linspace(0, self.edge, len(below))
        return np.copysign(np.interp(np.abs(offset), below, edges), offset)


@dataclass(frozen=True)
class Rician(Spectrum):
    """A line at `frequency` with `direct_share` of the power, over a scattered spectrum.

    The line is on one side only. A real filter's error is the same on either, so one node serves.
    """

    scattered: Spectrum
    frequency: float
    direct_share: float

    def quadrature(self, nodes: int = 256) -> Quadrature:
        band = self.scattered.quadrature(nodes)
        return Quadrature(
            np.append(band.frequency, self.frequency),
            np.append(band.power * (1 - self.direct_share), self.direct_share),
            np.append(band.width, 0),
        )

    def quantile(self, share: Floats) -> Floats:
        return self.scattered.quantile(share)
