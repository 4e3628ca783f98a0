"""Where the delays of an OFDM grid lie, beside where its design has them.

A delay d, in cycles per subcarrier, is the frequency -d along the subcarriers.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fadecore.model.arrays import Complexes, Integers
from fadecore.model.engines.ofdm.grid import Grid, Paths

from .bands import Band, Series, Windows


@dataclass(frozen=True, eq=False)
class Delays:
    """`windows` run along the pilot subcarriers, and none spans the gap at DC."""

    grid: Grid
    windows: Windows

    @classmethod
    def of(cls, grid: Grid | None, subcarriers: Integers, values: Complexes) -> Self | None:
        """From the channel at the pilots, [symbol, pilot]. None without a grid to tell of."""
        if grid is None or not values.any():
            return None
        places = grid.positions[subcarriers]
        halves = (places >= 0) * min(grid.dc_gap, 1)
        windows = Series(values[values.any(axis=1)].T, places, halves).windows()
        return cls(grid, windows) if windows else None

    @property
    def designed(self) -> Band:
        earliest, latest = self.grid.delay_window
        return Band(-latest, -earliest)

    @cached_property
    def fitted(self) -> Band:
        return self.windows.fit(self.designed.centre)

    def strays(self, level: float) -> Paths | None:
        """The paths that are seen, if some are not the design's. `level` is the spec's power."""
        windows, own, band = self.windows, self.designed, self.fitted
        level = float(np.clip(level, windows.total, 10 * windows.total))  # it may be in a fade
        if windows.lies_within(own._replace(noise=band.noise), level):
            return None
        if not windows.prefers(band, windows.fit(own.centre, own.half_width)):
            return None
        frequencies, shares = windows.spectrum(band)
        return Paths(-frequencies, shares)

    def warning(self) -> str:
        """For paths that stray: a timing offset, or a spread that no offset would mend."""
        windows, own, band = self.windows, self.designed, self.fitted
        to_ns, half = 1e9 / self.grid.spacing, own.half_width * 1.05 + windows.resolution / 8
        moved = Band(band.centre - half, band.centre + half, band.noise)
        if band.half_width > 1.2 * own.half_width and not windows.lies_within(moved, windows.total):
            seen, due = (f"{-b.high * to_ns:z.0f} to {-b.low * to_ns:z.0f} ns" for b in (band, own))
            return (
                f"the delay spread is longer than designed: the paths lie from about {seen}, and "
                f"the design covers {due}; state them in ofdm.profile or ofdm.delays_ns"
            )
        shift = round(_likeliest_shift(windows, band, self.grid.paths()) * to_ns, -1)
        return (
            f"the timing is off by about {shift:+.0f} ns, as if the FFT window started too "
            f"{'early' if shift > 0 else 'late'}: move it, or set ofdm.timing_offset_ns = "
            f"{self.grid.timing_offset_ns + shift:.0f}"
        )


def _likeliest_shift(windows: Windows, band: Band, paths: Paths) -> float:
    """The delay, in cycles per subcarrier, to add to `paths` for the best fit to `windows`."""
    response = paths.response(windows.places)
    # The loading forgives a profile that is only roughly the spec's.
    model = response * paths.powers @ response.conj().T
    inverse = np.linalg.inv(model + max(band.noise / windows.total, 0.03) * np.eye(len(model)))
    reach = np.ptp(paths.delays) / 2 + band.half_width + windows.resolution
    shifts = -band.centre - (paths.delays.min() + paths.delays.max()) / 2
    shifts = shifts + np.linspace(-reach, reach, 401)
    rotations = windows.steering(shifts)
    misfits = np.sum(rotations * ((inverse.T * windows.covariance) @ rotations.conj()), axis=0)
    return float(shifts[misfits.real.argmin()])
