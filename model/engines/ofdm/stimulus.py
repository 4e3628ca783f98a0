"""Resource grids that are made up: fading paths under pilots and data, and a recording's sequel."""

import numpy as np

from fadecore.model.arrays import Complexes
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Continuation, Fading, Link

from .grid import QPSK_POINT, Grid, Paths
from .schedule import Position, Schedule


class GridFading(Fading):
    """The spec's `channel` on a grid. Each path fades on its own, and only the first is Rician.

    `add_noise` takes values of any shape. Both methods continue where they left off.
    """

    def __init__(self, grid: Grid, channel: Channel, paths: Paths, seed: int) -> None:
        super().__init__(grid.first_path(channel), len(paths.delays), seed=seed, rician_columns=1)
        self._to_subcarriers = (paths.response(grid.positions) * np.sqrt(paths.powers)).T

    def generate(self, symbols: int) -> Complexes:
        """The true channel over the next `symbols` symbols, `[symbol, subcarrier]`."""
        return super().generate(symbols) @ self._to_subcarriers


class OfdmLink(Link):
    """Data, and the pilots of a side stream, are random QPSK."""

    def __init__(self, schedule: Schedule, channel: Channel, paths: Paths, seed: int) -> None:
        super().__init__(GridFading(schedule.grid, channel, paths, seed), lambda grid: grid)
        self._schedule, self._position = schedule, Position(schedule)
        self._random = np.random.default_rng([seed, 1])

    def observe(self, truth: Complexes) -> Complexes:
        grid = self._schedule.grid
        sent = QPSK_POINT * 1j ** np.floor(4 * self._random.random(truth.shape))
        _, is_known, entries = self._position.advance(len(truth))
        pilots = np.ix_(is_known, self._schedule.pilot_subcarriers)
        if not grid.has_stream:
            sent[pilots] = grid.pilot_values[entries]
        received = truth * sent
        received[pilots] *= grid.pilot_amplitude
        received = super().observe(received)
        return np.stack([received, sent], axis=-1) if grid.has_stream else received


class OfdmContinuation(Continuation):
    """Holds the channel at the latest pilots, under the values that later pilots would have."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._position = schedule, Position(schedule)
        self._channel = np.zeros(len(schedule.pilot_subcarriers), np.complex128)

    def watch(self, rows: Complexes) -> None:
        _, is_known, entries = self._position.advance(len(rows))
        if is_known.any():
            grid, latest = self._schedule.grid, rows[is_known][-1, self._schedule.pilot_subcarriers]
            received, sent = (
                latest.T if grid.has_stream else (latest, grid.pilot_values[entries[-1]])
            )
            self._channel = received * sent.conj()

    def next_rows(self, count: int) -> Complexes:
        schedule, (_, is_known, entries) = self._schedule, self._position.advance(count)
        sent = np.full((count, len(self._channel)), QPSK_POINT)
        sent[is_known] = schedule.grid.pilot_values[entries]
        rows = np.zeros((count, schedule.grid.subcarriers, 2), np.complex128)
        rows[:, schedule.pilot_subcarriers, 0], rows[..., 1] = self._channel * sent, 1
        return rows if schedule.grid.has_stream else rows[..., 0]
