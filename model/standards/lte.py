"""LTE's cell-specific reference signals, with the normal cyclic prefix: 3GPP TS 36.211, 6.10.1."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.errors import InputError
from fadecore.model.firmware.language import table
from fadecore.model.keys import Rule, Table, key, refuse_unknown

from .base import Allocation, Field, GridFacts, Lattice, Standard
from .gold import DISCARDED
from .script import Script, Word

BLOCK, SLOT, SUBFRAME, SUBFRAMES = 12, 7, 14, 10
FEWEST_BLOCKS, MOST_BLOCKS, CELLS = 6, 100, 504
_SEQUENCE_BLOCKS = 110
"""The sequence is that of so wide a band, and a narrower one takes its middle."""
_SPACING, _SYMBOL_RATE = 15_000, 14_000
_CELL, _BLOCKS, _PORTS, _SLOT, _DOWNLINK, _SPECIAL, _DWPTS = range(7)
_ALL = (1 << SUBFRAMES) - 1

_COMBS = table(
    [[1, 0, 0, 0, 2, 0, 0, 1, 0, 0, 0, 2, 0, 0], [0, 1, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0]]
)
"""For ports 0 and 1, and for 2 and 3. An even port's first comb starts at the cell's shift."""
_PLACE_IN_SUBFRAME = table(np.arange(SUBFRAME * SUBFRAMES) % SUBFRAME)
_SUBFRAME_BIT = table(1 << np.arange(SUBFRAME * SUBFRAMES) // SUBFRAME)


@dataclass(frozen=True, kw_only=True)
class LteSettings(Table):
    path: ClassVar[str] = "settings"

    cell_id: int = key("the physical cell identity", low=0, high=CELLS - 1)
    resource_blocks: int | None = key("the bandwidth", None, low=FEWEST_BLOCKS, high=MOST_BLOCKS)
    ports: int | None = key("1, 2 or 4", None, low=1, high=4)
    first_slot: int = key("that of the first row, within its frame", 0, low=0, high=19)
    dwpts_symbols: int | None = key("downlink symbols in an S subframe", None, low=1, high=SUBFRAME)


class Lte(Standard):
    """A lattice for each of the six shifts. Ports 1 and 3 have that of three subcarriers on."""

    name, title = "lte", "LTE"
    keys = ("resource_blocks", "ports")
    fields: ClassVar[Mapping[str, Field]] = {
        "cell_id": Field(16, "0 to 503"),
        "resource_blocks": Field(8, "from 6 to the core's most"),
        "ports": Field(8, "1, 2 or 4, up to the core's most"),
        "first_slot": Field(8, "0 to 19: the slot of the row with which this word takes effect"),
        "downlink_subframes": Field(16, "bit n is set if subframe n is D; 1023 for FDD"),
        "special_subframes": Field(16, "bit n is set if subframe n is S"),
        "dwpts_symbols": Field(8, "0 to 14: the downlink symbols of an S subframe"),
    }
    boundary = "with the first row after a reset, or else with the next subframe's first row"
    is_ragged = has_sequence = True
    combs, period, lattice_count, ports_in_set = 2, SUBFRAME * SUBFRAMES, 6, 2
    delays = (-2.5e-6 * _SPACING, 5.5e-6 * _SPACING)
    fastest = 1000 / _SYMBOL_RATE
    longest_wait, middle = SLOT, 72

    def __init__(self, grid: GridFacts) -> None:
        super().__init__(grid)
        self.ports, self.most_blocks = grid.ports or 1, grid.subcarriers // BLOCK
        self.sizes = range(FEWEST_BLOCKS, self.most_blocks + 1)
        self.first_word = table([0, self.most_blocks, self.ports, 0, _ALL, 0, 0])
        self.gain = 1 / grid.pilot_amplitude

    @classmethod
    def preset(cls, ofdm: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        rule = Rule("the widest band that the core takes", FEWEST_BLOCKS, MOST_BLOCKS)
        blocks = rule.check("ofdm.resource_blocks", ofdm.get("resource_blocks", MOST_BLOCKS), int)
        if (ports := ofdm.get("ports", 2)) not in (1, 2, 4):
            raise InputError(f"ofdm.ports = {ports!r} is not allowed: LTE has 1, 2 or 4")
        return {
            "channel": {"symbol_rate": _SYMBOL_RATE, "doppler": 70, "snr_db": 20},
            "estimator": {"taps": 12},
            "frequency": {"taps": 24},
            "ofdm": {"subcarriers": BLOCK * blocks, "spacing": _SPACING, "dc_gap": 1}
            | {"resource_blocks": blocks, "ports": ports, "profile": "eva"},
            "hardware": {"clocks_per_sample": max(4, 2 * ports)},
        }

    def lattice(self, index: int, blocks: int) -> Lattice:
        subcarriers = np.arange(index % 3, BLOCK * blocks, 3)
        combs = (subcarriers - index) // 3 % 2
        return Lattice(BLOCK * blocks, subcarriers, combs, 0 * combs, range(len(combs)))

    def timetable(self) -> Integers:
        return _COMBS[: -(-self.ports // 2)]

    def pairings(self) -> list[tuple[int, int, int]]:
        """One port's; then for two and for four: around pilots at each shift, and without any."""
        entries = [(0, 0, 0)] * BLOCK
        for ports in (2, 4):
            for hole in range(4):
                pairs = [(0, 1), (0, 1)] if ports == 2 else [(0, 2), (1, 3)]
                data = [k for k in range(BLOCK) if k % 3 != hole]
                block = [(0, 0, 0)] * BLOCK
                for n, k in enumerate(data):
                    block[k] = (1 + n % 2, *pairs[n // 2 % 2])
                entries += block * (ports <= self.ports)
        return entries

    def script(self, settings: Mapping[str, Any], rows: int, width: int) -> Script:
        refuse_unknown("settings", settings, [*LteSettings.rules(), "subframes"])
        told = LteSettings.from_table({k: v for k, v in settings.items() if k != "subframes"})
        blocks, ports = told.resource_blocks or self.most_blocks, told.ports or self.ports
        if blocks > self.most_blocks:
            raise InputError(
                f"settings.resource_blocks = {blocks} is more than the core takes: use at most "
                f"{self.most_blocks}, or raise ofdm.resource_blocks"
            )
        if ports == 3 or ports > self.ports:
            raise InputError(
                f"settings.ports = {ports} is not allowed: use 1, 2 or 4, and no more than "
                f"ofdm.ports, which is {self.ports}"
            )
        if width != BLOCK * blocks:
            raise InputError(
                f"settings.resource_blocks is {blocks}, for {BLOCK * blocks} subcarriers, and the "
                f"recording has {width}: give the active ones alone, without the one at DC"
            )
        kinds = settings.get("subframes", "D" * SUBFRAMES)
        if isinstance(kinds, list) and all(isinstance(kind, str) for kind in kinds):
            kinds = "".join(kinds)
        if not isinstance(kinds, str) or not re.fullmatch(
            "[DSU]{10}", kinds := kinds.strip().upper()
        ):
            raise InputError(
                f"settings.subframes = {settings['subframes']!r} is not allowed: use ten of D, S "
                'and U, such as "DSUDDDSUDD"'
            )
        if "S" in kinds and told.dwpts_symbols is None:
            raise InputError("settings.dwpts_symbols is missing: an S subframe needs it")
        masks = [sum(1 << n for n, kind in enumerate(kinds) if kind == k) for k in "DS"]
        word = (told.cell_id, blocks, ports, told.first_slot, *masks, told.dwpts_symbols or 0)
        return Script(((0, word),))

    def usual_script(self, width: int) -> Script:
        return self.script(
            {"cell_id": 301, "resource_blocks": max(FEWEST_BLOCKS, width // BLOCK)}, 0, width
        )

    def random_script(
        self, random: np.random.Generator, rows: int, *, is_full: bool = False
    ) -> tuple[Script, list[int]]:
        words, widths = [], []
        word: list[Any] = []
        slot = 2 * int(random.integers(SUBFRAMES))
        for row in range(0, rows, SUBFRAME):
            if not row or random.random() < 0.6:
                blocks = random.integers(FEWEST_BLOCKS, min(self.most_blocks, 16) + 1)
                word = [
                    random.integers(CELLS),
                    self.most_blocks if is_full else blocks,
                    1 << random.integers(self.ports.bit_length()),
                ]
            kinds = random.choice(3, SUBFRAMES, p=[0.7, 0.15, 0.15])
            masks = [np.sum((kinds == kind) << np.arange(SUBFRAMES)) for kind in (0, 1)]
            fields = (*word, (slot + row // SLOT) % 20, *masks, random.integers(3, 13))
            words.append(
                (row - int(random.integers(SUBFRAME)) * (row > 0), tuple(map(int, fields)))
            )
            widths += [BLOCK * int(word[_BLOCKS])] * SUBFRAME
        return Script(tuple(words)), widths[:rows]

    def invalid_words(self) -> list[Word]:
        wrong = [
            (_CELL, CELLS),
            (_CELL, -1),
            (_BLOCKS, FEWEST_BLOCKS - 1),
            (_PORTS, 3),
            (_SLOT, 20),
        ]
        wrong += [
            (_BLOCKS, self.most_blocks + 1),
            (_PORTS, 2 * self.ports),
            (_SPECIAL, 2),
            (_DWPTS, 15),
        ]
        usual = self.first_word.tolist()
        return [(*usual[:place], code, *usual[place + 1 :]) for place, code in wrong]

    def is_valid(self, word: Integers) -> bool:
        return bool(
            0 <= word[_CELL] < CELLS
            and FEWEST_BLOCKS <= word[_BLOCKS] <= self.most_blocks
            and 1 <= word[_PORTS] <= self.ports
            and word[_PORTS] != 3
            and 0 <= word[_SLOT] < 2 * SUBFRAMES
            and 0 <= word[_DOWNLINK] | word[_SPECIAL] <= _ALL
            and not word[_DOWNLINK] & word[_SPECIAL]
            and 0 <= word[_DWPTS] <= SUBFRAME
        )

    def describe(self, allocation: Allocation) -> None:
        word = allocation.word
        allocation.blocks = word[_BLOCKS]
        allocation.width = BLOCK * word[_BLOCKS]
        allocation.ports = word[_PORTS]
        allocation.symbol = SLOT * word[_SLOT]
        allocation.gain = self.gain
        for port in range(self.ports):
            allocation.lattices[port] = (word[_CELL] + 3 * port) % 6

    def is_boundary(self, allocation: Allocation) -> bool:
        return bool(_PLACE_IN_SUBFRAME[allocation.symbol] == 0)

    def continues(self, allocation: Allocation, word: Integers) -> bool:
        return bool(
            word[_CELL] == allocation.word[_CELL]
            and word[_BLOCKS] == allocation.blocks
            and word[_PORTS] == allocation.ports
            and SLOT * word[_SLOT] == allocation.symbol
        )

    def combs_in(self, allocation: Allocation, port_set: int) -> int:
        return int(_COMBS[port_set, _PLACE_IN_SUBFRAME[allocation.symbol]])

    def is_sent(self, allocation: Allocation) -> bool:
        word = allocation.word
        subframe = _SUBFRAME_BIT[allocation.symbol]
        if word[_SPECIAL] & subframe:
            return bool(_PLACE_IN_SUBFRAME[allocation.symbol] < word[_DWPTS])
        return bool(word[_DOWNLINK] & subframe != 0)

    def seed(self, allocation: Allocation) -> int:
        # The standard's 7 (slot + 1) + l + 1 is the symbol within the frame, plus 8.
        return int((1024 * (allocation.symbol + SLOT + 1) + 1) * (2 * allocation.word[_CELL] + 1))

    def skip(self, allocation: Allocation) -> int:
        return DISCARDED + _SEQUENCE_BLOCKS - allocation.blocks

    def pairing(self, allocation: Allocation, symbol: int, is_middle: bool) -> int:
        if allocation.ports == 1:
            return 0
        place = _PLACE_IN_SUBFRAME[symbol]
        first = 1 if allocation.ports == 2 else 5
        # The PBCH leaves room for the pilots of four ports, however many there are.
        is_pbch = is_middle and symbol == SLOT + 1
        if _COMBS[0, place] or (_COMBS[1, place] and (allocation.ports == 4 or is_pbch)):
            return int(first + allocation.lattices[0] % 3)
        return first + 3
