"""How weights are learnt: what the floating-point solver and the routine both carry out.

A snapshot is a vector x, with one target for each set of weights. The weights are the designed
ones plus a change, which minimises

    sum of (|error|^2 / scale + ridge |change|^2) * (how much of the snapshot is remembered)

`scale` is the recent power of the last target's error. So the level of the input does not
matter, and what follows a reset, a gap or a gain step counts for as little as it fits.

The designed weights' error is watched beside the learnt ones'. They take over whenever they are
clearly better, and a surprise cuts the memory short, after which it grows again. Only the last
target is watched, so while the input rings, the others keep to their designed weights.

Leaving jumps out is wrong for static crashes, which come again, and which weights that ignore them
amplify. So where both the ringing and the memory are brief, the rule tolerates a thousand times as
much, and is then nearly plain least squares. The designed weights must then also make up for what
they lost at earlier crashes before they take over. And the weights in use stay as they are for a
window after an outlier, as a fit that has seen only the start of a crash is at its worst.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel

RIDGE = 3e-6
"""Much more costs accuracy where the SNR is high; less gains nothing."""
STIFFNESS = 1.0
"""The ridge grows by this times |change|^2 / reach^4, which holds the change within reach."""
OUTLIER = 9.0
"""No snapshot's error or noise counts for more than this many times the scale."""
FALL_BACK, FAILURE = 1.25, 2.0
"""Of the learnt error over the designed one: above the first it falls back, above the second it
cuts the memory too."""
SURPRISE = 4.0
"""The learnt error over its own long average, above which memory is cut."""
SHOCK = 100.0
"""One error over the recent ones, above which the input is taken to have jumped, and to ring."""
RINGING_WINDOW = 4.0
"""Snapshots over which errors are averaged while the input rings, and they change fast."""
STALE = 100.0
"""The designed error's long average over its recent one, above which a tolerant rule forgets."""
GROWTH = 6.0
"""Snapshots of memory that each snapshot adds, after a cut."""
DISTRUST = 100.0
"""The learnt error after a reset, over the input's power. It keeps the start-up out of the sums."""

_WINDOW, _SHORTEST_PER_WEIGHT = 32, 8
_DECORRELATION = 0.15
"""Wavelengths after which a prediction's error is a new one."""
_MOST_OVERLAP = 8
_WAVELENGTHS, _SNAPSHOTS_PER_WEIGHT = 60, 64
_FASTEST_AVERAGING, _MOST_AVERAGING = 0.12, 32
_LEAST_REACH, _REACH_OVER_DESIGNED = 64, 8
_LONGEST_MEMORY = 1 << 22
"""Beyond it, a word no longer resolves what one snapshot changes."""
_BRIEF_RINGING, _BRIEF_MEMORY = 128, 4096
"""In symbols. Within both, a jump that was one of a kind is forgotten in some thousand symbols."""
_TOLERANCE = 1000
_FLUSHES = 3
_FLOOR = 1e-12


@dataclass(frozen=True)
class LearningRule:
    """Times are in snapshots, and powers in the input's units squared."""

    memory: float
    shortest_memory: float
    window: float
    """Over which the recent errors are averaged."""
    ringing: float
    """After a jump: errors change fast, so their window and the memory are kept short."""
    tolerance: float
    """It multiplies `OUTLIER`, `FAILURE`, `SURPRISE` and `SHOCK`; see the module's docstring."""
    reach: float
    """The magnitude that the weights' format holds; a power of two."""
    power: float
    floor: float
    """The least scale, which keeps silence from dividing by zero."""

    def __post_init__(self) -> None:
        if (
            not 1 < self.shortest_memory <= self.memory
            or min(self.window - 1, self.reach, self.power, self.floor) <= 0
        ):
            raise ValueError("the rule's memories or powers are wrong")

    @classmethod
    def for_weights(
        cls,
        designed: Floats,
        channel: Channel,
        memory: int | None,
        ringing: float,
        stride: int = 1,
        channels: int = 1,
    ) -> Self:
        """For a snapshot in every `stride` samples of `channels`.

        `memory` and `ringing` are in symbols.

        Fitting n weights adds n / (2 m) of the error against the input, for a memory of m
        snapshots. That error includes the noise, which a slower channel averages far down. So the
        default memory grows as the Doppler falls, and it is never under 60 wavelengths of one
        channel.
        """
        count, doppler = designed.shape[-1], channel.normalised_doppler
        # One channel's snapshots are `stride` rows apart. Closer ones tell much the same.
        overlap = min(math.sqrt(max(1, _DECORRELATION / (doppler * stride))), _MOST_OVERLAP)
        # How far a fixed filter could average the noise down on a slower channel, roughly.
        averaging = min(max(1, _FASTEST_AVERAGING / doppler), _MOST_AVERAGING)
        usual = max(_WAVELENGTHS / doppler / stride, _SNAPSHOTS_PER_WEIGHT * count * averaging)
        snapshots = max(usual if memory is None else memory * channels / stride, 2 * count)
        is_brief = ringing <= _BRIEF_RINGING and snapshots * stride / channels <= _BRIEF_MEMORY
        largest = max(_LEAST_REACH, _REACH_OVER_DESIGNED * float(np.abs(designed).max()))
        shortest = min(_SHORTEST_PER_WEIGHT * count * overlap, snapshots, _LONGEST_MEMORY)
        # A growing memory hardly forgets, so the ringing must have left the sums before it grows.
        flushing = 0 if is_brief else _FLUSHES * shortest
        return cls(
            memory=min(snapshots, _LONGEST_MEMORY),
            shortest_memory=shortest,
            window=_WINDOW * overlap,
            ringing=ringing * channels / stride + flushing,
            tolerance=_TOLERANCE if is_brief else 1,
            reach=2.0 ** math.ceil(math.log2(largest)),
            power=channel.rms**2,
            floor=_FLOOR * channel.rms**2,
        )

    @property
    def first_ringing(self) -> float:
        """A tolerant rule would remember the reset as a crash, so it starts as after a jump."""
        return self.ringing + 3 * self.shortest_memory if self.tolerance > 1 else 0

    @property
    def settling(self) -> int:
        """Snapshots until the distrust has faded by 60 dB, and some 50 a weight are fitted."""
        # 60 dB is 14 time constants, and the shortest memory is 8 snapshots a weight or more.
        return math.ceil(
            max(14 * self.window, self.ringing, self.first_ringing) + 6 * self.shortest_memory
        )

    def excess(self, count: int) -> float:
        """What fitting `count` weights adds, as a share of the error against the input."""
        return count / (2 * self.memory)
