"""The `[pilots]` table: any pattern that repeats, and the lattice that its pilots lie on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fadecore.model.arrays import Complexes, Integers
from fadecore.model.errors import InputError
from fadecore.model.firmware.language import table
from fadecore.model.hardware import MAX_CHANNELS
from fadecore.model.keys import Rule, Table, key, refuse_unknown

from .base import Allocation, GridFacts, Lattice, Standard
from .script import Script

LONGEST_PERIOD, MOST_COMBS = 256, 16
_RARE = 0.25
"""A comb has at least this share of the columns that the largest one has."""


@dataclass(frozen=True, kw_only=True)
class Comb(Table):
    path: ClassVar[str] = "comb"

    symbol: int = key("within the period", 0, low=0, high=LONGEST_PERIOD - 1)
    first: int | None = key("its first subcarrier", None, low=0, high=MAX_CHANNELS - 1)
    spacing: int | None = key("subcarriers from pilot to pilot", None, low=1, high=MAX_CHANNELS)
    subcarriers: tuple[int, ...] | None = key("a list", None, low=0, high=MAX_CHANNELS - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        is_list = self.subcarriers is not None
        if is_list == (self.spacing is not None) or (is_list and self.first is not None):
            raise InputError(
                "comb.subcarriers or comb.spacing is needed: give a list, or else first and spacing"
            )


@dataclass(frozen=True)
class Pattern:
    period: int
    combs: tuple[Comb, ...]

    @classmethod
    def from_table(cls, keys: Mapping[str, Any]) -> Self:
        refuse_unknown("pilots", keys, ["period", "combs"])
        rule = Rule("the symbols after which the pilots repeat", 1, LONGEST_PERIOD)
        period, entries = rule.check("pilots.period", keys.get("period", 1), int), keys.get("combs")
        if not isinstance(entries, list | tuple) or not entries:
            raise InputError(
                "pilots.combs must be a list, such as [{ symbol = 0, first = 0, spacing = 6 }]"
            )
        combs = []
        for index, entry in enumerate(entries):
            try:
                if not isinstance(entry, Mapping):
                    raise InputError("comb.symbol is missing: write each comb as a table")
                combs.append(Comb.from_table({str(k).lower(): v for k, v in entry.items()}))
                if combs[-1].symbol >= period:
                    raise InputError(f"comb.symbol must be under pilots.period, which is {period}")
            except InputError as error:
                raise InputError(str(error).replace("comb.", f"pilots.combs[{index}].")) from None
        return cls(period, tuple(combs))

    def to_table(self) -> dict[str, Any]:
        return {"period": self.period, "combs": [comb.to_table() for comb in self.combs]}

    def mask(self, width: int) -> np.ndarray:
        """Where the pilots are, [symbol, subcarrier]."""
        mask = np.zeros((self.period, width), bool)
        for index, comb in enumerate(self.combs):
            if max(comb.subcarriers or [comb.first or 0]) >= width:
                raise InputError(
                    f"pilots.combs[{index}] has a subcarrier past the last, which is {width - 1}: "
                    "they count from 0, as the input's columns do"
                )
            places = (
                slice(comb.first, None, comb.spacing)
                if comb.spacing
                else list(comb.subcarriers or ())
            )
            mask[comb.symbol, places] = True
        if not mask.any():
            raise InputError("pilots.combs has no pilot at all")
        return mask


def positions(width: int, gap: int) -> Integers:
    """Each subcarrier's distance from the first, with the unused ones at DC counted."""
    return np.asarray(np.arange(width) + gap * (np.arange(width) >= width // 2))


class Periodic(Standard):
    """A pattern. Columns with the same pilot symbols are one comb.

    A column with more pilots, such as a continual one, joins the comb that it lies in line with,
    and is used in that comb's symbols. Past the lattice's ends it joins any; elsewhere none.
    """

    name, title = "pattern", "OFDM"

    def __init__(self, grid: GridFacts, pattern: Pattern) -> None:
        super().__init__(grid)
        self.period, self.width = pattern.period, grid.subcarriers
        self.cycle = self.period * max(1, round(self.cycle / self.period))
        self.gain = 1.0 if grid.has_stream else 1 / grid.pilot_amplitude
        self.mask, self.first_word = pattern.mask(self.width), table([0])
        symbols = [frozenset(np.flatnonzero(column).tolist()) for column in self.mask.T]
        counts = Counter(filter(None, symbols))
        plain = {
            s: n for s, n in counts.items() if not any(t < s and m >= n for t, m in counts.items())
        }
        self._symbols = [s for s, n in plain.items() if n >= _RARE * max(plain.values())]
        if len(self._symbols) > MOST_COMBS:
            raise InputError(
                f"pilots.combs put pilots in {len(self._symbols)} different sets of symbols, and "
                f"the limit is {MOST_COMBS}: leave out those that matter least"
            )
        self.combs = len(self._symbols)
        self._comb_of = self._assign(symbols)
        self.active = table(
            [
                sum(1 << c for c, own in enumerate(self._symbols) if s in own)
                for s in range(self.period)
            ]
        )

    def _assign(self, symbols: Sequence[frozenset[int]]) -> Integers:
        """Each subcarrier's comb, or -1."""
        numbers = {own: comb for comb, own in enumerate(self._symbols)}
        comb_of = np.array([numbers.get(own, -1) for own in symbols])
        members = [np.flatnonzero(comb_of == comb) for comb in range(self.combs)]
        spacings = [Counter(np.diff(own).tolist() or [0]).most_common(1)[0][0] for own in members]
        place, used = positions(self.width, self.grid.dc_gap), np.flatnonzero(comb_of >= 0)
        for k in np.flatnonzero((comb_of < 0) & self.mask.any(axis=0)).tolist():
            fitting = [comb for comb, own in enumerate(self._symbols) if own < symbols[k]]
            for comb in fitting:
                nearest = members[comb][np.abs(place[members[comb]] - place[k]).argmin()]
                if spacings[comb] and (place[k] - place[nearest]) % spacings[comb] == 0:
                    comb_of[k] = comb
            if comb_of[k] < 0 and fitting and not used[0] < k < used[-1]:
                comb_of[k] = fitting[0]
        return comb_of

    @property
    def unused(self) -> int:
        """The pilots of one period that fit no comb."""
        return int(self.mask.sum()) - sum(len(self._symbols[c]) for c in self._comb_of if c >= 0)

    @cached_property
    def _flips(self) -> Integers:
        return np.zeros(self.width, np.int64)

    @cached_property
    def _lattice(self) -> Lattice:
        columns = np.flatnonzero(self._comb_of >= 0)
        combs, steps = (
            self._comb_of[columns],
            np.diff(positions(self.width, self.grid.dc_gap)[columns]),
        )
        usual, stretch, start = Counter(steps.tolist() or [0]).most_common(1)[0][0], range(0), 0
        for end in range(1, len(columns) + 1):
            back = end - self.combs
            is_in_turn = end < len(columns) and (
                combs[end] == combs[back] if back >= start else combs[end] not in combs[start:end]
            )
            if not is_in_turn or steps[end - 1] != usual:
                stretch, start = (
                    max(stretch, range(start, end - (end - start) % self.combs), key=len),
                    end,
                )
        return Lattice(self.width, columns, combs, self._flips[columns], stretch)

    def lattice(self, index: int, blocks: int) -> Lattice:
        return self._lattice

    def timetable(self) -> Integers:
        return self.active[None]

    def continual(self) -> tuple[Integers, Integers]:
        subcarriers = np.flatnonzero(self.mask.all(axis=0))
        return subcarriers, self._flips[subcarriers]

    def places(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(np.flatnonzero(row).tolist()) for row in self.mask)

    def sent(self, allocation: Allocation, port: int) -> tuple[Integers, Complexes]:
        places = np.flatnonzero(self.mask[allocation.symbol])
        return places, (1 - 2 * self._flips[places] + 0j) / allocation.gain

    def script(self, settings: Mapping[str, Any], rows: int, width: int) -> Script:
        raise InputError("this core takes no settings: only one for a standard does")

    def describe(self, allocation: Allocation) -> None:
        allocation.blocks = 1
        allocation.ports = 1
        allocation.width = self.width
        allocation.gain = self.gain
        allocation.symbol = allocation.word[0]

    def combs_in(self, allocation: Allocation, port_set: int) -> int:
        return int(self.active[allocation.symbol])
