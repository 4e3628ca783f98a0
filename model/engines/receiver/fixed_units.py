"""The units' arithmetic, bit for bit. Samples are codes, with a last axis for their two parts."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fadecore.model.arrays import Integers, to_components
from fadecore.model.engines.ofdm.equaliser import Equaliser
from fadecore.model.errors import InputError
from fadecore.model.firmware.language import FRACTION
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import KERNEL_BITS, Term, plan_requantiser, requantised

from .jobs import ANGLE_BITS, PHASOR_BITS, PROBE_BITS
from .plan import Plan
from .units import Units

SQRT_2, UNITY = 181, 128
"""Their ratio is the square root of 2, within 0.011 %."""


@functools.lru_cache(16)
def phasors(centring: Format) -> Integers:
    """[angle, 2] for a whole turn. The later quarters are the first, times powers of j."""
    angles = 2j * np.pi * np.arange(1 << PHASOR_BITS - 2) / (1 << PHASOR_BITS)
    quarter = centring.encode(to_components(np.exp(angles)))
    turned = np.column_stack([-quarter[:, 1], quarter[:, 0]])
    return np.concatenate([quarter, turned, -quarter, -turned])


def probe_format(plan: Plan) -> Format:
    return Format(PROBE_BITS, PROBE_BITS - 1 - round(np.log2(plan.full_scale)), "truncate")


def pilot_divider(formats: Mapping[str, Format]) -> Equaliser:
    """The intake's: the input over the pilot's value, as a column. Its power is not used."""
    return Equaliser(formats["input"], formats["pilot"], formats["column"], formats["pilot"])


def equaliser_shifts(formats: Mapping[str, Format]) -> tuple[int, int]:
    """Of the numerator and of the denominator, for a quotient in steps of `equalised`."""
    shift = formats["equalised"].fraction + formats["estimate"].fraction - formats["input"].fraction
    return max(shift, 0), max(-shift, 0)


def check_widths(plan: Plan, formats: Mapping[str, Format]) -> None:
    """Refuse formats whose exact sums would not fit the model's integers."""
    column, estimate = formats["column"], formats["estimate"]
    sums = {
        "column and time_weights": (
            Term.product(column, formats["time_weights"], 2 * plan.depth),
            column,
        ),
        "column and frequency_weights": (
            Term.product(column, formats["frequency_weights"], plan.weights.shape[2]),
            estimate,
        ),
        "column and centring": (Term.product(column, formats["centring"], 2), column),
        "estimate and centring": (Term.product(estimate, formats["centring"], 2), estimate),
        "input and column": (Term.of(formats["input"]), column),
    }
    for culprits, (term, target) in sums.items():
        plan_requantiser([term], target, culprits)
    if plan.divides:
        pilot_divider(formats)
    if plan.grid.equalise:
        plan_requantiser(
            [Term.product(estimate, estimate, 4)], formats["power"], "estimate and power"
        )
        up, down = equaliser_shifts(formats)
        bits = max(formats["input"].bits + up, estimate.bits + down) + estimate.bits + 11
        if bits > KERNEL_BITS:
            raise InputError(
                f"formats input, estimate and equalised need a {bits}-bit intermediate, and the "
                f"bit-accurate model is exact up to {KERNEL_BITS}: shorten them in [formats]"
            )


class FixedUnits(Units):
    """`saturations` counts those that raise `overflow`. `weights` are codes, [row, tap]."""

    def __init__(self, plan: Plan, formats: Mapping[str, Format], weights: Integers) -> None:
        self._formats, self._table, self.saturations = formats, weights, 0
        super().__init__(plan)

    def _zeros(self, *shape: int) -> Integers:
        return np.zeros((*shape, 2), np.int64)

    def _rounded(
        self, sums: Integers, fraction: int, target: Format, *, flags: bool = True
    ) -> Integers:
        codes, saturations = requantised(sums, fraction, target)
        self.saturations += flags * saturations
        return codes

    def as_columns(self, data: Integers, values: Integers | None) -> Integers:
        """What the row buffer gets. `values` are the pilots', and zero between them."""
        formats = self._formats
        if values is None:
            return self._rounded(data, formats["input"].fraction, formats["column"])
        return pilot_divider(formats).divide(data, values)[0]

    def as_probe(self, columns: Integers) -> Integers:
        """Words: the real part low."""
        source, target = self._formats["column"].fraction, probe_format(self.plan)
        parts = self._rounded(columns, source, target, flags=False)
        return parts[:, 1] << PROBE_BITS | parts[:, 0] & (1 << PROBE_BITS) - 1

    def _tap_weights(self, real: list[Any], imag: list[Any]) -> Integers:
        """Rounded half up, and limited without a flag."""
        words = np.array([real, imag], np.int64).T
        return self._rounded(words, FRACTION, self._formats["time_weights"], flags=False)

    def _rotated(self, values: Integers, angles: Integers, own: Format) -> Integers:
        dropped, centring = ANGLE_BITS - PHASOR_BITS, self._formats["centring"]
        c, s = phasors(centring)[(angles + (1 << dropped - 1) >> dropped) % (1 << PHASOR_BITS)].T
        x, y = values.T
        sums = np.column_stack([x * c - y * s, x * s + y * c])
        return self._rounded(sums, own.fraction + centring.fraction, own)

    def _along_time(self, samples: Integers, weights: Integers, angles: Integers) -> Integers:
        column, products = self._formats["column"], samples.transpose(0, 2, 1) @ weights
        sums = np.column_stack(
            [products[:, 0, 0] - products[:, 1, 1], products[:, 0, 1] + products[:, 1, 0]]
        )
        fraction = column.fraction + self._formats["time_weights"].fraction
        return self._rotated(self._rounded(sums, fraction, column), angles, column)

    def _along_frequency(
        self, windows: Integers, rows: Integers, is_mirrored: Integers, angles: Integers
    ) -> Integers:
        formats, weights = self._formats, self._table[rows]
        weights = np.where(is_mirrored[:, None], weights[:, ::-1], weights)
        sums = (weights[:, None] @ windows)[:, 0]
        fraction = formats["column"].fraction + formats["frequency_weights"].fraction
        estimate = formats["estimate"]
        return self._rotated(self._rounded(sums, fraction, estimate), angles, estimate)

    def _equalise(
        self, data: Integers, own: Integers, partners: Integers, other: Integers, signs: Integers
    ) -> list[Integers]:
        """The quotient is exact, rounded half up, and limited without a flag; 0 for no power."""

        def matched(x: Integers, y: Integers) -> Integers:
            return np.column_stack([(x * y).sum(axis=1), x[:, 1] * y[:, 0] - x[:, 0] * y[:, 1]])

        formats, (up, down) = self._formats, equaliser_shifts(self._formats)
        combined = matched(data, own) + signs[:, None] * matched(other, partners)
        power = (own**2 + other**2).sum(axis=1, keepdims=True)
        numerator = combined * np.where(signs, SQRT_2, UNITY)[:, None] << up
        denominator = power * UNITY << down
        quotient = (2 * numerator + denominator) // np.maximum(2 * denominator, 1)
        limits = formats["equalised"]
        return [
            np.clip(quotient, limits.min_code, limits.max_code),
            self._rounded(power * [1, 0], 2 * formats["estimate"].fraction, formats["power"]),
        ]
