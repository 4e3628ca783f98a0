"""What a receiver core asks of a standard, or of a pattern."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from fadecore.model.arrays import Complexes, Integers
from fadecore.model.firmware.language import Part, integers

from .gold import qpsk_eighths
from .script import Script, Word

ENDLESS = 1 << 20


class GridFacts(Protocol):
    """The part of `[ofdm]` that a standard reads."""

    @property
    def subcarriers(self) -> int: ...
    @property
    def spacing(self) -> float: ...
    @property
    def dc_gap(self) -> int: ...
    @property
    def pilot_amplitude(self) -> float: ...
    @property
    def has_stream(self) -> bool: ...
    @property
    def resource_blocks(self) -> int | None: ...
    @property
    def ports(self) -> int | None: ...
    @property
    def guard(self) -> float | None: ...


class Field(NamedTuple):
    bits: int
    meaning: str


class Lattice(NamedTuple):
    """The columns of one antenna port: the subcarriers that carry its pilots, in some symbol.

    Those of one comb have pilots in the same symbols. Each array has an entry for each column.
    """

    width: int
    subcarriers: Integers
    combs: Integers
    flips: Integers
    """1 where the pilot is the negative of its sequence's value."""
    stretch: range
    """The columns that are measured: evenly spaced, with the combs in turn."""
    is_shared: bool = False
    """Whether another port may use the same elements, with the opposite sign on every other."""


class Allocation(Part):
    """A part of the grid that is estimated from its own pilots, as one settings `word` gives it.

    Its rows count from the one that the word was sent before.
    """

    def __init__(self, standard: "Standard") -> None:
        self.word = integers(max(1, len(standard.fields)))
        self.subcarrier = self.width = self.blocks = self.ports = 0
        self.lattices = integers(standard.ports)
        self.first_row = self.end_row = 0
        self.gain = 0.0
        """One over a pilot's magnitude."""
        self.row = 0
        """That of the present input."""
        self.symbol = 0
        """The same row's place in the standard's period."""
        self.first_column = self.columns = 0
        """Its share of the pilot RAM."""


class Preset(ABC):
    """What a spec and the commands ask of a standard, whichever engine it runs on."""

    name: ClassVar[str]
    title: ClassVar[str]
    keys: ClassVar[tuple[str, ...]] = ()
    """Those of `[ofdm]` that choose among its variants."""
    fields: ClassVar[Mapping[str, Field]] = {}
    """Of a settings word."""
    boundary: ClassVar[str] = ""
    """When a word takes effect."""
    is_ragged: ClassVar[bool] = False
    is_continuous: ClassVar[bool] = True
    """Whether there is always one allocation, of the whole row, until a word replaces it."""
    cycle = 14
    """Rows from one report to the next."""

    def __init__(self, grid: GridFacts) -> None:
        self.grid = grid

    @classmethod
    def preset(cls, ofdm: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """The tables of a spec, for these checked `keys`."""
        raise NotImplementedError

    @abstractmethod
    def script(self, settings: Mapping[str, Any], rows: int, width: int) -> Script:
        """The words for a recording of this shape. Raises an InputError that names the key."""

    def usual_script(self, width: int) -> Script:
        return Script()

    def random_script(
        self, random: np.random.Generator, rows: int, *, is_full: bool = False
    ) -> tuple[Script, list[int]]:
        """Valid settings that keep changing, and the width of each row: all the widest if
        `is_full`, and otherwise narrow enough for a slow simulator."""
        return Script(), [self.grid.subcarriers] * rows

    def invalid_words(self) -> list[Word]:
        return []

    def ports_of(self, script: Script) -> int:
        """The most that any of its words has."""
        if "ports" not in self.fields:
            return 1
        return max((word[[*self.fields].index("ports")] for _, word in script.words), default=1)


class Standard(Part, Preset):
    """Facts alone. The methods that take an `Allocation` or a word are firmware."""

    has_sequence: ClassVar[bool] = False

    ports = ports_in_set = 1
    """The most, and how many of them have pilots in the same symbols."""
    combs = period = lattice_count = 1
    sizes = range(1, 2)
    """The blocks that an allocation may have."""
    delays: tuple[float, float] | None = None
    """Where paths may lie, in cycles per subcarrier; None for the spec's own."""
    fastest: float | None = None
    """The highest Doppler to expect, in cycles per symbol; None for the spec's own."""
    longest_wait = ENDLESS
    """The symbols that a Wiener estimate may wait for later pilots."""
    middle = 0
    """The subcarriers in the middle of the band that may have a pairing of their own."""
    first_word: Integers
    """What holds after a reset."""

    @abstractmethod
    def lattice(self, index: int, blocks: int) -> Lattice: ...

    def sizes_of(self, lattice: int) -> range:
        return self.sizes

    @abstractmethod
    def timetable(self) -> Integers:
        """With the usual settings: a bit for each comb that has pilots, [port set, symbol]."""

    def continual(self) -> tuple[Integers, Integers]:
        """The subcarriers with a pilot in every symbol, and their flips."""
        return np.zeros(0, np.int64), np.zeros(0, np.int64)

    def places(self) -> tuple[tuple[int, ...], ...] | None:
        """Each symbol's pilots, if they never change."""
        return None

    def pairings(self) -> list[tuple[int, int, int]]:
        """For transmit diversity: a `PairingEntry` for each element of a block, in each pairing."""
        return []

    def sent(self, allocation: Allocation, port: int) -> tuple[Integers, Complexes]:
        """The subcarriers of the present row's pilots, and their values."""
        lattice = self.lattice(allocation.lattices[port], allocation.blocks)
        combs = self.combs_in(allocation, port // self.ports_in_set) * self.is_sent(allocation)
        chosen = (combs >> lattice.combs & 1) == 1
        eighths = 4 * lattice.flips[chosen]
        if self.has_sequence and chosen.any():
            eighths += qpsk_eighths(
                int(self.seed(allocation)), int(self.skip(allocation)), len(eighths)
            )
        values = np.exp(0.25j * np.pi * eighths) / allocation.gain
        return allocation.subcarrier + lattice.subcarriers[chosen], values

    def is_valid(self, word: Integers) -> bool:
        return False

    @abstractmethod
    def describe(self, allocation: Allocation) -> None:
        """From its word, set its place, size, ports, lattices, gain and symbol."""

    def is_boundary(self, allocation: Allocation) -> bool:
        """Whether a new word may take effect with the present row."""
        return True

    def continues(self, allocation: Allocation, word: Integers) -> bool:
        """Whether its pilots so far are still of use under `word`."""
        return True

    @abstractmethod
    def combs_in(self, allocation: Allocation, port_set: int) -> int:
        """A bit for each comb that has its pilots in the present row."""

    def is_sent(self, allocation: Allocation) -> bool:
        """Whether the transmitter is on in the present row."""
        return True

    def seed(self, allocation: Allocation) -> int:
        return 0

    def skip(self, allocation: Allocation) -> int:
        """The Gold sequence's values before the row's first pilot."""
        return 0

    def pairing(self, allocation: Allocation, symbol: int, is_middle: bool) -> int:
        """Which of `pairings` holds in that symbol."""
        return 0
