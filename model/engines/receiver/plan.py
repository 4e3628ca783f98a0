"""All that the designer decides for a receiver core: its sizes and its tables."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, freeze_fields
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.standards.base import Standard
from fadecore.model.standards.pattern import Pattern
from fadecore.model.standards.registry import standard_for

from .jobs import BandEntry, ColumnEntry


class Walk(IntEnum):
    """The walks of one lattice, in `Walks.directory`."""

    BAND = 0
    COLUMNS = 1
    STRETCH = 2
    """The evenly spaced columns that are measured, without their positions."""
    CONTINUAL = 3
    COMB = 4
    """Plus the comb: its pilots in the row buffer."""


@dataclass(frozen=True, eq=False)
class Walks:
    """The units' tables of entries, and their walks.

    For so many blocks, a walk's words are `words + blocks * growth`, from
    `directory[lattice, walk, size]` on. The size is the blocks above the standard's fewest, and
    the last serves all wider ones. Entry 0 of each table has no steps; the band's emits a zero.
    """

    column_entries: Integers
    band_entries: Integers
    words: Integers
    growth: Integers
    directory: Integers

    def __post_init__(self) -> None:
        freeze_fields(
            self, np.int64, column_entries=2, band_entries=2, words=1, growth=1, directory=3
        )
        widths = (self.column_entries.shape[1], self.band_entries.shape[1], len(self.words))
        if widths != (len(ColumnEntry._fields), len(BandEntry._fields), len(self.growth)):
            raise ValueError("the walks do not match their tables")

    def longest(self, walk: int) -> int:
        """The most words of that walk."""
        return 1 + 3 * int(self.words[self.directory[:, walk]].max())

    def segments(self, lattice: int, walk: int, size: int, blocks: int) -> Integers:
        """[segment, 3]."""
        start = self.directory[lattice, walk, min(size, self.directory.shape[2] - 1)]
        own = slice(start + 1, start + 1 + 3 * self.words[start])
        return np.asarray(self.words[own] + blocks * self.growth[own]).reshape(-1, 3)


def visited(entries: Integers, segments: Integers) -> Integers:
    """The entries of a walk, [entry, field]."""
    return entries[np.concatenate([first + np.arange(n) % loop for first, loop, n in segments])]


@dataclass(frozen=True, eq=False)
class Choices:
    """What the tuner chooses from, for a spectrum of delays that it knows by its correlations.

    Those are about the mean delay: the real parts by lag, and then the imaginary ones. Their inner
    product with a row of `errors` is the power that the filter `filters[row]` takes away, if it is
    centred `offsets[row]` after the mean delay. It passes `noise_gains[row]` of the noise.
    `reaches[row]` is how far from its centre it expects paths. Delays are in turns from one such
    pilot to the next. The last row is the safe filter's, at its own centre: it takes the
    correlations as they are. So does each row of `gaps`, which gives the power in one narrow
    range of delays.
    """

    errors: Floats
    filters: Integers
    offsets: Floats
    noise_gains: Floats
    reaches: Floats
    gaps: Floats
    longest_probe: int

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, errors=2, offsets=1, noise_gains=1, reaches=1, gaps=2)
        freeze_fields(self, np.int64, filters=1)

    @property
    def lags(self) -> int:
        return int(self.errors.shape[1]) // 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """Along time first, on each column; then along frequency, from the columns to all subcarriers.

    If the combs are `is_joint`, the weights along time are those for a channel known everywhere in
    every pilot symbol, times the number of combs. The combs then differ by an alias at a delay of
    one over their spacing, which the band's filters reject. By linearity that equals filtering each
    symbol along frequency first, but only raw pilots are stored.
    """

    grid: Grid
    pattern: Pattern | None = None
    symbol_rate: float
    full_scale: float
    """That of a probe, in the input's units."""
    is_joint: bool
    depth: int
    """The pilot symbols of each comb that are kept, and so its taps along time."""
    lag: int
    walks: Walks
    weights: Floats
    """[filter, row, tap] along frequency. Filter 0 is the safe one, for the spec's delays."""
    centre: float
    """The safe filter's, in cycles per subcarrier."""
    noise: float
    """The spec's, on a pilot and over the channel's power."""
    noise_gains: Floats
    """The share of a pilot's noise that each filter passes."""
    correlations: Floats
    """Along time, [spectrum, symbols apart]. A pilot symbol is dropped at the last such age."""
    dopplers: Floats
    """Each spectrum's highest frequency, in cycles per symbol."""
    first_spectrum: int
    steady: Floats | None = None
    """Weights that replace the solver's while no pilots are missing: [port set, symbol, comb, tap].
    The oldest tap is first."""
    choices: Choices | None = None
    """None for a core that measures nothing."""

    lanes: int
    """Taps along time that are worked on in one clock. It divides `depth`."""
    band_steps: int
    """Clocks for each entry of the band unit."""
    buffered_rows: int
    """In the row buffer."""
    pilot_words: int
    """In each lane's pilot RAM."""
    data_words: int
    """In the data FIFO."""
    band_queue: int
    """Columns that can wait for the band unit."""

    def __post_init__(self) -> None:
        freeze_fields(
            self, np.float64, weights=3, noise_gains=1, correlations=2, dopplers=1, steady=4
        )
        if (
            min(self.lanes, self.band_steps, self.depth, self.buffered_rows) < 1
            or self.depth % self.lanes
            or self.walks.band_entries[:, 0].max() >= self.weights.shape[1]
        ):
            raise ValueError("the sizes of the core and of its tables disagree")

    @cached_property
    def standard(self) -> Standard:
        return standard_for(self.grid, self.pattern)

    @property
    def taps(self) -> int:
        """The column unit's, for one port. Its tap RAM has room for two steps at least."""
        return max(self.standard.combs * self.depth, 2 * self.lanes)

    @property
    def oldest(self) -> int:
        return int(self.correlations.shape[1]) - 1

    @property
    def divides(self) -> bool:
        """Whether the intake divides each pilot by a streamed or tabled value, and zeroes the rest.

        The table is `grid.pilot_values`, stepped through from pilot to pilot.
        """
        return self.grid.has_stream or self.grid.pilot_phases is not None

    @property
    def pairing_entries(self) -> Integers | None:
        """The pairing unit's table; None if the core has no such unit."""
        entries = self.standard.pairings() if self.grid.equalise and self.standard.ports > 1 else []
        return np.array(entries) if entries else None
