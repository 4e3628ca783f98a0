"""The tracker of packets, bit for bit. Samples are codes, with a last axis for their two parts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fadecore.model.arrays import Integers
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.engines.receiver.fixed_units import phasors
from fadecore.model.engines.receiver.jobs import ANGLE_BITS, PHASOR_BITS
from fadecore.model.engines.scripted import ScriptedModel
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import requantised
from fadecore.model.standards.packets import MODULATIONS, PacketCursor, PacketRow
from fadecore.model.standards.script import Word

from .angles import TURN, angle_of, small_angles, wrapped
from .reference import (
    AGES,
    DELAY_LAG,
    FADE_SHIFT,
    LEAK_SHIFT,
    SHARES,
    SLOPE_SHIFT,
    PacketTracker,
    delay_slots,
)
from .stimulus import level_unit

FACTOR = Format(16, 13)
"""Of the steps, and of the tables below."""
RINGS = 4
"""The sizes that a part of a cell may have."""
_LEVELS = np.array(
    [
        np.minimum(2 * np.arange(RINGS) + 1, max(1, 2 ** (bits // 2) - 1)) / level_unit(bits)
        for bits in MODULATIONS
    ]
)
_IS_COMPLEX = np.array([[bits > 1] for bits in MODULATIONS])
LEVELS = FACTOR.encode([_LEVELS, _LEVELS * _IS_COMPLEX])
"""[part, modulation, ring]."""
POWERS = FACTOR.encode(_LEVELS[:, :, None] ** 2 + (_LEVELS**2 * _IS_COMPLEX)[:, None])
"""[modulation, ring of I, ring of Q]."""
SCALES = FACTOR.encode(
    [level_unit(bits) / (2 * RINGS) if bits > 2 else 0.5 for bits in MODULATIONS]
)
"""They put a cell's thresholds at multiples of the prior's power over `RINGS`."""
_CONJUGATE: Integers = np.array([1, -1])
SHARE_BITS = SHARES.bit_length() - 1


def unheeded_bits(state: Format) -> int:
    """The low bits of a sum of products that its angle does without."""
    return max(0, state.bits - 10)


def _matched(a: Integers, b: Integers) -> Integers:
    """The exact a conj(b)."""
    return np.column_stack([(a * b).sum(axis=1), a[:, 1] * b[:, 0] - a[:, 0] * b[:, 1]])


class FixedPacketModel(ScriptedModel):
    """`weights` and `steps` are the codes of the reference's."""

    def __init__(
        self,
        design: FixedDesign,
        reference: PacketTracker,
        weights: Integers,
        steps: Integers,
        channels: int,
    ) -> None:
        super().__init__(design, channels)
        self._reference, self._weights, self._steps = reference, weights, steps
        self._formats, self._state = design.formats, design.formats["state"]
        self._positions = reference.standard.positions
        self._cursor = PacketCursor(reference.standard)
        self.script = reference.usual_script(channels)
        self._is_misled = self._is_misframed = False

    @property
    def settings_error(self) -> bool:
        return self._is_misled

    @property
    def framing_error(self) -> bool:
        return self._is_misframed

    def tell(self, word: Word) -> None:
        self._is_misled |= not self._cursor.tell(word)

    def process_codes(self, codes: Integers) -> Integers:
        outputs = np.zeros((2, *codes.shape), np.int64)
        for number, row in enumerate(codes):
            for word in self.script.before(self._cursor.rows):
                self.tell(word)
            outputs[:, number] = self.process_row(row)
        return outputs

    def process_row(self, codes: Integers) -> Integers:
        row = self._cursor.next_row(len(codes))
        self._is_misframed |= row.is_misframed
        cells = np.zeros((len(self._positions), 2), np.int64)
        cells[row.cells] = codes
        values, angles = self._learn(row, cells * row.is_active[:, None])
        turned = _matched(values[row.cells], self._phasors(angles[row.cells]) * _CONJUGATE)
        fraction = self._state.fraction + self._formats["centring"].fraction
        return np.array([self._rounded(turned, fraction, self._formats["estimate"]), codes])

    def _rounded(
        self, sums: Integers, fraction: int, target: Format, *, flags: bool = True
    ) -> Integers:
        codes, saturations = requantised(sums, fraction, target)
        self.saturations += flags * saturations
        return codes

    def _stored(self, sums: Integers, more_bits: int, *, flags: bool = True) -> Integers:
        """As states, from sums that have `more_bits` after the point."""
        return self._rounded(sums, self._state.fraction + more_bits, self._state, flags=flags)

    def _phasors(self, angles: Integers) -> Integers:
        dropped = ANGLE_BITS - PHASOR_BITS
        index = (angles + (1 << dropped - 1) >> dropped) % (1 << PHASOR_BITS)
        return phasors(self._formats["centring"])[index]

    def _levelled(
        self, row: PacketRow, cells: Integers, angles: Integers, *, flags: bool
    ) -> tuple[Integers, Integers]:
        """The cells without `angles` and known signs; and the same, scaled for deciding."""
        turned = _matched(cells, self._phasors(angles + (row.known < 0) * (TURN // 2)))
        fraction = self._formats["input"].fraction + self._formats["centring"].fraction
        level = self._rounded(turned, fraction, self._state, flags=flags)
        return level, self._stored(level * SCALES[row.modulation], FACTOR.fraction, flags=False)

    def _angle(self, products: Integers) -> int:
        return angle_of(*(products.sum(axis=0) >> unheeded_bits(self._state)).tolist())

    def _start_packet(self, row: PacketRow, cells: Integers) -> None:
        slots, is_pair = delay_slots(self._positions, row.is_active)
        level, scaled = self._levelled(row, cells, 0 * self._positions, flags=False)
        angle = self._angle(_matched(scaled[slots], np.roll(level[slots], 1, axis=0))[is_pair])
        early = wrapped(angle + TURN // 4) - TURN // 4
        self._slope = wrapped(early // DELAY_LAG - round(self._reference.centre * TURN))
        self._mean = self._smoothed = np.zeros_like(cells)
        self._foretold = self._moved = self._power = 0

    def _learn(self, row: PacketRow, cells: Integers) -> tuple[Integers, Integers]:
        """Returns each slot's estimate before its last rotation, and that rotation's angle."""
        if not row.age:
            self._start_packet(row, cells)
        mean, is_known, taps = self._mean, row.known != 0, self._reference.taps
        move = self._stored(self._smoothed - mean, 0)
        share = sum(2 * SHARES * self._foretold > n * self._moved for n in range(1, 2 * SHARES, 2))
        prior = self._stored((mean << SHARE_BITS) + share * move, SHARE_BITS)
        angles = self._slope * self._positions
        if not row.is_training:
            scaled = self._levelled(row, cells, angles, flags=False)[1]
            angles = angles + self._angle(_matched(scaled[is_known], prior[is_known]))
        level, scaled = self._levelled(row, cells, angles, flags=True)

        matched, powers = _matched(scaled, prior), (prior**2).sum(axis=1)
        sizes = RINGS * np.where(matched < 0, ~matched, matched)
        rings = (sizes[..., None] > powers[:, None, None] * np.arange(1, RINGS)).sum(axis=2)
        modulations = np.where(is_known, 0, row.modulation)
        signs = np.where((matched < 0) & ~is_known[:, None], -1, 1)
        sent = signs * LEVELS[np.arange(2), modulations[:, None], rings]
        expected = POWERS[modulations, rings[:, 0], rings[:, 1], None] * mean
        errors = self._stored(_matched(level, sent) - expected, FACTOR.fraction)

        is_faded = ~is_known & (powers < self._power >> FADE_SHIFT)
        steps = self._steps[1 * is_faded, row.modulation, min(row.age, AGES - 1), None]
        self._mean = self._stored((mean << FACTOR.fraction) + steps * errors, FACTOR.fraction)
        padded = np.zeros((len(mean) + taps - 1, 2), np.int64)
        padded[taps // 2 :][: len(mean)] = self._mean
        sums = (sliding_window_view(padded, taps, axis=0) @ self._weights[row.code, ..., None])[
            ..., 0
        ]
        self._smoothed = self._stored(sums, self._formats["frequency_weights"].fraction)
        self._foretold += int(np.sum(errors * move)) - (self._foretold >> LEAK_SHIFT)
        self._moved += int(np.sum(move**2)) - (self._moved >> LEAK_SHIFT)

        self._power, crossed = int(powers.sum()), _matched(errors, prior)[:, 1]
        halves = crossed @ np.sign(self._positions)
        turns = small_angles(np.append(crossed.sum() - crossed, halves), self._power)
        self._slope = wrapped(
            self._slope + (int(turns[-1]) + (1 << SLOPE_SHIFT - 1) >> SLOPE_SHIFT)
        )
        return self._mean if row.is_training else prior, angles + turns[:-1]
