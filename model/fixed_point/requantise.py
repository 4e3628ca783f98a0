"""Moving an exact sum into a format: the plan for the integer kernels, and the error it adds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.errors import InputError

from .formats import Format

KERNEL_BITS = 64


class Term(NamedTuple):
    """One operand of a sum: the largest magnitude of its code, and its fraction bits."""

    peak: int
    fraction: int

    @classmethod
    def of(cls, operand: Format, count: int = 1) -> "Term":
        """The sum of `count` values in a format."""
        return cls(-operand.min_code * count, operand.fraction)

    @classmethod
    def product(cls, operand: Format, coefficient: Format, count: int = 1) -> "Term":
        """The sum of `count` products."""
        peak = operand.min_code * coefficient.min_code * count
        return cls(peak, operand.fraction + coefficient.fraction)


class Requantiser(NamedTuple):
    """Constants that round and saturate a sum of two terms without a branch on the mode.

    The sum is `(a << first_shift) + (b << second_shift)`. Rounding is
    `(sum + offset + (sum >> drop & tie_mask)) >> drop`.
    """

    first_shift: int
    second_shift: int
    drop: int
    offset: int
    tie_mask: int
    low: int
    high: int


def plan_requantiser(terms: Sequence[Term], target: Format, culprits: str) -> Requantiser:
    """Plan a sum of one or two terms, or refuse one that a kernel could not hold exactly.

    `culprits` names the formats that the user should shorten in that case.
    """
    fraction = max(target.fraction, *(term.fraction for term in terms))
    shifts = [fraction - term.fraction for term in terms]
    drop = fraction - target.fraction
    half = (1 << drop) >> 1
    peak = half + sum(term.peak << shift for term, shift in zip(terms, shifts, strict=True))
    if peak.bit_length() >= KERNEL_BITS:
        raise InputError(
            f"formats {culprits} need a {peak.bit_length() + 1}-bit intermediate, and the "
            f"bit-accurate model is exact up to {KERNEL_BITS}: shorten them in [formats]"
        )
    to_even = int(target.rounding == "half-even" and drop > 0)
    offset = 0 if target.rounding == "truncate" else half - to_even
    return Requantiser(
        shifts[0], shifts[-1], drop, offset, to_even, target.min_code, target.max_code
    )


def requantised(sums: Integers, fraction: int, target: Format) -> tuple[Integers, int]:
    """Exact `sums` with `fraction` bits as codes of `target`, and how many of them saturated."""
    drop = fraction - target.fraction
    if drop <= 0:
        codes = sums << -drop
    elif target.rounding == "half-even":
        codes = sums + (1 << drop - 1) - 1 + (sums >> drop & 1) >> drop
    else:
        codes = sums + (target.rounding == "half-up") * (1 << drop - 1) >> drop
    limited = np.minimum(np.maximum(codes, target.min_code), target.max_code)
    return np.asarray(limited, np.int64), int(np.count_nonzero(limited != codes))


class RoundingError(NamedTuple):
    """The mean and variance that rounding adds to one real value."""

    mean: float
    variance: float


def rounding_error(target: Format, fraction: float) -> RoundingError:
    """The error of storing in `target` a busy value that has `fraction` fraction bits."""
    if fraction <= target.fraction:
        return RoundingError(0.0, 0.0)
    grain = 2.0 ** (target.fraction - fraction)
    mean = {"truncate": (grain - 1) / 2, "half-up": grain / 2, "half-even": 0.0}[target.rounding]
    variance = (1 + 2 * grain**2 if target.rounding == "half-even" else 1 - grain**2) / 12
    return RoundingError(mean * target.step, variance * target.step**2)
