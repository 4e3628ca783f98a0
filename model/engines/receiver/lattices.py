"""What follows from a standard's lattices: which of their columns are measured, and how."""

import math
from typing import NamedTuple, Self

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.firmware.language import table
from fadecore.model.standards.base import Lattice, Standard

JAKES_OVER_FLAT = math.sqrt(2 / 3)
"""The highest frequencies of two such spectra with the same rms."""


def smallest_lattices(standard: Standard) -> list[tuple[Lattice, int]]:
    """Each lattice at its fewest blocks, and their number."""
    sizes = [standard.sizes_of(index)[0] for index in range(standard.lattice_count)]
    return [(standard.lattice(index, blocks), blocks) for index, blocks in enumerate(sizes)]


class Probing(NamedTuple):
    """By lattice. Where two ports may share elements, a measured pilot is the mean of a pair."""

    in_pairs: Integers
    spacings: Integers
    """Subcarriers from one pilot to the next, as the delays are measured."""
    pilots_in_block: Integers
    """Of one comb, within the stretch."""
    places: Integers
    """[lattice, comb]: the comb's first column there."""
    gap: int
    """Unused subcarriers in the middle of the stretch."""

    @classmethod
    def of(cls, standard: Standard, is_joint: bool) -> Self:
        rows, places = [], []
        for lattice, blocks in smallest_lattices(standard):
            stretch, group = lattice.stretch, 1 + lattice.is_shared
            hop = standard.combs * group if is_joint else group
            spacing = lattice.subcarriers[stretch[0] + hop] - lattice.subcarriers[stretch[0]]
            rows.append((group - 1, spacing, len(stretch) // (standard.combs * group * blocks)))
            places.append(stretch[0] + np.argsort(lattice.combs[stretch[0] :][: standard.combs]))
        gap = standard.grid.dc_gap if standard.is_ragged else 0
        in_pairs, spacings, pilots = map(table, zip(*rows, strict=True))
        return cls(in_pairs, spacings, pilots, table(places), gap)
