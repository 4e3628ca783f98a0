"""Coefficients with few nonzero digits, for products that are made of shifts and adds."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fadecore.model.arrays import Floats, Integers

from .digits import approximations, count_digits
from .formats import Format, FormatRequest

_BEAM = 12
"""Partial solutions that are kept for each total of digits."""
_TOTALS = 8
"""Totals of digits that are kept, from the lowest up. The higher ones save more of the room."""


@dataclass(frozen=True)
class FewDigits(FormatRequest):
    """A request for coefficients of a core that is short of multipliers."""

    allowance: float = 0.0
    """The share by which saving digits may raise each error."""
    multiplied: int = 0
    """Products of one sample's I or Q that still get a multiplier."""


def fewest_digits(
    exact: Floats, covariance: Floats, target: Format, most: float, free: Collection[int] = ()
) -> Integers | None:
    """Codes for `exact` with few digits, whose error e keeps e' `covariance` e within `most`.

    The digits of the weights at the indices `free` do not count. None if the search finds none.

    This is Babai's rounding as a beam search: each weight in turn tries its approximations, and
    those still open make up for it. So the free ones come last.
    """
    order = sorted(range(len(exact)), key=lambda n: (n not in free, -covariance[n, n]))
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)]).T
    codes, errors = np.zeros((1, len(exact)), np.int64), np.zeros((1, len(exact)))
    digits, excess = np.zeros(1, np.int64), np.zeros(1)
    for place, index in reversed(list(enumerate(order))):
        wanted = exact[index] - errors @ factor[place] / factor[place, place]
        if index in free:
            tried = target.encode(wanted)[:, None]
        else:
            tried = np.sort(approximations(wanted, target), axis=1)
        added = (factor[place, place] * (target.decode(tried) - wanted[:, None])) ** 2
        is_new = np.diff(tried, axis=1, prepend=target.min_code - 1) != 0
        parent, choice = np.nonzero(is_new & (excess[:, None] + added <= most))
        if not len(parent):
            return None
        chosen, excess = tried[parent, choice], excess[parent] + added[parent, choice]
        digits = digits[parent] + count_digits(chosen) * (index not in free)

        ranked = np.lexsort((excess, digits))
        rank = np.arange(len(ranked)) - np.searchsorted(digits[ranked], digits[ranked])
        kept = ranked[(rank < _BEAM) & (digits[ranked] < digits.min() + _TOTALS)]
        codes, errors = codes[parent[kept]], errors[parent[kept]]
        digits, excess = digits[kept], excess[kept]
        codes[:, index] = chosen[kept]
        errors[:, place] = target.decode(chosen[kept]) - exact[index]
    return np.asarray(codes[0])
