"""The units of a receiver core, and the words with which its control program drives them.

    in -+-> intake -> row buffer -> column unit <-> pilot RAM
        |     | events                 |     | probes
        |     +------> control <-------|-----+
        |                 | jobs       v
        |                 +------> band unit -> a FIFO for each port -+-> equaliser -> out
        +-> data FIFO ------------------------------------------------+

A column is a subcarrier that carries pilots in some symbols. Each unit does its jobs strictly in
order, and every stream waits, so no result depends on timing.

A job is its fields, a word each, and then a walk: the number of its segments, which may be 0, and
for each `first`, `loop` and `count`. A segment visits `count` entries of the unit's table, at least
one: from `first` on, and back to `first` after every `loop`. An entry's steps apply before its use.
"""

from enum import IntEnum
from typing import NamedTuple

SEGMENT_WORDS = 3
ANGLE_BITS = 18
"""Slopes and phases are in steps of a turn over 2**this, and wrap."""
PHASOR_BITS = 12
"""The top bits of an angle, after rounding half up, that choose its phasor."""
PROBE_BITS = 16
GOLD_LEAP = 8
"""The pilots that the Gold sequence can skip in one clock."""
QUEUED_PROBES = 512
"""The control program never has more than this many samples asked for and not yet received."""


class Outbound(IntEnum):
    COLUMN = 0
    BAND = 1
    PAIRING = 2
    """Only a core that combines transmit diversity has this unit."""
    STATUS = 3
    """A word for each field of `m_axis_status`. A report is lost if the last still waits."""
    FLAGS = 4
    """A `Flag`, which then stays set."""


class Inbound(IntEnum):
    EVENTS = 0
    """`SETTINGS_EVENT` and a word for each field; or, as a row ends, its width plus `HEARD`."""
    PROBES = 1


SETTINGS_EVENT = 0
HEARD = 1 << 16
"""Set unless all that the row put into the row buffer is zero."""


class Flag(IntEnum):
    SETTINGS_ERROR = 1
    FRAMING_ERROR = 2


class Sink(IntEnum):
    BAND = 0
    PROBE = 1
    """To the control program, as pairs: truncated, and limited without a flag."""
    STORE = 2
    """Plus the lane: into that lane's pilot RAM, at the column."""


class ColumnField(IntEnum):
    """For each entry, the column unit gives

        round(round(sum of weight[tap] * sample[tap]) * phasor(PHASE + SLOPE * position + ...))

    Tap `(comb * depth + step * lanes + lane)` reads that lane's RAM at its address plus the
    column, for each of `STEPS`. The fields are followed by `TAPS` addresses, as many real parts
    and as many imaginary ones, which replace the first so many taps; `TAPS` may be 0. A tap whose
    address is negative adds nothing. Weights are reals, which the unit rounds to their format.
    """

    READS_ROW = 0
    """If 1, lane 0 reads the oldest row of the row buffer at the position, in place of its RAM."""
    RELEASES_ROW = 1
    """If 1, that row is then free. Such a job has no segments."""
    SINK = 2
    STEPS = 3
    COLUMN = 4
    """With `POSITION`, the values before the first entry's steps. Both may be negative."""
    POSITION = 5
    STRIDE = 6
    """Added to the column at every entry, with its `hop`."""
    SLOPE = 7
    PHASE = 8
    SEED = 9
    """Of the Gold sequence, whose QPSK values are rotated out. Only the low 31 bits count."""
    SKIP = 10
    """The values of that sequence before the first; 0 for a job without a sequence."""
    TAPS = 11


class ColumnEntry(NamedTuple):
    comb: int = 0
    step: int = 0
    """Of the position."""
    hop: int = 0
    """Of the column."""
    flips: int = 0
    """If 1, half a turn is added."""


class BandField(IntEnum):
    """For each entry that emits, the band unit gives

        round(round(sum of weight[tap] * window[tap]) * phasor(PHASE + SLOPE * position))

    The window holds the latest columns, the oldest at tap 0. The position starts at 0.
    """

    FILTER = 0
    """The first row of the chosen filter's weights."""
    SLOPE = 1
    PHASE = 2
    PORT = 3
    ENDS_ROW = 4
    """If 1, the job's last entry is the last element of the output row."""
    IS_BLANK = 5
    """If 1, these elements take nothing from the data FIFO, and have zero data."""


class BandEntry(NamedTuple):
    row: int = 0
    """Of weights, counted from the filter's first."""
    is_mirrored: int = 0
    """If 1, the weights apply in reverse."""
    advances: int = 0
    """If 1, the next column enters the window first."""
    emits: int = 0
    mutes: int = 0
    """If 1, it emits zero, whatever the window holds."""
    step: int = 0
    """Of the position."""


class Role(IntEnum):
    """Of an element under transmit diversity: 3GPP TS 36.211, 6.3.4.3."""

    ALONE = 0
    FIRST = 1
    SECOND = 2


class PairingEntry(NamedTuple):
    """The pairing unit's jobs have no fields. Each entry is for one output element."""

    role: int = 0
    port: int = 0
    """The one that sends this element's own symbol."""
    other_port: int = 0
