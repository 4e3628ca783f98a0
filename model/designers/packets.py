"""From a spec's tables to a tracker of packets."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.decisions.reference import AGES, PacketTracker
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.errors import InputError
from fadecore.model.hardware import Hardware
from fadecore.model.standards.packets import MODULATIONS, PacketStandard
from fadecore.model.standards.registry import PACKET_STANDARDS

from .base import Designer
from .ofdm.frequency import FrequencyDesigner, SlidingAlongFrequency
from .receiver.band import wiener_rows
from .receiver.walks import Window
from .wiener import Wiener

_HEADROOM = 16
"""Over `channel.rms`: packets come from stations near and far."""
_SMOOTHER_NOISE, _SMOOTHER_GAIN = 3e-3, 0.35
"""The noise that the smoother expects, and about the share of it that passes."""
_LARGEST_STEP = 1 / 3
"""A corner of 64-QAM has 7/3 of the mean power, and its step must stay under 1."""
_FADED_WEIGHT = 0.5
_FEWEST_TAPS, _MOST_TAPS = 2, 16


@dataclass(frozen=True)
class PacketDesigner:
    """Constructing one refuses the keys that have no meaning here."""

    channel: Channel
    along_time: Designer
    grid: Grid
    along_frequency: FrequencyDesigner
    measures = tunes_time = False

    def __post_init__(self) -> None:
        grid, usual = self.grid, Wiener(pilot_spacing=1)
        given = {
            "estimator.kind": not isinstance(self.along_time, Wiener),
            "estimator.taps": getattr(self.along_time, "taps", None) != usual.taps,
            "estimator.learn": getattr(self.along_time, "learn", None) is not None,
            "frequency.kind": self._smoother is None,
            "frequency.learn": getattr(self._smoother, "learn", None) is not None,
            "ofdm.first_pilot_subcarrier": grid.first_pilot_subcarrier,
            "ofdm.first_pilot_symbol": grid.first_pilot_symbol,
            "ofdm.pilot_boost_db": grid.pilot_boost_db,
            "ofdm.centre": not grid.centre,
            "ofdm.common_phase": grid.common_phase is False,
            "ofdm.equalise": grid.equalise,
        }
        for name in filter(given.get, given):
            raise InputError(
                f'{name} is not supported with standard = "{grid.standard}": remove it'
            )
        if not _FEWEST_TAPS <= self._taps <= _MOST_TAPS:
            raise InputError(
                f'frequency.taps = {self._taps} is not allowed with standard = "{grid.standard}": '
                f"use {_FEWEST_TAPS} to {_MOST_TAPS}"
            )

    @cached_property
    def standard(self) -> PacketStandard:
        return PACKET_STANDARDS[str(self.grid.standard)](self.grid)

    @property
    def _smoother(self) -> Wiener | None:
        outer = self.along_frequency
        inner = outer.designer if isinstance(outer, SlidingAlongFrequency) else None
        return inner if isinstance(inner, Wiener) else None

    @property
    def _taps(self) -> int:
        assert self._smoother
        return self._smoother.taps

    def design(self, hardware: Hardware) -> PacketTracker:
        standard, snr_db = self.standard, self.channel.snr_db
        works = [snr_db is None or snr_db >= least for least in standard.working_snrs_db]
        return PacketTracker(
            grid=self.grid,
            weights=np.round([self._weights(f.training != 0) for f in standard.formats], 8),
            steps=np.round(self._steps(), 8),
            centre=sum(standard.delays) / 2,
            full_scale=2.0 ** math.ceil(math.log2(_HEADROOM * self.channel.rms)),
            usual_bits=MODULATIONS[max(1, sum(works)) - 1],
        )

    def _weights(self, is_active: np.ndarray) -> Floats:
        """[slot, tap], with zeros where a window hangs over the band's edge."""
        positions, taps = self.standard.positions, self._taps
        span = self.standard.delays[1] - self.standard.delays[0]
        weights, active = np.zeros((len(positions), taps)), np.flatnonzero(is_active)
        for slot in active:
            first = slot - taps // 2
            used = active[(first <= active) & (active < first + taps)]
            window = Window(tuple(positions[used] - positions[slot]), (0,) * len(used), 0)
            weights[slot, used - first] = wiener_rows(
                [window], len(used), lambda d: np.sinc(span * d), _SMOOTHER_NOISE, np.ones(1)
            )[0]
        return weights

    def _steps(self) -> Floats:
        """A running mean, down to the step at which lag and noise add up to the least."""
        change = 2 * (np.pi * self.channel.normalised_doppler) ** 2
        noises = _SMOOTHER_GAIN * 10 ** (-np.array(self.standard.working_snrs_db) / 10)
        floors = np.minimum(np.cbrt(4 * change / noises), _LARGEST_STEP)
        steps = np.maximum(1 / np.arange(1, AGES + 1), floors[:, None])
        return np.array([steps, _FADED_WEIGHT * steps])
