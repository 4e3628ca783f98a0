"""Standards that send packets: training rows, and then a few pilots among QAM data."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.errors import InputError
from fadecore.model.keys import Rule, refuse_unknown

from .base import Preset
from .script import Script, Word

MODULATIONS = (1, 2, 4, 6)
"""Bits in a cell: BPSK, QPSK, 16-QAM and 64-QAM."""
SAME_PACKET = 0
"""In place of a format's code, in a word that only changes the modulation."""


class PacketFormat(NamedTuple):
    """A slot is a subcarrier of the widest format."""

    name: str
    training: Integers
    """Each slot's value in a training row: 1 or -1, and 0 if the format leaves it empty."""
    training_rows: int
    header_rows: int
    """Those after the training that are BPSK, whatever the settings say."""
    pilots: Integers
    """[row after the training, pilot]: 1 or -1. The rows repeat."""

    @property
    def width(self) -> int:
        return int(np.count_nonzero(self.training))


class PacketStandard(Preset):
    """A settings word is a format's number from 1, or `SAME_PACKET`, and the bits in a cell."""

    is_ragged, is_continuous = True, False
    boundary = "with the row that it is sent before"

    positions: ClassVar[Integers]
    """Each slot's distance from the carrier, in subcarriers."""
    pilot_slots: ClassVar[Integers]
    formats: ClassVar[tuple[PacketFormat, ...]]
    """From the narrowest, which holds after a reset, to the widest. All have one pilot period."""
    working_snrs_db: ClassVar[tuple[float, ...]]
    """For each of `MODULATIONS`, about the least at which packets arrive on a fading channel."""
    delays: ClassVar[tuple[float, float]]
    """Where most paths lie around their mean delay, in cycles per subcarrier."""

    @cached_property
    def narrowest(self) -> int:
        return self.formats[0].width

    def widths(self, code: int) -> set[int]:
        """A narrow format may also come in rows of full width, with its own slots in the middle."""
        return {self.formats[code].width, len(self.positions)}

    def is_valid(self, word: Word) -> bool:
        return 0 <= word[0] <= len(self.formats) and word[1] in MODULATIONS

    def script(self, settings: Mapping[str, Any], rows: int, width: int) -> Script:
        if "packets" not in settings:
            refuse_unknown("settings", settings, ["format", "bits_per_cell", "row", "packets"])
            return Script(tuple(self._packet("settings", {"row": 0, **settings}, 0, rows, width)))
        refuse_unknown("settings", settings, ["packets"])
        packets, words = settings["packets"], list[tuple[int, Word]]()
        if not isinstance(packets, list | tuple) or not packets:
            raise InputError(
                "settings.packets must list one or more tables of row, format and bits_per_cell"
            )
        for number, packet in enumerate(packets):
            earliest = words[-1][0] + 1 if words else 0
            words += self._packet(f"settings.packets[{number}]", packet, earliest, rows, width)
        return Script(tuple(words))

    def _packet(
        self, path: str, packet: object, earliest: int, rows: int, width: int
    ) -> list[tuple[int, Word]]:
        if not isinstance(packet, Mapping):
            raise InputError(f"{path} must be a table of row, format and bits_per_cell")
        keys, names = ("format", "bits_per_cell", "row"), tuple(f.name for f in self.formats)
        refuse_unknown(path, packet, keys)
        if missing := [name for name in keys if name not in packet]:
            raise InputError(f"{path}.{missing[0]} is missing: add it")
        code = names.index(Rule("", choices=names).check(f"{path}.format", packet["format"], str))
        bits = packet["bits_per_cell"]
        if isinstance(bits, bool) or not np.isscalar(bits) or bits not in MODULATIONS:
            raise InputError(
                f"{path}.bits_per_cell = {bits!r} is not allowed: use 1 for BPSK, 2 for QPSK, 4 "
                "for 16-QAM or 6 for 64-QAM"
            )
        if width not in self.widths(code):
            raise InputError(
                f'{path}.format = "{names[code]}" has {self.formats[code].width} subcarriers, and '
                f"the recording {width}: give the active ones, lowest first, without DC"
            )
        if earliest >= rows:
            raise InputError(f"{path}.row is past the recording's {rows} rows: remove that packet")
        rule = Rule("its first training row, after the packet before", earliest, rows - 1)
        row = rule.check(f"{path}.row", packet["row"], int)
        return [(row, (code + 1, int(packet["bits_per_cell"])))]

    def packets_of(self, width: int, bits: int, rows: int) -> Script:
        """Packets of so many `rows` without end. The modulation comes as a receiver learns it."""
        code = 0 if width == self.narrowest else len(self.formats) - 1
        told = self.formats[code].training_rows + self.formats[code].header_rows
        return Script(((0, (code + 1, 1)), (told, (SAME_PACKET, bits))), rows)

    def random_script(
        self, random: np.random.Generator, rows: int, *, is_full: bool = False
    ) -> tuple[Script, list[int]]:
        words, widths, code = list[tuple[int, Word]](), [], 0
        for row in range(rows):
            if random.random() < 0.2:
                code = int(random.integers(len(self.formats)))
                words.append((row, (code + 1, int(random.choice(MODULATIONS)))))
            if random.random() < 0.3:
                words.append((row, (SAME_PACKET, int(random.choice(MODULATIONS)))))
            widths.append(int(random.choice(sorted(self.widths(code)))))
        return Script(tuple(words)), [len(self.positions)] * rows if is_full else widths

    def invalid_words(self) -> list[Word]:
        return [(len(self.formats) + 1, 1), (-1, 2), (1, 0), (1, 3), (SAME_PACKET, 8), (2, -2)]


class PacketRow(NamedTuple):
    code: int
    """Its format's index."""
    age: int
    """The packet's rows before it."""
    is_training: bool
    modulation: int
    """An index into `MODULATIONS`."""
    known: Integers
    """Each slot's value, and 0 where that is data or nothing."""
    is_active: np.ndarray
    cells: slice
    """The slots that came in."""
    is_misframed: bool


class PacketCursor:
    """Follows settings words and rows from a reset, and says what each row holds."""

    def __init__(self, standard: PacketStandard) -> None:
        self._standard, self._code, self._age, self._modulation = standard, 0, 0, 0
        self.rows = 0

    def tell(self, word: Word) -> bool:
        """Returns whether it is valid. If not, nothing changes."""
        if not self._standard.is_valid(word):
            return False
        if word[0] != SAME_PACKET:
            self._code, self._age = word[0] - 1, 0
        self._modulation = MODULATIONS.index(word[1])
        return True

    def follow(self, script: Script, width: int) -> PacketRow:
        """The next row, after the words that `script` has for it."""
        for word in script.before(self.rows):
            self.tell(word)
        return self.next_row(width)

    def next_row(self, width: int) -> PacketRow:
        standard, age = self._standard, self._age
        packet, slots = standard.formats[self._code], len(standard.positions)
        known, since = packet.training, age - packet.training_rows
        if since >= 0:
            known = np.zeros(slots, np.int64)
            known[standard.pilot_slots] = packet.pilots[since % len(packet.pilots)]
        first = (slots - width) // 2 if width == standard.narrowest else 0
        self._age, self.rows = age + 1, self.rows + 1
        return PacketRow(
            self._code,
            age,
            since < 0,
            self._modulation if since >= packet.header_rows else 0,
            known,
            packet.training != 0,
            slice(first, first + width),
            width not in standard.widths(self._code),
        )
