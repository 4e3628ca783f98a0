"""What the designers for evenly spaced pilots share."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.bounds import wiener_weights
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.polyphase import Polyphase
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .base import Designer, Task

MAX_TAPS = 64
NOISE_FLOOR = 1e-14
"""Keeps a noise-free design's weights finite where the spectrum leaves them undetermined."""
_EDGE_NOISE_FLOOR = 1e-6
"""Extrapolation amplifies noise so much that a fixed-point core is never free of it."""
_MOST_STARTUP_WEIGHTS = 1 << 18


def example(**estimator: object) -> dict[str, object]:
    """A starter spec with seven pilots in each Doppler period."""
    return {
        "name": "interpolator",
        "channel": {"symbol_rate": 12000, "doppler": 214.29, "snr_db": 40},
        "estimator": {"pilot_spacing": 8, **estimator},
        "hardware": {"channels": 64},
    }


def check_pilot_spacing(channel: Channel, spacing: int) -> None:
    if spacing * channel.normalised_doppler >= 0.5:
        raise InputError(
            f"estimator.pilot_spacing = {spacing} is too sparse for channel.doppler = "
            f"{channel.doppler:g} Hz, which is at or past the pilots' Nyquist limit: use a "
            f"spacing of at most {math.ceil(0.5 / channel.normalised_doppler) - 1}"
        )


@dataclass(frozen=True, kw_only=True)
class Interpolator(Designer):
    """An estimator that takes evenly spaced pilots alone, and gives every symbol."""

    variants: ClassVar[Sequence[Mapping[str, Any]]] = [{}]
    """The keys of its alternatives."""

    pilot_spacing: int = key("symbols from one pilot to the next", low=1, high=4096)

    @classmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        if task.horizon or task.pilots.spacing is None:
            return []
        return [{"pilot_spacing": task.pilots.spacing, **keys} for keys in cls.variants]

    def check(self, channel: Channel) -> None:
        check_pilot_spacing(channel, self.pilot_spacing)


@dataclass(frozen=True, kw_only=True)
class Sliding(Interpolator):
    """An interpolator whose window of pilots moves along with the estimate."""

    @abstractmethod
    def design(self, channel: Channel) -> Polyphase: ...

    def edge_weights(self, channel: Channel, pilots: Integers, wanted: Integers) -> Floats:
        """The weights [wanted, pilot] where the usual window of pilots is not there."""
        return wiener_weights(channel, pilots, wanted, _EDGE_NOISE_FLOOR)

    def at_spacing(self, channel: Channel, spacing: int) -> Polyphase:
        """Its design for pilots that a pattern has placed."""
        placed = dataclasses.replace(self, pilot_spacing=spacing)
        placed.check(channel)
        return placed.design(channel)

    def weights_at(self, channel: Channel, steady: Polyphase, pilots: Integers) -> Floats:
        """For `pilots` at these rising distances from the wanted place.

        They are those of `steady` if it finds its own pilots there, and otherwise edge weights on
        as many of the nearest.
        """
        (ages, wanted), weights = steady.times, np.zeros(len(pilots))
        nearest = np.sort(np.argsort(np.abs(pilots), kind="stable")[: len(ages)])
        phase = (steady.delay - pilots[nearest[len(nearest) // 2]]) % steady.spacing
        needed = np.flatnonzero(np.abs(steady.taps[phase]) > 1e-12)
        places = ages[needed] - wanted[phase]
        if np.isin(places, pilots).all():
            weights[np.searchsorted(pilots, places)] = steady.taps[phase, needed]
        else:
            weights[nearest] = self.edge_weights(channel, pilots[nearest], np.zeros(1, np.int64))[0]
        return weights

    def design_from_reset(self, channel: Channel, first_pilot: int) -> Polyphase:
        """One filter, whose weights for the first pilots use no others."""
        steady = self.design(channel)
        (spacing, taps), (pilots, wanted) = steady.taps.shape, steady.times
        if spacing * taps**2 > _MOST_STARTUP_WEIGHTS:
            raise InputError(
                f"{taps} taps at estimator.pilot_spacing = {spacing} need over "
                f"{_MOST_STARTUP_WEIGHTS} weights for the first symbols: use fewer taps"
            )
        startup = np.zeros((taps - 1, spacing, taps))
        for earlier, weights in enumerate(startup):
            weights[:, : earlier + 1] = self.edge_weights(channel, pilots[: earlier + 1], wanted)
            weights[first_pilot + earlier * spacing + wanted < 0] = 0  # before the first symbol
        return Polyphase(np.zeros(0), steady.taps, steady.delay, startup if taps > 1 else None)

    def from_kernel(self, kernel: Callable[[Floats], Floats], taps: int) -> Polyphase:
        """The filter whose weight for a pilot t symbols back is kernel(t), centred on its taps."""
        spacing = self.pilot_spacing
        delay = taps * spacing // 2
        ages = np.arange(spacing, dtype=np.float64)[:, None] - delay + spacing * np.arange(taps)
        return Polyphase(np.zeros(0), kernel(ages), delay)
