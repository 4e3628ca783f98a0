"""One pass over a recording: its level over time, its frequency offset and its odd columns."""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fadecore.model import InputError
from fadecore.model.arrays import Complexes, Floats, Integers, decibels, to_components
from fadecore.sim.recordings.recording import Recording

_SAMPLES_PER_CHUNK, _MOST_STRETCHES, _SHORTEST_STRETCH = 1 << 16, 300, 16
_PARTS = 8
"""Of a recording, in each of which fast fading averages out."""
_CONSTANT, _LOUDER, _FASTER = 1e-3, 100, 30
"""Ratios to the other columns' variance, power and change, past which a column is odd."""
_WHITE, _SMOOTH = 1.6, 0.8
"""Change from row to row, over the power: 2 for white noise, and 0.8 at an SNR of 2 dB."""


@dataclass(frozen=True, eq=False)
class Profile:
    """Stretch i is the rows from `edges[i]` to `edges[i + 1]`. Arrays are [stretch, column]."""

    edges: Integers
    power: Floats
    change: Floats
    """The power of the difference from one row to the next."""
    size: Floats
    """A median magnitude, which spikes do not raise."""
    peak: Floats
    """The largest I or Q."""
    mean: Complexes
    correlation: Complexes
    """The mean of a row times the conjugate of the one before."""

    @classmethod
    def of(cls, samples: Recording) -> Self:
        count = min(_MOST_STRETCHES, samples.rows // _SHORTEST_STRETCH)
        edges = np.linspace(0, samples.rows, count + 1).astype(np.int64)
        power, change, size, peak = np.zeros((4, count, samples.channels))
        mean, correlation = np.zeros((2, count, samples.channels), np.complex128)
        previous = None
        for index, (first, end) in enumerate(itertools.pairwise(edges.tolist())):
            for piece in samples.chunks(max(1, _SAMPLES_PER_CHUNK // samples.channels), first, end):
                chunk = piece.astype(np.complex128)
                peak[index] = np.maximum(peak[index], np.abs(to_components(chunk)).max(axis=(0, 2)))
                if (largest := peak[index].max()) > 1e18:
                    raise InputError(
                        f"{samples.name} reaches {largest:.3g}: check its format, or scale it down"
                    )
                before = np.vstack([chunk[:1] if previous is None else previous, chunk[:-1]])
                previous, sizes, share = chunk[-1:], np.abs(chunk), len(chunk) / (end - first)
                power[index] += share * np.mean(sizes**2, axis=0)
                change[index] += share * np.mean(np.abs(chunk - before) ** 2, axis=0)
                size[index] += share * np.median(sizes[:: 1 + len(chunk) // 256], axis=0)
                mean[index] += share * chunk.mean(axis=0)
                correlation[index] += share * np.mean(chunk * before.conj(), axis=0)
        if not power.any():
            raise InputError(f"{samples.name} is all zeros: there is nothing to fit")
        return cls(edges, power, change, size, peak, mean, correlation)

    @cached_property
    def odd_columns(self) -> dict[int, str]:
        """What is the matter with each column that is unlike the rest.

        A column that is only weaker is not odd: that is frequency-selective fading.
        """
        power = self.power.mean(axis=0)
        odd = dict.fromkeys(np.flatnonzero(power == 0).tolist(), "is all zeros")
        live = np.flatnonzero(power)
        varying = 1 - np.abs(self.mean.mean(axis=0)[live]) ** 2 / power[live]
        usual = np.quantile(varying, 0.75, method="higher")
        is_constant = (varying < _CONSTANT * usual) & (usual > 1e-9)
        odd |= dict.fromkeys(live[is_constant].tolist(), "is constant")
        live = live[~is_constant]
        # Upper quartiles over time, so that neither a spike nor a gap makes a column odd.
        power, change = (np.quantile(v[:, live], 0.75, axis=0) for v in (self.power, self.change))
        pace = change / np.maximum(power, 1e-300)
        usual_power, usual_change, usual_pace = map(np.median, (power, change, pace))
        for index, column in enumerate(live.tolist()):
            if pace[index] > _WHITE and np.quantile(pace, 0.5, method="lower") < _SMOOTH:
                odd[column] = "holds only noise"
            elif power[index] > _LOUDER * usual_power > 0:
                odd[column] = f"is {decibels(power[index] / usual_power):.0f} dB above the others"
            elif min(pace[index] - _FASTER * usual_pace, change[index] - 10 * usual_change) > 0:
                odd[column] = "changes much faster than the others"
        return dict(sorted(odd.items())) if len(odd) < self.power.shape[1] else {}

    @cached_property
    def columns(self) -> list[int]:
        """Those that are alike. All that follows is of these alone."""
        return [column for column in range(self.power.shape[1]) if column not in self.odd_columns]

    @property
    def level(self) -> float:
        """The strongest column's rms."""
        return float(np.sqrt(self.power[:, self.columns].mean(axis=0).max()))

    @property
    def highest(self) -> float:
        """The largest I or Q."""
        return float(self.peak[:, self.columns].max())

    @property
    def sustained(self) -> float:
        """The highest level that lasts for a stretch."""
        return max(self.level, float(self.size[:, self.columns].max()))

    @property
    def swing(self) -> float:
        """The level in the loudest eighth of the recording over that in the quietest."""
        sizes = self.size[:, self.columns].mean(axis=1)
        sizes = sizes[sizes > 0]
        parts = [part.mean() for part in np.array_split(sizes, _PARTS) if len(part)]
        return float(max(parts) / min(parts)) if parts else 1.0

    @property
    def offset(self) -> float:
        """The centre of the power in cycles per row, signed. White noise does not bias it."""
        correlation, power = (
            v[:, self.columns].sum(axis=0) for v in (self.correlation, self.power)
        )
        return float(np.angle(np.sum(correlation / power)) / (2 * np.pi))

    def divide(self, share: float) -> tuple[range, range]:
        """The rows up to and after this share of the stretches that are not silent."""
        live = np.flatnonzero(self.power[:, self.columns].any(axis=1))
        first, split, end = self.edges[[live[0], live[int(share * len(live))], live[-1] + 1]]
        return range(first, split), range(split, end)


def part_of(samples: Recording, rows: range, columns: list[int]) -> Recording:
    """These rows and columns as a recording of their own, which is still read on demand."""

    def read(start: int, stop: int) -> np.ndarray:
        piece = samples.read(rows.start + start, rows.start + stop)
        return piece.reshape(-1, samples.channels)[:, columns]

    return dataclasses.replace(samples, shape=(len(rows), len(columns)), read=read)
