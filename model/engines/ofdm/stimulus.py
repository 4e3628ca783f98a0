"""Resource grids that are made up: fading paths under pilots and data, and a recording's ending."""

from typing import TYPE_CHECKING

import numpy as np

from fadecore.model.arrays import Complexes
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Fading, Link
from fadecore.model.engines.models import Ending

from .grid import QPSK_POINT, Paths

if TYPE_CHECKING:
    from .reference import Ofdm


class OfdmLink(Link):
    """Each path fades on its own. Data, and the pilots of a side stream, are random QPSK."""

    def __init__(self, design: "Ofdm", channel: Channel, paths: Paths, seed: int) -> None:
        super().__init__(Fading(channel, len(paths.delays), seed=seed), lambda grid: grid)
        self._design, self._position = design, design.position()
        self._to_subcarriers = (paths.response(design.grid.positions) * np.sqrt(paths.powers)).T
        self._random = np.random.default_rng([seed, 1])

    def generate(self, symbols: int) -> Complexes:
        return super().generate(symbols) @ self._to_subcarriers

    def observe(self, truth: Complexes) -> Complexes:
        grid = self._design.grid
        sent = QPSK_POINT * 1j ** np.floor(4 * self._random.random(truth.shape))
        _, is_known, entries = self._position.advance(len(truth))
        pilots = np.ix_(is_known, self._design.pilot_subcarriers)
        if not grid.has_stream:
            sent[pilots] = grid.pilot_values[entries]
        received = truth * sent
        received[pilots] *= grid.pilot_amplitude
        received = super().observe(received)
        return np.stack([received, sent], axis=-1) if grid.has_stream else received


class OfdmEnding(Ending):
    """Holds the channel at the latest pilots, under the values that later pilots would have."""

    def __init__(self, design: "Ofdm") -> None:
        self._design, self._position = design, design.position()
        self._channel = np.zeros(len(design.pilot_subcarriers), np.complex128)

    def watch(self, rows: Complexes) -> None:
        _, is_known, entries = self._position.advance(len(rows))
        if is_known.any():
            grid, latest = self._design.grid, rows[is_known][-1, self._design.pilot_subcarriers]
            received, sent = (
                latest.T if grid.has_stream else (latest, grid.pilot_values[entries[-1]])
            )
            self._channel = received * sent.conj()

    def next_rows(self, count: int) -> Complexes:
        design, (_, is_known, entries) = self._design, self._position.advance(count)
        sent = np.full((count, len(self._channel)), QPSK_POINT)
        sent[is_known] = design.grid.pilot_values[entries]
        rows = np.zeros((count, design.columns, 2), np.complex128)
        rows[:, design.pilot_subcarriers, 0], rows[..., 1] = self._channel * sent, 1
        return rows if design.grid.has_stream else rows[..., 0]
