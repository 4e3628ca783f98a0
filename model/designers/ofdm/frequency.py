"""The `[frequency]` table: from one symbol's pilot subcarriers to all of its subcarriers.

Weights are real. The delays are first moved to either side of zero, and are then a spectrum like
a Doppler spectrum, with subcarriers for symbols. So the designers for time serve here too.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.linalg

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.designers.bem import BASES, LEAST_NOISE
from fadecore.model.designers.interpolator import Sliding
from fadecore.model.designers.registry import DESIGNERS
from fadecore.model.designers.transforms import dct_bins, dft_bins
from fadecore.model.engines.ofdm.band import BandFilter
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.errors import InputError
from fadecore.model.keys import Table, key, look_up

MAX_DIMENSION = 256
_MOST_WEIGHTS = 1 << 18


class FrequencyDesigner(ABC):
    """One kind of `[frequency]` table."""

    pilot_spacing: int
    title: str
    centres: ClassVar[int] = 7
    """How many are tried. A single one is the middle of the delays' range."""

    @abstractmethod
    def to_table(self) -> dict[str, Any]: ...

    @abstractmethod
    def design(self, axis: Channel, grid: Grid) -> BandFilter:
        """`axis` has the centred delays for its spectrum, and the pilots' noise."""


@dataclass(frozen=True)
class SlidingAlongFrequency(FrequencyDesigner):
    """An interpolator's own weights in mid-band, and its edge weights near an edge or the gap."""

    designer: Sliding

    def __post_init__(self) -> None:
        object.__setattr__(self, "pilot_spacing", self.designer.pilot_spacing)
        object.__setattr__(self, "title", self.designer.title)

    def to_table(self) -> dict[str, Any]:
        return {"kind": self.designer.kind, **self.designer.to_table()}

    def design(self, axis: Channel, grid: Grid) -> BandFilter:
        with as_frequency_keys():
            self.designer.check(axis)
        steady, positions = self.designer.design(axis), grid.positions
        pilots, (ages, wanted) = positions[grid.pilots(self.pilot_spacing)], steady.times
        taps = min(len(ages), len(pilots))
        from_first = np.arange(grid.subcarriers) - grid.first_pilot_subcarrier
        latest, phases = np.divmod(from_first + steady.delay, self.pilot_spacing)
        starts = np.clip(latest - len(ages) + 1, 0, len(pilots) - taps)

        weights = np.zeros((grid.subcarriers, taps))
        for start in np.unique(starts):
            window, served = pilots[start : start + taps], np.flatnonzero(starts == start)
            usual = ages[::-1][:taps] - wanted[phases[served], None]
            is_usual = (window - positions[served, None] == usual).all(axis=1) & (taps == len(ages))
            weights[served[is_usual]] = steady.taps[phases[served[is_usual]], ::-1][:, :taps]
            if (others := served[~is_usual]).size:
                weights[others] = self.designer.edge_weights(
                    axis, window - window[0], positions[others] - window[0]
                )
        return BandFilter(weights, starts)


@dataclass(frozen=True, kw_only=True)
class Fit(Table, FrequencyDesigner):
    """A least-squares fit of a few functions to all of a symbol's pilots."""

    path: ClassVar[str] = "frequency"
    kind: ClassVar[str]
    centres: ClassVar[int] = 3

    pilot_spacing: int = key("subcarriers from one pilot to the next", low=1, high=4096)
    dimension: int | None = key("functions that are fitted", None, low=1, high=MAX_DIMENSION)

    def to_table(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().to_table()}

    @abstractmethod
    def basis_at(
        self, axis: Channel, places: Integers, pilots: Integers, spacing: int, dimension: int
    ) -> Floats:
        """[place, dimension], for a band of these `places` whose `pilots` are `spacing` apart."""

    def design(self, axis: Channel, grid: Grid) -> BandFilter:
        pilots = grid.pilots(self.pilot_spacing)
        most = min(len(pilots), MAX_DIMENSION, _MOST_WEIGHTS // grid.subcarriers)
        spanned = 2 * axis.normalised_doppler * (grid.subcarriers + grid.dc_gap)
        if (self.dimension or math.floor(spanned)) > most:
            raise InputError(
                f"frequency.dimension would be {self.dimension or math.ceil(spanned)}, and this "
                f'grid allows at most {most}: lower it, or use kind = "wiener"'
            )
        if self.dimension is not None:
            return self._fit(axis, grid, self.dimension)
        band = axis.doppler_spectrum.quadrature(2 * math.ceil(spanned) + 16)
        angles = 2 * np.pi * np.outer(grid.positions, band.frequency)
        rays = np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(band.power, 2) ** 0.5
        errors: dict[int, float] = {}

        def assess(dimension: int) -> None:
            fit = self._fit(axis, grid, dimension)
            bias = np.sum((fit.apply(rays[pilots]) - rays) ** 2) / len(rays)
            errors[dimension] = bias + max(axis.noise, LEAST_NOISE) * fit.noise_gains.mean()

        def best() -> int:
            return min(d for d, error in errors.items() if error <= 1.01 * min(errors.values()))

        # Past the best dimension the noise only grows, so a run of failures ends the search.
        first, stride = max(1, math.floor(0.7 * spanned)), max(1, int(spanned // 24))
        for dimension in [*range(first, most, stride), most]:
            assess(dimension)
            if dimension > max(min(errors, key=errors.__getitem__), spanned) + max(8, 2 * stride):
                break
        for dimension in range(max(first, best() - stride + 1), min(most, best() + stride)):
            if dimension not in errors:
                assess(dimension)
        return self._fit(axis, grid, best())

    def _fit(self, axis: Channel, grid: Grid, dimension: int) -> BandFilter:
        basis, triangle = scipy.linalg.qr(
            self.basis_at(
                axis,
                grid.positions,
                grid.positions[grid.pilots(self.pilot_spacing)],
                self.pilot_spacing,
                dimension,
            ),
            mode="economic",
        )
        basis *= np.copysign(np.sqrt(len(basis)), np.diag(triangle))
        projection = np.linalg.pinv(basis[grid.pilots(self.pilot_spacing)])
        return BandFilter(basis, np.zeros(len(basis), np.int64), projection)


def _in_pilots(places: Integers, pilots: Integers, spacing: int) -> tuple[Floats, float]:
    """Each place, and the transform's length, counted in pilot spacings."""
    return np.asarray((places - pilots[0]) / spacing), (pilots[-1] - pilots[0]) / spacing + 1


@dataclass(frozen=True, kw_only=True)
class Subspace(Fit):
    """Zemen 2005, section VI-C. With the Fourier basis, the functions are the paper's taps."""

    kind: ClassVar[str] = "subspace"
    centres: ClassVar[int] = 1
    title: ClassVar[str] = "projection onto the delay subspace"  # type: ignore[misc]

    basis: str = key("what spans the delays", "slepian", choices=("slepian", "fourier"))

    def basis_at(
        self, axis: Channel, places: Integers, pilots: Integers, spacing: int, dimension: int
    ) -> Floats:
        places = places - places[0]
        return BASES[self.basis](places[-1] + 1, dimension, axis.normalised_doppler)[places]


@dataclass(frozen=True, kw_only=True)
class DftAlongFrequency(Fit):
    kind: ClassVar[str] = "dft"
    title: ClassVar[str] = "DFT interpolator"  # type: ignore[misc]

    def basis_at(
        self, axis: Channel, places: Integers, pilots: Integers, spacing: int, dimension: int
    ) -> Floats:
        return dft_bins(*_in_pilots(places, pilots, spacing), dimension)


@dataclass(frozen=True, kw_only=True)
class DctAlongFrequency(Fit):
    kind: ClassVar[str] = "dct"
    title: ClassVar[str] = "truncated-DCT interpolator"  # type: ignore[misc]

    def basis_at(
        self, axis: Channel, places: Integers, pilots: Integers, spacing: int, dimension: int
    ) -> Floats:
        return dct_bins(*_in_pilots(places, pilots, spacing), dimension)


FREQUENCY_KINDS: dict[str, type[Sliding] | type[Fit]] = {
    **{kind: designer for kind, designer in DESIGNERS.items() if issubclass(designer, Sliding)},
    **{fit.kind: fit for fit in (Subspace, DftAlongFrequency, DctAlongFrequency)},
}


def frequency_alternatives(pilot_spacing: int) -> list[dict[str, Any]]:
    """The `[frequency]` tables that are worth comparing."""
    return [
        {"kind": kind, "pilot_spacing": pilot_spacing, **keys}
        for kind, designer in FREQUENCY_KINDS.items()
        for keys in (designer.variants if issubclass(designer, Sliding) else [{}])
        if keys.get("future", 0) >= 0  # all of a symbol's pilots are there at once
    ]


def read_frequency(table: Mapping[str, Any]) -> FrequencyDesigner:
    keys = dict(table)
    if "kind" not in keys:
        raise InputError(f"frequency.kind is missing: add one of {', '.join(FREQUENCY_KINDS)}")
    with as_frequency_keys():
        chosen = look_up("frequency.kind", keys.pop("kind"), FREQUENCY_KINDS).from_table(keys)
    return SlidingAlongFrequency(chosen) if isinstance(chosen, Sliding) else chosen


@contextlib.contextmanager
def as_frequency_keys() -> Iterator[None]:
    """A designer's messages speak of time."""
    try:
        yield
    except InputError as error:
        text = str(error).replace("estimator.", "frequency.").replace("symbols", "subcarriers")
        raise InputError(text.replace("Doppler band", "delays")) from None
