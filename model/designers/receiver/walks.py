"""From a standard's lattices to the units' tables of entries, and the walks through them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.engines.receiver.jobs import BandEntry, ColumnEntry
from fadecore.model.engines.receiver.plan import Walk, Walks
from fadecore.model.standards.base import Lattice, Standard
from fadecore.model.standards.pattern import positions

Entry = tuple[int, ...]
_LONGEST_LOOP, _SHORTEST_RUN, _MOST_SEGMENTS = 24, 12, 8
_AMPLE_BLOCKS = 12
"""With these and one for each tap above the fewest, an allocation has all a wider one's parts."""


class Window(NamedTuple):
    """The columns that one subcarrier is estimated from. Equal windows share a row of weights."""

    offsets: tuple[int, ...]
    """Their distances from that subcarrier."""
    groups: tuple[int, ...]
    """Those of different groups differ by an alias, which the weights must reject."""
    lattice: int
    """The first lattice whose delays are measured at the same spacing."""

    def mirrored(self) -> "Window":
        return self._replace(
            offsets=tuple(-o for o in self.offsets[::-1]), groups=_renamed(self.groups[::-1])
        )


class _Segment(NamedTuple):
    entries: tuple[Entry, ...]
    visits: int


def _renamed(groups: Sequence[int]) -> tuple[int, ...]:
    names: dict[int, int] = {}
    return tuple(names.setdefault(group, len(names)) for group in groups)


def _segments(entries: Sequence[Entry]) -> list[_Segment]:
    """Runs that repeat become loops."""
    if not entries:
        return []
    names: dict[Entry, int] = {}
    codes = np.array([names.setdefault(entry, len(names)) for entry in entries])
    reach = np.zeros((_LONGEST_LOOP + 1, len(codes)), np.int64)
    for loop in range(1, min(_LONGEST_LOOP + 1, len(codes))):
        breaks = np.append(np.flatnonzero(codes[loop:] != codes[:-loop]), len(codes) - loop)
        starts = np.arange(len(codes) - loop)
        repeated = breaks[np.searchsorted(breaks, starts)] - starts
        reach[loop, :-loop] = np.where(repeated >= max(2 * loop, _SHORTEST_RUN), repeated + loop, 0)
    segments, start = [], 0
    for at in np.flatnonzero(reach.any(axis=0)).tolist():
        if at >= start:
            loop = int(reach[:, at].argmax())
            segments += [_Segment(tuple(entries[start:at]), int(at - start))] * int(at > start)
            segments.append(_Segment(tuple(entries[at : at + loop]), int(reach[loop, at])))
            start = at + reach[loop, at]
    segments += [_Segment(tuple(entries[start:]), len(entries) - int(start))] * int(
        start < len(entries)
    )
    return segments if len(segments) <= _MOST_SEGMENTS else [_Segment(tuple(entries), len(entries))]


class WalkBuilder:
    """`windows` collects the rows of weights that the band unit's entries refer to.

    `kinds[lattice]` is a `Window`'s `lattice`, and `probed` the columns of the stretch's walk.
    """

    def __init__(
        self,
        standard: Standard,
        taps: int,
        is_joint: bool,
        kinds: Sequence[int],
        probed: int,
        has_phase: bool,
    ) -> None:
        self._standard, self._taps, self._is_joint, self._kinds = standard, taps, is_joint, kinds
        self._probed, self._has_phase = probed, has_phase
        self.windows: dict[Window, int] = {}
        self._tables: dict[bool, list[Entry]] = {
            False: [ColumnEntry()],
            True: [BandEntry(emits=1, mutes=1)],
        }
        self._firsts: dict[tuple[bool, tuple[Entry, ...]], int] = {}
        self._words: list[tuple[int, int]] = []
        self._starts: dict[tuple[tuple[int, int], ...], int] = {}

    def build(self, only: int | None = None) -> Walks:
        """For a draft, `only` is the one lattice that is needed, and that at full width."""
        standard = self._standard
        found = [
            [self._sizes(index, walk, only) for walk in range(Walk.COMB + standard.combs)]
            for index in range(standard.lattice_count)
        ]
        sizes = max(len(starts) for walks in found for starts in walks)
        directory = [
            [[*starts, *starts[-1:] * (sizes - len(starts))] for starts in walks] for walks in found
        ]
        words, growth = np.array(self._words).T
        return Walks(
            np.array(self._tables[False]),
            np.array(self._tables[True]),
            words,
            growth,
            np.array(directory),
        )

    def _sizes(self, index: int, walk: int, only: int | None) -> list[int]:
        """Where the walk's words start for each size, up to one that serves all wider ones."""
        sizes, is_band = self._standard.sizes_of(index), walk == Walk.BAND

        def entries(blocks: int) -> list[Entry]:
            return self._entries(index, walk, blocks)

        if only is not None:
            widest = _segments(entries(sizes[-1])) if index == only else []
            return [self._place(is_band, [(each, 0) for each in widest])]
        explicit, general = sizes, []
        if len(sizes) > 2:
            line, least = self._line(entries, sizes[0] + _AMPLE_BLOCKS + self._taps, sizes[0])
            explicit = range(sizes[0], min(least, sizes[-1] + 1))
            general = [self._place(is_band, line)] if least <= sizes[-1] else []
        return [
            self._place(is_band, [(s, 0) for s in _segments(entries(n))]) for n in explicit
        ] + general

    @staticmethod
    def _line(
        entries: Callable[[int], list[Entry]], blocks: int, fewest: int
    ) -> tuple[list[tuple[_Segment, int]], int]:
        """Segments for no blocks with their growth by each, and the fewest for which that holds."""
        narrow, wide = (_segments(entries(n)) for n in (blocks, blocks + 1))
        assert [s.entries for s in narrow] == [s.entries for s in wide], "it does not repeat"
        line = [
            (a._replace(visits=a.visits - blocks * (b.visits - a.visits)), b.visits - a.visits)
            for a, b in zip(narrow, wide, strict=True)
        ]

        def holds(n: int) -> bool:
            counts = [(s.entries, s.visits + n * growth) for s, growth in line]
            made = [loop[i % len(loop)] for loop, count in counts for i in range(count)]
            return all(count > 0 for _, count in counts) and made == entries(n)

        while blocks > fewest and holds(blocks - 1):
            blocks -= 1
        return line, blocks

    def _place(self, is_band: bool, line: Sequence[tuple[_Segment, int]]) -> int:
        words, table = [(len(line), 0)], self._tables[is_band]
        for (entries, visits), growth in line:
            if (is_band, entries) not in self._firsts:
                self._firsts[is_band, entries] = len(table)
                table += entries
            words += [(self._firsts[is_band, entries], 0), (len(entries), 0), (visits, growth)]
        if tuple(words) not in self._starts:
            self._starts[tuple(words)] = len(self._words)
            self._words += words
        return self._starts[tuple(words)]

    def _entries(self, index: int, walk: int, blocks: int) -> list[Entry]:
        lattice = self._standard.lattice(index, blocks)
        if walk == Walk.BAND:
            return self._band(index, lattice, blocks)
        columns = np.arange(len(lattice.combs))
        if walk == Walk.COLUMNS:
            places = positions(lattice.width, self._standard.grid.dc_gap)[lattice.subcarriers]
            return _column_entries(lattice.combs, places, columns, 0)
        if walk == Walk.STRETCH:
            chosen = columns[lattice.stretch][: self._probed]
            return _column_entries(lattice.combs[chosen], 0 * chosen, chosen, 0)
        if walk == Walk.CONTINUAL:
            places, flips = self._standard.continual()
            return _column_entries(0, places, 0 * places, flips) * self._has_phase
        chosen = columns[lattice.combs == walk - Walk.COMB]
        return _column_entries(0, lattice.subcarriers[chosen], chosen, lattice.flips[chosen])

    def _band(self, index: int, lattice: Lattice, blocks: int) -> list[Entry]:
        standard, count = self._standard, len(lattice.combs)
        wanted, fewest = positions(lattice.width, standard.grid.dc_gap), standard.sizes_of(index)[0]
        size = min(self._taps, count)
        if count < self._taps:  # narrow allocations share the windows of a few sizes
            size = count // blocks * fewest << (blocks // fewest).bit_length() - 1
        places = wanted[lattice.subcarriers]
        groups = np.arange(count) % 2 if lattice.is_shared else lattice.combs * self._is_joint
        starts = np.searchsorted(places[size:] + places[:-size], 2 * wanted)
        entries: list[Entry] = [BandEntry(advances=1)] * size
        named = {s: _renamed(groups[s : s + size].tolist()) for s in np.unique(starts).tolist()}
        steps = zip(
            starts.tolist(), np.diff(starts, prepend=0), np.diff(wanted, prepend=0), strict=True
        )
        for k, (start, advance, step) in enumerate(steps):
            offsets = places[start : start + size] - wanted[k]
            if (
                blocks > fewest
                and start in (0, count - size)
                and min(k, lattice.width - k) < lattice.width // 2 - 6
            ):
                # The gap at DC is then far from this subcarrier, and not worth rows for each width.
                offsets = lattice.subcarriers[start : start + size] - k
            row, is_mirrored = self._row(
                Window(tuple(offsets.tolist()), named[start], self._kinds[index])
            )
            entries += [BandEntry(advances=1)] * max(0, advance - 1)
            entries.append(BandEntry(row, is_mirrored, int(advance > 0), 1, 0, int(step)))
        return entries

    def _row(self, window: Window) -> tuple[int, int]:
        may_mirror = window not in self.windows and len(window.offsets) == self._taps
        if may_mirror and (row := self.windows.get(window.mirrored())) is not None:
            return row, 1
        return self.windows.setdefault(window, len(self.windows)), 0


def _column_entries(
    combs: Integers | int, places: Integers, columns: Integers, flips: Integers | int
) -> list[Entry]:
    steps, hops = np.diff(places, prepend=0), np.diff(columns, prepend=0)
    return [
        tuple(row)
        for row in np.column_stack(np.broadcast_arrays(combs, steps, hops, flips)).tolist()
    ]
