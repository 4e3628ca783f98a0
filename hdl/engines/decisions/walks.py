"""The passes over a row: which slots each visits, and what it must know of them."""

from enum import IntEnum

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.engines.decisions.reference import PacketTracker, delay_slots


class Walk(IntEnum):
    CELLS = 0
    """Every slot, and then as many tokens as the smoother looks ahead."""
    PILOTS = 1
    DELAY = 2


WALK_BITS = 2


def lookahead(design: PacketTracker) -> int:
    return (design.taps - 1) // 2


def visits(design: PacketTracker, code: int) -> dict[Walk, tuple[Integers, np.ndarray]]:
    """For a format: each walk's slots, and whether each counts in that walk's sums."""
    standard = design.standard
    cells = np.arange(len(standard.positions) + lookahead(design))
    return {
        Walk.CELLS: (cells, cells < len(standard.positions)),
        Walk.PILOTS: (standard.pilot_slots, np.ones(len(standard.pilot_slots), bool)),
        Walk.DELAY: delay_slots(standard.positions, standard.formats[code].training != 0),
    }


def lengths(design: PacketTracker) -> list[int]:
    return [len(slots) for slots, _ in visits(design, 0).values()]


def walk_table(design: PacketTracker, index_bits: int) -> dict[str, Integers]:
    """Columns by format, walk and token. `pilot` has a bit for each of the standard's pilots."""
    standard = design.standard
    shape = (len(standard.formats), 1 << WALK_BITS, 1 << index_bits)
    names = (
        "slot",
        "position",
        "is_active",
        "is_negative",
        "pilot",
        "counts",
        "is_first",
        "is_last",
    )
    table = {name: np.zeros(shape, np.int64) for name in names}
    for code, packet in enumerate(standard.formats):
        for walk, (slots, counts) in visits(design, code).items():
            training = np.pad(packet.training, (0, lookahead(design)))[slots]
            is_pilot = slots[:, None] == standard.pilot_slots
            columns = (
                slots,
                np.pad(standard.positions, (0, lookahead(design)))[slots],
                training != 0,
                training < 0,
                is_pilot @ (1 << np.arange(len(standard.pilot_slots))),
                counts,
                slots == slots[0],
                slots == slots[-1],
            )
            for name, column in zip(names, columns, strict=True):
                table[name][code, walk, : len(slots)] = column
    return {name: column.ravel() for name, column in table.items()}
