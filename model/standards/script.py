"""What a core is told at run time, and when."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

Word = tuple[int, ...]
"""One beat of `s_axis_config`: a code for each of the shape's `settings`, in their order."""


@dataclass(frozen=True)
class Script:
    """`words`, each with the input row before which it is sent. With a `period`, they repeat."""

    words: tuple[tuple[int, Word], ...] = ()
    period: int | None = None

    def before(self, row: int) -> list[Word]:
        place = row % self.period if self.period else row
        return [word for due, word in self.words if due == place]

    def from_row(self, first: int) -> Iterator[list[Word]]:
        return map(self.before, itertools.count(first))
