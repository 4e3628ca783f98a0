"""Which lanes hold a sum of products exactly, and the constants with which they round it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import Requantiser
from fadecore.model.fixed_point.roundings import Rounding

_DOUBLE_BITS = 53


class Sum(NamedTuple):
    """kept + round(weights[site] @ operands / 2**plan.drop), saturated, at each site.

    `peaks` has each operand's largest magnitude, and `kept` that of the code which is added.
    """

    plan: Requantiser
    weights: Sequence[Sequence[int]]
    peaks: Sequence[int]
    kept: int = 0

    @classmethod
    def of(cls, rounding: Rounding, formats: Mapping[str, Format]) -> "Sum":
        """A rounding of products, which adds nothing else or one value of its target's format."""
        assert rounding.addends in ((), ((rounding.target, 1),))
        plan, taps = rounding.plan(formats), rounding.codes.shape[1]
        weights = [[code << plan.second_shift for code in site] for site in rounding.codes.tolist()]
        kept = -plan.low * len(rounding.addends)
        return cls(plan, weights, [-formats[rounding.source].min_code] * taps, kept)

    def peak(self, weights: Sequence[Sequence[int]]) -> int:
        """The most that the products with these weights, or any of them, can add up to."""
        sums = (sum(abs(w) * p for w, p in zip(site, self.peaks, strict=True)) for site in weights)
        return max(sums, default=0)


class Method(NamedTuple):
    """What the instructions for a sum depend on. All else is in its constants."""

    is_split: bool = False
    """Whether each weight is cut in two, for products that are wider than a lane."""
    has_ties: bool = False
    """Whether it takes instructions to round ties to even."""


class Header(NamedTuple):
    """The constants that a sum's sites share. The last two are for integer lanes."""

    low: float
    high: float
    offset: float
    drop: float = 0
    split: float = 0
    """The low bits of each weight, which are multiplied apart. `drop` leaves them out."""


class Constants(NamedTuple):
    method: Method
    table: list[float]
    """The `Header`, and then the upper and the lower piece of every weight."""


def fit(total: Sum, dtype: type) -> Constants | None:
    """How lanes of `dtype` compute `total`; None unless they are exact for every input."""
    if dtype is np.float64:
        return _fit_doubles(total)
    bits = np.iinfo(dtype).bits
    # Below this, the upper pieces are too long. Above `drop`, the lower ones reach the result.
    least = max(1, total.peak(total.weights).bit_length() - bits)
    splits = [0, *range(least, min(total.plan.drop, bits - 1, least + 3) + 1)]
    return next(filter(None, (_fit_integers(total, bits, split) for split in splits)), None)


def _fit_integers(total: Sum, bits: int, split: int) -> Constants | None:
    """The products are upper * 2**split + lower. Unless they are split, all are lower ones."""
    plan, half = total.plan, (1 << split) >> 1
    upper = [[(w + half) >> split if split else 0 for w in site] for site in total.weights]
    lower = [
        [w - (piece << split) for w, piece in zip(*site, strict=True)]
        for site in zip(total.weights, upper, strict=True)
    ]
    below = total.peak(lower) + plan.offset + plan.tie_mask
    above = total.peak(upper) + (below >> split) + 1
    result = (above >> (plan.drop - split)) + 1 + total.kept
    if max(below, above, result, plan.high, *total.peaks) >> (bits - 1):
        return None
    if plan.drop - split >= bits:
        return None
    header = Header(plan.low, plan.high, plan.offset, plan.drop - split, split)
    sites = zip(upper, lower, strict=True)
    pieces = [piece for site in sites for pair in zip(*site, strict=True) for piece in pair]
    return Constants(Method(split > 0, plan.tie_mask > 0), [*header, *pieces])


def _fit_doubles(total: Sum) -> Constants | None:
    """Every mode is a rounding to nearest, after an offset that leaves no ties unless to even."""
    plan, grain = total.plan, 2.0**-total.plan.drop
    peak = total.peak(total.weights) + ((total.kept + 1) << plan.drop)
    if max(2 * peak, *total.peaks) >> _DOUBLE_BITS:  # the offset has half a grain in it
        return None
    offset = 0 if plan.tie_mask else (plan.offset + 0.5) * grain - 0.5
    pieces = [piece for site in total.weights for w in site for piece in (0, w * grain)]
    return Constants(Method(), [*Header(plan.low, plan.high, offset), *pieces])
