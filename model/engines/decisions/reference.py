"""The tracker of packets in floating point."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fadecore.model.arrays import Complexes, Floats, Integers, to_complex, to_components
from fadecore.model.channels.bounds import tracking_bound
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.models import Model
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.engines.shape import Pilots, Sample, StreamShape, estimates_for
from fadecore.model.fixed_point.formats import Format
from fadecore.model.standards.packets import MODULATIONS, PacketCursor, PacketRow, PacketStandard
from fadecore.model.standards.registry import PACKET_STANDARDS
from fadecore.model.standards.script import Script

from .stimulus import PacketLink, level_unit

AGES = 16
"""Rows after which a packet's steps stay the same."""
SHARES = 4
"""The prior lies a whole number of these parts from the mean to its smoothed copy."""
FADE_SHIFT, LEAK_SHIFT, SLOPE_SHIFT = 9, 4, 6
"""Powers of two: a row's power over a faded cell's; the rows that the share remembers; and the
halves' phase error over the slope's step."""
DELAY_LAG = 2
"""Subcarriers between the cells whose product gives the mean delay."""
_USUAL_ROWS, _SIMULATED_PACKETS = 40, 8


@dataclass(frozen=True, eq=False)
class PacketTracker(ScriptedDesign):
    """It decides, so it is not linear, and its errors are simulated.

    `weights` are the smoother's, [format, slot, tap], for windows that start `taps // 2` slots
    lower. `steps` are the mean's, [is faded, modulation, age]. `centre` is how far the smoother's
    passband lies after the mean delay, in cycles per subcarrier. `usual_bits` are those of a cell
    in simulated packets.
    """

    is_simulated: ClassVar[bool] = True

    grid: Grid
    weights: Floats
    steps: Floats
    centre: float
    full_scale: float
    usual_bits: int

    def __post_init__(self) -> None:
        slots = (len(self.standard.formats), len(self.standard.positions))
        if self.weights.shape[:-1] != slots or self.steps.shape != (2, len(MODULATIONS), AGES):
            raise ValueError("its weights or steps have the wrong shape")

    @cached_property
    def standard(self) -> PacketStandard:
        return PACKET_STANDARDS[str(self.grid.standard)](self.grid)

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Results that take a while."""
        return {}

    @property
    def taps(self) -> int:
        return int(self.weights.shape[2])

    @cached_property
    def shape(self) -> StreamShape:
        standard = self.standard
        return StreamShape(
            estimates=estimates_for(),
            side_outputs={"data": Sample("input")},
            settings={n: Sample(Format(each.bits, 0), True) for n, each in standard.fields.items()},
            pilots=Pilots(subcarriers=tuple(standard.pilot_slots.tolist())),
            subcarriers=len(standard.positions),
            is_blockwise=True,
            is_ragged=True,
            is_paced=False,
        )

    @property
    def transient(self) -> Transient:
        return Transient(0, coverage=AGES)

    @property
    def quantities(self) -> dict[str, Quantity]:
        return {
            "input": Quantity("input", 1, "received resource elements"),
            "state": Quantity("datapath", 2, "each subcarrier's mean, and its errors", bits=18),
            "centring": Quantity(
                "coefficient", 2048, "the phasors that rotate phase and delay out", bits=16
            ),
            "frequency_weights": Quantity(
                "coefficient", self.weights.size, "weights along frequency", bits=14
            ),
            "estimate": Quantity("output", 1, "the estimate", bits=16),
        }

    def model(self, channels: int | None = None) -> "FloatPacketModel":
        return FloatPacketModel(self, channels or len(self.standard.positions))

    def predicted_error(self, channel: Channel) -> Floats:
        """Over whole packets of the usual script, each on a channel of its own."""
        if channel not in self.memo:
            errors = []
            for seed in range(_SIMULATED_PACKETS):
                link = self.link(channel, seed=seed)
                truth = link.generate(_USUAL_ROWS)
                estimate = self.model().process(link.observe(truth))["estimate"]
                errors.append(np.mean(np.abs(estimate - truth) ** 2))
            self.memo[channel] = np.array([np.mean(errors) / channel.rms**2])
        return np.asarray(self.memo[channel])

    def held_error(self, channel: Channel) -> float:
        """On the same packets, of holding the training rows and following the pilots' phase."""
        errors, width = [], len(self.standard.positions)
        known = self.pilots(self.usual_script(width), _USUAL_ROWS, width)[0]
        training = self.standard.formats[-1].training_rows
        for seed in range(_SIMULATED_PACKETS):
            link = self.link(channel, seed=seed)
            truth = link.generate(_USUAL_ROWS)
            divided = link.observe(truth) * known
            held = divided[:training].mean(axis=0)
            estimate = np.outer(np.exp(1j * np.angle(divided @ held.conj())), held)
            errors.append(np.mean(np.abs(estimate - truth) ** 2))
        return float(np.mean(errors)) / channel.rms**2

    def bound(self, channel: Channel) -> Floats:
        """With every cell known, in an endless packet: a tracker for each of the band's modes."""
        paths, slots = self.grid.paths(), len(self.standard.positions)
        responses = paths.response(self.standard.positions) * np.sqrt(paths.powers)
        gains = np.linalg.svd(responses, compute_uv=False) ** 2
        error = np.zeros(1)
        for gain in gains[gains > max(channel.noise / 100, 1e-9)]:
            noise = channel.noise / gain
            error += gain / slots * tracking_bound(channel.with_noise(noise), [0]) if noise else 0
        return error

    @property
    def narrowest_row(self) -> int:
        return self.standard.narrowest

    def usual_script(self, channels: int) -> Script:
        return self.standard.packets_of(channels, self.usual_bits, _USUAL_ROWS)

    def link(
        self,
        channel: Channel,
        channels: int = 1,
        *,
        seed: int = 0,
        script: Script | None = None,
        timing_error_ns: float = 0,
    ) -> PacketLink:
        """Its rows have `channels` subcarriers if a format has that many, and otherwise all."""
        width = channels if channels == self.narrowest_row else len(self.standard.positions)
        paths, script = self.grid.paths(timing_error_ns), script or self.usual_script(width)
        return PacketLink(self.standard, self.grid.first_path(channel), width, paths, script, seed)

    def pilots(self, script: Script, rows: int, width: int, first: int = 0) -> Complexes:
        """Training rows included. Reading on from the last call's end takes no extra time."""
        followed, cursor = self.memo.get("cursor", (None, None))
        if followed != script or cursor.rows > first:
            cursor = PacketCursor(self.standard)
            self.memo["cursor"] = script, cursor
        while cursor.rows < first:
            cursor.follow(script, width)
        found = [cursor.follow(script, width) for _ in range(rows)]
        return np.array([row.known[row.cells] for row in found], complex).reshape(1, rows, width)

    def with_weights(self, weights: Floats) -> "PacketTracker":
        return dataclasses.replace(self, weights=weights)


def delay_slots(positions: Integers, is_active: np.ndarray) -> tuple[Integers, np.ndarray]:
    """The slots that give the mean delay, and whether each pairs with the one before it."""
    slots = np.flatnonzero(positions % DELAY_LAG == 0)
    is_pair = (
        (np.diff(positions[slots]) == DELAY_LAG) & is_active[slots[1:]] & is_active[slots[:-1]]
    )
    return slots, np.concatenate([[False], is_pair])


def _decided(matched: Complexes, power: Floats, bits: int) -> Complexes:
    """The points nearest to `matched / power`."""
    unit, top = level_unit(bits), 2 ** (bits // 2) - 1

    def level(part: Floats) -> Floats:
        ratio = np.divide(np.abs(part), power, out=np.zeros(len(part)), where=power > 0)
        size = np.minimum(2 * np.floor(ratio * unit / 2) + 1, max(top, 1)) / unit
        return np.where(part < 0, -size, size)

    return np.asarray(level(matched.real) + 1j * level(matched.imag) * (bits > 1))


class FloatPacketModel(Model):
    """Angles are in radians."""

    def __init__(self, design: PacketTracker, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._design, self._positions = design, design.standard.positions
        self._cursor, self.script = PacketCursor(design.standard), design.usual_script(channels)

    def _process(self, values: Floats) -> Floats:
        samples = to_complex(values)
        estimates = np.zeros_like(samples)
        for estimate, data in zip(estimates, samples, strict=True):
            row = self._cursor.follow(self.script, len(data))
            cells = np.zeros(len(self._positions), np.complex128)
            cells[row.cells] = data
            estimate[:] = self._estimate(row, cells * row.is_active)[row.cells]
        return np.array([to_components(estimates), values])

    def _start_packet(self, row: PacketRow, cells: Complexes) -> None:
        slots, is_pair = delay_slots(self._positions, row.is_active)
        divided = (cells * row.known)[slots]
        product = np.sum((divided * np.roll(divided, 1).conj())[is_pair])
        # An FFT window is early rather than late, so the angle's range is moved by a quarter.
        angle = np.angle(1j * product) - np.pi / 2
        self._slope = angle / DELAY_LAG - 2 * np.pi * self._design.centre
        self._mean = self._smoothed = np.zeros(len(cells), np.complex128)
        self._foretold = self._moved = self._power = 0.0

    def _estimate(self, row: PacketRow, cells: Complexes) -> Complexes:
        design, positions, is_known = self._design, self._positions, row.known != 0
        if not row.age:
            self._start_packet(row, cells)
        move = self._smoothed - self._mean
        share = np.clip(np.round(SHARES * self._foretold / (self._moved or 1)), 0, SHARES) / SHARES
        prior, angles = self._mean + share * move, self._slope * positions
        if not row.is_training:
            angles = angles + np.angle(np.vdot(prior * row.known * np.exp(1j * angles), cells))
        level, powers = cells * np.exp(-1j * angles), np.abs(prior) ** 2
        decided = _decided(level * prior.conj(), powers, MODULATIONS[row.modulation])
        sent = np.where(is_known, row.known, decided)
        errors = level * sent.conj() - np.abs(sent) ** 2 * self._mean

        is_faded = ~is_known & (powers < self._power / 2**FADE_SHIFT)
        steps = design.steps[1 * is_faded, row.modulation, min(row.age, AGES - 1)]
        self._mean = self._mean + steps * errors
        padded = np.pad(self._mean, (design.taps // 2, (design.taps - 1) // 2))
        windows = sliding_window_view(padded, design.taps)
        self._smoothed = np.sum(windows * design.weights[row.code], axis=1)
        kept = 1 - 2.0**-LEAK_SHIFT
        self._foretold = kept * self._foretold + np.vdot(move, errors).real
        self._moved = kept * self._moved + np.vdot(move, move).real

        self._power = powers.sum()
        turns = (errors * prior.conj()).imag / (self._power or 1)
        self._slope += np.clip(turns @ np.sign(positions), -1, 1) / 2**SLOPE_SHIFT
        angles = angles + np.clip(turns.sum() - turns, -1, 1)
        return np.asarray((self._mean if row.is_training else prior) * np.exp(1j * angles))
