"""A datapath's arithmetic, declared as the list of its roundings.

Between roundings all arithmetic is exact. So the list gives the kernel's plan against overflow,
the noise budget and the products that hardware must make, and no engine states those again.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fadecore.model.arrays import Floats, Integers

from .formats import Format
from .requantise import Requantiser, Term, plan_requantiser


@dataclass(frozen=True, eq=False)
class Rounding:
    """target = round(addends + sum over taps of codes[site, tap] * source), at every site.

    `source`, `coefficients` and `target` name formats. A site is one place where this is done: a
    filter's phase, or one of a bank's states. `addends` lists a format's name and a count for
    values that are added or subtracted as they are. A plain sum has no `codes`.
    """

    source: str
    coefficients: str
    target: str
    codes: Integers
    addends: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of_sum(cls, target: str, *addends: tuple[str, int]) -> Self:
        return cls("", "", target, np.zeros((1, 0), np.int64), addends)

    def plan(self, formats: Mapping[str, Format]) -> Requantiser:
        """The kernel's constants. Raises an InputError if the exact sum would overflow it."""
        terms = [Term.of(formats[name], count) for name, count in self.addends]
        names = [name for name, _ in self.addends if name != self.target]
        if taps := self.codes.shape[1]:
            terms.append(Term.product(formats[self.source], formats[self.coefficients], taps))
            names += [self.source, self.coefficients]
        *others, last = dict.fromkeys([*names, self.target])
        return plan_requantiser(terms, formats[self.target], f"{', '.join(others)} and {last}")


def exact_fractions(roundings: Sequence[Rounding], formats: Mapping[str, Format]) -> list[Floats]:
    """For each rounding and site, the fraction bits that the sum has before it is rounded.

    A value has no more of them than the sum that it was made of, whatever its format.
    """
    busy: dict[str, float] = {name: each.fraction for name, each in formats.items()}
    fractions = []
    for rounding in roundings:
        added = max((busy[name] for name, _ in rounding.addends), default=-math.inf)
        exact = np.full(len(rounding.codes), added, np.float64)
        if rounding.codes.size:
            used = [used_fraction(site, formats[rounding.coefficients]) for site in rounding.codes]
            exact = np.maximum(exact, busy[rounding.source] + np.array(used))
        busy[rounding.target] = min(busy[rounding.target], exact.max())
        fractions.append(exact)
    return fractions


def used_fraction(codes: Iterable[int], coefficient: Format) -> float:
    """The fraction bits that coefficients really use: trailing zeros leave nothing to round."""
    zeros = [(int(code) & -int(code)).bit_length() - 1 for code in codes if code]
    return coefficient.fraction - min(zeros) if zeros else float("-inf")
