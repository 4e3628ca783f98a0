"""Which allocations hold in which row: firmware, by which the host follows a script too."""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from fadecore.model.arrays import Complexes, Integers
from fadecore.model.firmware.language import Part, integers, table

from .base import ENDLESS, Allocation, Standard
from .script import Script

Entry = TypeVar("Entry", bound=Allocation)
BURSTS = 16
"""The allocations that can be under way at once: eight a slot, as each lives for two."""
_ROOM, _MOST_ROOM = 4096, 8


def contexts(standard: Standard, lag: int) -> int:
    """Allocations that can be alive at once. One ends every half cycle at most."""
    if not standard.is_continuous:
        return BURSTS
    # A power of two, so that the ring wraps with a mask.
    return 1 << max(1, -(-2 * lag // standard.cycle)).bit_length() if standard.is_ragged else 1


def columns_in_block(standard: Standard) -> Integers:
    """For each lattice."""
    least = [standard.sizes_of(index)[0] for index in range(standard.lattice_count)]
    return table([len(standard.lattice(i, n).subcarriers) // n for i, n in enumerate(least)])


def room(standard: Standard, lag: int) -> int:
    """The columns of all allocations together. Short ones may follow each other within a slot."""
    most = int(columns_in_block(standard).max()) * standard.sizes[-1]
    if standard.is_continuous:
        return most * contexts(standard, lag)
    return max(5 * most // 2, min(_MOST_ROOM * most, _ROOM))


class Timetable(Part, Generic[Entry]):
    """`allocations` are a ring, in which `count` are alive from the `oldest` on."""

    def __init__(self, standard: Standard, allocations: Sequence[Entry], lag: int) -> None:
        self.standard, self.allocations, self.lag = standard, list(allocations), lag
        self.size, self.room = len(allocations), room(standard, lag)
        self.columns_in_block = columns_in_block(standard)
        self.most_blocks = standard.sizes[-1]
        self.oldest = self.count = self.has_word = 0
        self.word = integers(len(allocations[0].word))

    def place(self, index: int) -> int:
        return (self.oldest + index) % self.size if self.size > 1 else 0

    def tell(self, word: Integers) -> bool:
        """Returns whether it is valid. If not, nothing changes."""
        if not self.standard.is_valid(word):
            return False
        self.word[:] = word
        self.has_word = 1
        return True if self.standard.is_continuous else self._open()

    def start_row(self) -> None:
        if not self.standard.is_continuous:
            return
        if not self.count:
            if not self.has_word:
                self.word[:] = self.standard.first_word
            self._open()
        elif self.has_word:
            latest = self.allocations[self.place(self.count - 1)]
            if self.standard.is_boundary(latest):
                if self.standard.continues(latest, self.word):
                    latest.word[:] = self.word
                    self.standard.describe(latest)
                    self.has_word = 0
                else:
                    latest.end_row = latest.row
                    self._open()

    def end_row(self) -> None:
        for index in range(self.count):
            each = self.allocations[self.place(index)]
            # Rows stop counting short of the end that an endless allocation has.
            if each.row < ENDLESS // 2 or each.end_row < ENDLESS:
                each.row += 1
            each.symbol += 1
            if each.symbol == self.standard.period:
                each.symbol = 0
        while self.count and self._is_over():
            self.oldest = self.place(1)
            self.count -= 1

    def _is_over(self) -> bool:
        first = self.allocations[self.oldest]
        return first.row - self.lag >= first.end_row

    def _open(self) -> bool:
        """Returns False if the word's elements are taken, or there is no room for it."""
        self.has_word = 0
        if self.count == self.size:
            return False
        place = self.place(self.count)
        new = self.allocations[place]
        new.word[:] = self.word
        new.row = 0
        new.subcarrier = 0
        new.first_row = 0
        new.end_row = ENDLESS
        self.standard.describe(new)
        blocks = self.most_blocks if self.standard.is_continuous else new.blocks
        columns = blocks * self.columns_in_block[new.lattices[0]]
        if not self.standard.is_continuous and self._is_taken(
            new.subcarrier, new.subcarrier + new.width, new.first_row, new.end_row
        ):
            return False
        first = self._first_free(columns)
        if first + columns > self.room:
            return False
        new = self.allocations[place]
        new.first_column = first
        new.columns = columns
        self.count += 1
        return True

    def _is_taken(self, low: int, high: int, first_row: int, end_row: int) -> bool:
        for index in range(self.count):
            other = self.allocations[self.place(index)]
            if (
                other.subcarrier < high
                and low < other.subcarrier + other.width
                and other.first_row - other.row < end_row
                and first_row < other.end_row - other.row
            ):
                return True
        return False

    def _first_free(self, columns: int) -> int:
        first = 0
        index = 0
        while index < self.count:
            other = self.allocations[self.place(index)]
            index += 1
            if other.first_column < first + columns and first < other.first_column + other.columns:
                first = other.first_column + other.columns
                index = 0
        return first


class Transmitter:
    """The pilots that a `script` stands for, row after row."""

    def __init__(self, standard: Standard, script: Script, lag: int) -> None:
        self._standard, self.script, self.row = standard, script, 0
        allocations = [Allocation(standard) for _ in range(contexts(standard, lag))]
        self._timetable = Timetable(standard, allocations, lag)

    def next_row(self, width: int) -> Complexes:
        """[port, subcarrier], with zeros between the pilots."""
        standard, timetable = self._standard, self._timetable
        for word in self.script.before(self.row):
            timetable.tell(np.array(word))
        timetable.start_row()
        values = np.zeros((standard.ports, width), np.complex128)
        for each in (timetable.allocations[timetable.place(n)] for n in range(timetable.count)):
            if each.first_row <= each.row < each.end_row and each.subcarrier + each.width <= width:
                for port in range(each.ports):
                    places, pilots = standard.sent(each, port)
                    values[port, places] = pilots
        timetable.end_row()
        self.row += 1
        return values
