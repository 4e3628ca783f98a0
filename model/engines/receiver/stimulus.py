"""Grids that are made up for a receiver core: fading from each port, under its pilots and data."""

import numpy as np

from fadecore.model.arrays import Complexes
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Continuation, Fading
from fadecore.model.engines.ofdm.grid import QPSK_POINT, Paths
from fadecore.model.engines.scripted import GridLink
from fadecore.model.standards.pattern import positions
from fadecore.model.standards.script import Script
from fadecore.model.standards.timetable import Transmitter

from .plan import Plan


class ReceiverLink(GridLink):
    """Every port sends random QPSK data, at unit power together, wherever none has a pilot.

    `generate` gives port 0's channel. After `observe`, `truths` has all: [port, row, subcarrier].
    """

    def __init__(
        self, plan: Plan, channel: Channel, width: int, paths: Paths, script: Script, seed: int
    ) -> None:
        grid, standard = plan.grid, plan.standard
        self._plan, self._ports = plan, standard.ports_of(script)
        self._fadings = [
            Fading(
                grid.first_path(channel),
                len(paths.delays),
                seed=seed + (port << 40),
                rician_columns=1,
            )
            for port in range(self._ports)
        ]
        places = positions(width, grid.dc_gap) - (width + grid.dc_gap) // 2
        self._responses = (paths.response(places) * np.sqrt(paths.powers)).T
        self._transmitter = Transmitter(standard, script, plan.lag)
        self._random, self._tabled = np.random.default_rng([seed, 1]), 0
        self.truths = np.zeros((self._ports, 0, width), np.complex128)

    def generate(self, symbols: int) -> Complexes:
        return self._fadings[0].generate(symbols) @ self._responses

    def _qpsk(self, shape: tuple[int, ...]) -> Complexes:
        return np.asarray(QPSK_POINT * 1j ** self._random.integers(4, size=shape), np.complex128)

    def observe(self, truth: Complexes) -> Complexes:
        grid, (rows, width) = self._plan.grid, truth.shape
        others = (fading.generate(rows) @ self._responses for fading in self._fadings[1:])
        self.truths = np.array([truth, *others])
        sent = np.zeros((rows, self._ports, width), np.complex128)
        for row in sent:
            row[:] = self._transmitter.next_row(width)[: self._ports]
            is_pilot = row.any(axis=0)
            if grid.has_stream:
                row *= self._qpsk(row.shape) * grid.pilot_amplitude
            elif grid.pilot_phases is not None:
                entries = self._tabled + np.arange(np.count_nonzero(is_pilot))
                row[0, is_pilot] *= grid.pilot_values[entries % len(grid.pilot_values)]
                self._tabled += len(entries)
            row += ~is_pilot * self._qpsk(row.shape) / np.sqrt(self._ports)
        received = self._fadings[0].add_noise(np.einsum("prk,rpk->rk", self.truths, sent))
        return np.stack([received, sent[:, 0]], axis=-1) if grid.has_stream else received


class Silence(Continuation):
    """Rows of zeros, which the core takes as rows without pilots."""

    def next_rows(self, count: int) -> Complexes:
        return np.zeros((count, *self._held.shape[1:]), np.complex128)
