"""Packets that are made up: fading under training rows, pilots and random QAM."""

import math

import numpy as np

from fadecore.model.arrays import Complexes
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Fading
from fadecore.model.engines.ofdm.grid import Paths
from fadecore.model.engines.scripted import GridLink
from fadecore.model.standards.packets import MODULATIONS, PacketCursor, PacketStandard
from fadecore.model.standards.script import Script


def level_unit(bits: int) -> float:
    """What odd levels are divided by, for cells of unit power."""
    return math.sqrt(2 * (2**bits - 1) / 3) if bits > 1 else 1.0


class PacketLink(GridLink):
    """Packets follow each other without a gap. After `observe`, `sent` has their cells."""

    def __init__(
        self,
        standard: PacketStandard,
        channel: Channel,
        width: int,
        paths: Paths,
        script: Script,
        seed: int,
    ) -> None:
        self._fading = Fading(channel, len(paths.delays), seed=seed, rician_columns=1)
        positions = standard.positions[(len(standard.positions) - width) // 2 :][:width]
        self._responses = (paths.response(positions) * np.sqrt(paths.powers)).T
        self._cursor, self._script = PacketCursor(standard), script
        self._random = np.random.default_rng([seed, 1])
        self.truths = np.zeros((1, 0, width), np.complex128)
        self.sent = self.truths[0]

    def generate(self, symbols: int) -> Complexes:
        return self._fading.generate(symbols) @ self._responses

    def observe(self, truth: Complexes) -> Complexes:
        self.truths, self.sent = truth[None], np.zeros_like(truth)
        for cells in self.sent:
            row = self._cursor.follow(self._script, len(cells))
            bits = MODULATIONS[row.modulation]
            count = 2 ** max(1, bits // 2)
            levels = 2 * self._random.integers(count, size=(len(row.known), 2)) + 1 - count
            data = levels @ np.array([1, 1j * (bits > 1)]) / level_unit(bits)
            cells[:] = np.where(row.known != 0, row.known, data * row.is_active)[row.cells]
        return self._fading.add_noise(truth * self.sent)
