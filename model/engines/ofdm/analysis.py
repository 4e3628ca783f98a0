"""An OFDM estimator's errors, gains and bound in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import LinearAnalysis
from fadecore.model.engines.linear import LinearDesign

from .band import BandFilter
from .grid import Grid, Paths

TIME_NAMES = {"input": "derotated", "estimate": "time_estimate", "prediction": "time_prediction"}
"""What the input and outputs of the estimator along time are called inside the whole."""


@dataclass(frozen=True, eq=False)
class GridAnalysis(LinearAnalysis):
    """The parts of an `Ofdm`, with complex tables, and with right decisions along time."""

    grid: Grid
    pilot_subcarriers: Integers
    time: LinearDesign
    centring: Complexes
    uncentring: Complexes
    pilot_table: Complexes
    band: BandFilter

    def path_gains(self, paths: Paths) -> Complexes:
        """What the frequency direction makes of each path, over the truth: [subcarrier, path]."""
        truth = paths.response(self.grid.positions)
        centring = self.centring * self.grid.pilot_amplitude
        centred = truth[self.pilot_subcarriers] * centring[:, None]
        return self.band.apply(centred) * self.uncentring[:, None] * truth.conj()

    def subcarrier_errors(self, channel: Channel, paths: Paths | None = None) -> Floats:
        """The steady-state error [output, subcarrier], by default at the nominal timing.

        The two directions' gains G and F multiply, and the channel's spectrum is separable. So
        the bias E|G F - 1|^2 follows from the first two moments of each: Dong 2007, (40).
        """
        paths, pilots = paths or self.grid.paths(), self.grid.boosted(channel)
        derotation = self.grid.pilot_values * self.pilot_table.conj()
        gains = self.path_gains(paths) * derotation.mean()
        bias = self.time.predicted_error(pilots.with_noise(0))
        noise = self.time.predicted_error(pilots) - bias + derotation.var()
        crossed = (gains * (gains - 1).conj()).real
        return np.asarray(
            np.abs(gains - 1) ** 2 @ paths.powers
            + np.outer(bias, np.abs(gains) ** 2 @ paths.powers)
            + 2 * np.outer(self.time.mean_gain(pilots) - 1, crossed @ paths.powers)
            + np.outer(noise, self.band.noise_gains)
        )

    def bound(self, channel: Channel) -> Floats:
        """With every pilot, and exactly known delays: each eigenmode is then a flat channel."""
        paths, pilots = self.grid.paths(), self.grid.boosted(channel)
        if not pilots.noise:
            return np.zeros(len(self.time.shape.horizons))
        responses = paths.response(self.grid.positions) * np.sqrt(paths.powers)
        seen = responses[self.pilot_subcarriers]
        strengths, modes = np.linalg.eigh(seen.conj().T @ seen)
        shares = np.mean(np.abs(responses @ modes) ** 2, axis=0)
        errors = [
            share * self.time.bound(pilots.with_noise(pilots.noise / max(strength, 1e-30)))
            for strength, share in zip(strengths, shares, strict=True)
            if share > 1e-14
        ]
        return np.asarray(np.sum(errors, axis=0))

    def worst_case_gains(self) -> dict[str, float]:
        """Upper bounds: a rotation can put both parts' size into one."""
        derotated = math.sqrt(2) * float(np.abs(self.centring).max())
        inner = {"input": 1.0} | self.time.worst_case_gains()
        gains = {TIME_NAMES.get(name, name): derotated * gain for name, gain in inner.items()}
        scales = {name: derotated * inner[name] for name in self.time.shape.horizons}
        taps = self.band.apply(np.eye(len(self.centring)))
        return gains | self._along_frequency(scales, taps, lambda w: np.abs(w).sum(axis=1).max())

    def deviations(self, channel: Channel) -> dict[str, float]:
        """Along frequency these are estimates: only a path's gain counts, and not the noise."""
        inner = self.time.deviations(self.grid.boosted(channel))
        own = {"input": channel.rms * math.sqrt((1 + channel.noise) / 2)}
        own |= {TIME_NAMES.get(name, name): deviation for name, deviation in inner.items()}
        paths = self.grid.paths()
        centred = paths.response(self.grid.positions[self.pilot_subcarriers])
        centred *= self.centring[:, None] * self.grid.pilot_amplitude

        def gain(weights: Floats) -> float:
            return math.sqrt(np.max(np.abs(weights @ centred) ** 2 @ paths.powers))

        scales = {name: inner[name] for name in self.time.shape.horizons}
        return own | self._along_frequency(scales, self.band.apply(np.eye(len(centred))), gain)

    def _along_frequency(
        self, scales: dict[str, float], taps: Floats, gain: Callable[[Floats], float]
    ) -> dict[str, float]:
        largest = max(scales.values())
        levels = {"interpolated": largest * gain(taps)}
        if self.band.projection is not None:
            levels["frequency_expansion"] = largest * gain(self.band.projection)
        return levels | {name: scale * gain(taps) for name, scale in scales.items()}

    @property
    def pole_radius(self) -> float:
        return self.time.pole_radius
