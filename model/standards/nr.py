"""5G NR's demodulation reference signals: 3GPP TS 38.211, 6.4.1.1, 7.4.1.1 and 7.4.1.4."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.errors import InputError
from fadecore.model.keys import Rule, Table, key, refuse_unknown

from .base import Allocation, Field, GridFacts, Lattice, Standard
from .gold import DISCARDED
from .script import Script, Word
from .timetable import BURSTS, Timetable

BLOCK, SLOT, MOST_BLOCKS, MOST_DMRS, PBCH_BLOCKS = 12, 14, 275, 4, 20
CELLS, SLOTS, FIRST_PORT, FARTHEST_BLOCK = 1008, 160, 1000, 2474
SPACINGS = (15_000, 30_000, 60_000, 120_000)
_GAIN_STEPS = 1 << 12
_PBCH, _SUBCARRIER, _BLOCKS, _REFERENCE, _SLOT, _FIRST, _END = range(7)
_DMRS, _TYPE, _PORTS, _PORT_LIST, _IDENTITY, _INDEX, _GAIN = range(7, 14)
_TYPE_2_LATTICES, _PBCH_LATTICES = 4, 10
"""The first of each. Before them come those of type 1, and each shared channel's port has one."""
_PBCH_ROWS = 0b1010
"""The block's second and fourth. The few pilots of the row between, beside the SSS, go unused."""
_PBCH_PILOTS_BEFORE_LAST_ROW = 84
_USUAL_DMRS = (2, 5, 8, 11)
_UNSUPPORTED = {
    "double-symbol DMRS": ("double", "length"),
    "transform precoding": ("precod",),
    "frequency hopping": ("hop",),
}
"""By what a key for each would have in its name."""


@dataclass(frozen=True, kw_only=True)
class Placed(Table):
    path: ClassVar[str] = "allocation"

    channel: str = key("the physical channel", choices=("pdsch", "pusch", "pbch"))
    row: int = key("the recording's row that starts its slot, or has its PSS", low=0, high=1 << 40)
    subcarrier: int = key("its first column in the recording", low=0, high=BLOCK * MOST_BLOCKS)


@dataclass(frozen=True, kw_only=True)
class Broadcast(Placed):
    cell_id: int = key("the physical cell identity", low=0, high=CELLS - 1)
    ssb_index: int = key("the block's, plus 4 in a second half frame of 4 blocks", low=0, high=63)


@dataclass(frozen=True, kw_only=True)
class Shared(Placed):
    slot: int = key("within the frame", low=0, high=SLOTS - 1)
    resource_blocks: int = key("its width", low=1, high=MOST_BLOCKS)
    reference_blocks: int = key(
        "from the sequence's reference point to its first block", 0, low=0, high=FARTHEST_BLOCK
    )
    symbols: tuple[int, ...] = key("the first, and one past the last", (0, SLOT), low=0, high=SLOT)
    dmrs_symbols: tuple[int, ...] = key("within the slot", low=0, high=SLOT - 1)
    dmrs_type: int = key("1 or 2", 1, low=1, high=2)
    ports: tuple[int, ...] = key("from 1000 on, or from 0", (FIRST_PORT,), low=0, high=1011)
    scrambling_id: int = key("of the DMRS", low=0, high=65535)
    n_scid: int = key("0 or 1", 0, low=0, high=1)
    boost_db: float = key("a pilot's power over the data's", 0.0, low=-12, high=12)


class Nr(Standard):
    name, title = "nr", "5G NR"
    keys = ("resource_blocks", "ports", "spacing")
    fields: ClassVar[Mapping[str, Field]] = {
        "is_pbch": Field(8, "1 for a PBCH, which needs only subcarrier, identity and index"),
        "subcarrier": Field(16, "the allocation's first element in a row"),
        "resource_blocks": Field(16, "from 1"),
        "reference_blocks": Field(16, "from the sequence's reference point to the first block"),
        "slot": Field(16, "0 to 159"),
        "first_symbol": Field(8, "within the slot"),
        "end_symbol": Field(8, "one past the last"),
        "dmrs_symbols": Field(16, "bit n is set if symbol n has DMRS: one to four, none adjacent"),
        "dmrs_type": Field(8, "1 or 2"),
        "ports": Field(8, "how many, up to the core's most"),
        "port_list": Field(16, "three bits for each, the first lowest: its number less 1000"),
        "identity": Field(24, "the scrambling identity, or a PBCH's cell identity"),
        "index": Field(8, "n_SCID, or the low three bits of a PBCH's block index"),
        "pilot_gain": Field(16, "4096 over a pilot's magnitude"),
    }
    boundary = (
        "at once: each word is one allocation, and the row that it is sent before starts the slot, "
        "or has the block's PSS"
    )
    is_ragged = has_sequence = True
    is_continuous = False
    period, lattice_count = SLOT, 14
    delays = (-0.04, 0.085)
    """The cyclic prefix is 0.07."""

    def __init__(self, grid: GridFacts) -> None:
        super().__init__(grid)
        self.ports = self.ports_in_set = grid.ports or 1
        self.most_blocks, self.width = grid.subcarriers // BLOCK, grid.subcarriers
        self.sizes, self.fastest = range(1, self.most_blocks + 1), 0.06

    @classmethod
    def preset(cls, ofdm: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        rule = Rule("the widest row that the core takes", 1, MOST_BLOCKS)
        blocks = rule.check("ofdm.resource_blocks", ofdm.get("resource_blocks", 273), int)
        ports = Rule("the most of one allocation", 1, 4).check(
            "ofdm.ports", ofdm.get("ports", 1), int
        )
        if (spacing := ofdm.get("spacing", SPACINGS[1])) not in SPACINGS:
            raise InputError(
                f"ofdm.spacing = {spacing!r} is not allowed: NR has "
                f"{', '.join(map(str, SPACINGS))} Hz"
            )
        return {
            "channel": {"symbol_rate": spacing * SLOT / 15, "doppler": 100, "snr_db": 20},
            "estimator": {"taps": MOST_DMRS},
            "frequency": {"taps": 16},
            "ofdm": {"subcarriers": BLOCK * blocks, "spacing": spacing, "resource_blocks": blocks}
            | {"ports": ports, "profile": "tdl-c", "delay_spread_ns": 9e6 / spacing},
            # A slot of the widest rows fills most of an ECP5-85F's block RAM, even at 12 bits.
            "hardware": {"clocks_per_sample": ports} | ({"input_bits": 12} if blocks > 160 else {}),
        }

    def sizes_of(self, lattice: int) -> range:
        return self.sizes if lattice < _PBCH_LATTICES else range(PBCH_BLOCKS, PBCH_BLOCKS + 1)

    def lattice(self, index: int, blocks: int) -> Lattice:
        width, is_shared = BLOCK * blocks, index < _PBCH_LATTICES
        if index < _TYPE_2_LATTICES:
            subcarriers = np.arange(index // 2, width, 2)
        elif is_shared:
            subcarriers = np.add.outer(np.arange((index - _TYPE_2_LATTICES) & ~1, width, 6), [0, 1])
        else:
            subcarriers = np.arange(index - _PBCH_LATTICES, width, 4)
        count = np.arange(subcarriers.size)
        flips = count % 2 * (index % 2) * is_shared
        return Lattice(width, subcarriers.ravel(), 0 * count, flips, range(len(count)), is_shared)

    def timetable(self) -> Integers:
        return np.isin(np.arange(SLOT), _USUAL_DMRS)[None].astype(np.int64)

    def script(self, settings: Mapping[str, Any], rows: int, width: int) -> Script:
        refuse_unknown("settings", settings, ["allocations"])
        entries = settings.get("allocations")
        if not isinstance(entries, list | tuple) or not entries:
            raise InputError("settings.allocations must be a list of one table or more")
        timed = []
        for index, entry in enumerate(entries):
            try:
                timed.append((*self._word(entry, rows, width), index))
            except InputError as error:
                text = str(error).replace("allocation.", f"allocations[{index}].")
                raise InputError(
                    text if text != str(error) else f"allocations[{index}]: {text}"
                ) from None
        timetable, now = Timetable(self, [Allocation(self) for _ in range(BURSTS)], SLOT), 0
        for row, word, index in sorted(timed, key=lambda each: each[0]):
            for _ in range(min(row - now, 2 * SLOT)):
                timetable.end_row()
            now = row
            if not timetable.tell(np.array(word)):
                raise InputError(
                    f"allocations[{index}] shares elements with another, or is one too many: check "
                    f"its row, subcarrier and symbols. Two slots may have {BURSTS} together, with "
                    f"{timetable.room} subcarriers that carry DMRS"
                )
        return Script(tuple((row, word) for row, word, _ in timed))

    def _word(self, entry: object, rows: int, width: int) -> tuple[int, Word]:
        if not isinstance(entry, Mapping):
            raise InputError("it must be a table")
        keys = {str(name).lower(): value for name, value in entry.items()}
        for (feature, stems), name in itertools.product(_UNSUPPORTED.items(), keys):
            if any(stem in name for stem in stems):
                raise InputError(
                    f"allocation.{name}: {feature} is not supported, so remove this key"
                )
        is_pbch = str(keys.get("channel")).strip().lower() == "pbch"
        told = (Broadcast if is_pbch else Shared).from_table(keys)
        end = told.subcarrier + BLOCK * getattr(told, "resource_blocks", PBCH_BLOCKS)
        if end > min(width, self.width):
            raise InputError(
                f"allocation.subcarrier and resource_blocks end at subcarrier {end}, and "
                + (f"the recording has {width}" if end > width else f"the core takes {self.width}")
            )
        if told.row >= rows:
            raise InputError(f"allocation.row = {told.row} is past the recording's {rows} rows")
        if isinstance(told, Broadcast):
            rest = (1, 0, told.cell_id, told.ssb_index % 8, _GAIN_STEPS)
            return told.row, (1, told.subcarrier, *[0] * 7, *rest)
        assert isinstance(told, Shared)
        return told.row, self._shared_word(told)

    def _shared_word(self, told: Shared) -> Word:
        dmrs, ports = sorted(told.dmrs_symbols), [port % FIRST_PORT for port in told.ports]
        if len(told.symbols) != 2 or told.symbols[0] >= told.symbols[1]:
            raise InputError("allocation.symbols must be the first, and one past the last")
        if any(b - a == 1 for a, b in itertools.pairwise(dmrs)):
            raise InputError(
                "allocation.dmrs_symbols has neighbours: double-symbol DMRS is not supported"
            )
        if not 1 <= len({*dmrs}) == len(dmrs) <= MOST_DMRS or not {*dmrs} <= {
            *range(*told.symbols)
        }:
            raise InputError("allocation.dmrs_symbols must be one to four of its own symbols")
        if not 1 <= len({*ports}) == len(ports) <= self.ports:
            raise InputError(
                f"allocation.ports must list different ports, and at most ofdm.ports = {self.ports}"
            )
        if max(ports) >= (count := 2 + 2 * told.dmrs_type):
            raise InputError(
                f"allocation.ports must be {FIRST_PORT} to {FIRST_PORT + count - 1}: the later "
                "ones need double-symbol DMRS, which is not supported"
            )
        return (
            *(0, told.subcarrier, told.resource_blocks, told.reference_blocks, told.slot),
            *(*told.symbols, sum(1 << symbol for symbol in dmrs), told.dmrs_type, len(ports)),
            sum(port << 3 * place for place, port in enumerate(ports)),
            *(told.scrambling_id, told.n_scid, round(_GAIN_STEPS * 10 ** (-told.boost_db / 20))),
        )

    def usual_script(self, width: int) -> Script:
        """The whole row, with the most DMRS and ports, in every slot."""
        entry = {"channel": "pdsch", "row": 0, "subcarrier": 0, "slot": 3, "scrambling_id": 500}
        entry |= {"resource_blocks": max(1, width // BLOCK), "dmrs_symbols": _USUAL_DMRS}
        return Script((self._word(entry | {"ports": [*range(self.ports)]}, 1, width),), SLOT)

    def random_script(
        self, random: np.random.Generator, rows: int, *, is_full: bool = False
    ) -> tuple[Script, list[int]]:
        def pick(low: int, high: int) -> int:
            return int(random.integers(low, high + 1))

        blocks = self.most_blocks if is_full else min(self.most_blocks, PBCH_BLOCKS + 6)
        entries = []
        for row in range(0, rows, SLOT):
            first = 0
            if blocks > PBCH_BLOCKS and pick(0, 1) and row + 2 < rows:
                keys = {
                    "cell_id": pick(0, CELLS - 1),
                    "ssb_index": pick(0, 7),
                    "subcarrier": pick(0, 11),
                }
                entries.append({"channel": "pbch", "row": row + 2, **keys})
                first = PBCH_BLOCKS + 1
            for _ in range(3):
                if first < blocks:
                    size, kind, start = pick(1, blocks - first), pick(1, 2), pick(0, 2)
                    ports = random.permutation(2 + 2 * kind)[: pick(1, self.ports)].tolist()
                    entries.append(
                        {
                            "channel": "pdsch",
                            "row": row,
                            "subcarrier": BLOCK * first,
                            "ports": ports,
                        }
                        | {
                            "resource_blocks": size,
                            "reference_blocks": pick(0, 300),
                            "dmrs_type": kind,
                        }
                        | {
                            "symbols": [start, pick(12, SLOT)],
                            "slot": pick(0, 19),
                            "n_scid": pick(0, 1),
                        }
                        | {"dmrs_symbols": [[2], [2, 11], [3, 7, 11], _USUAL_DMRS][pick(0, 3)]}
                        | {"scrambling_id": pick(0, 65535), "boost_db": 3.0 * pick(0, 1)}
                    )
                    first += size + pick(0, 1)
        return self.script({"allocations": entries}, rows, BLOCK * blocks), [BLOCK * blocks] * rows

    def invalid_words(self) -> list[Word]:
        wrong = [
            (_PBCH, 2),
            (_BLOCKS, 0),
            (_SUBCARRIER, self.width - 1),
            (_DMRS, 0b1100),
            (_DMRS, 0),
        ]
        wrong += [
            (_DMRS, 0b101010101),
            (_TYPE, 3),
            (_PORTS, self.ports + 1),
            (_PORT_LIST, 7),
            (_END, 15),
        ]
        usual = self.usual_script(BLOCK).words[0][1]
        return [(*usual[:place], code, *usual[place + 1 :]) for place, code in wrong]

    def is_valid(self, word: Integers) -> bool:
        if word[_SUBCARRIER] < 0:
            return False
        if word[_PBCH] == 1:
            return bool(
                word[_SUBCARRIER] + BLOCK * PBCH_BLOCKS <= self.width
                and 0 <= word[_IDENTITY] < CELLS
                and 0 <= word[_INDEX] < 8
            )
        return bool(
            word[_PBCH] == 0
            and word[_BLOCKS] >= 1
            and word[_SUBCARRIER] + BLOCK * word[_BLOCKS] <= self.width
            and 0 <= word[_REFERENCE] <= FARTHEST_BLOCK
            and 0 <= word[_SLOT] < SLOTS
            and 0 <= word[_FIRST] < word[_END] <= SLOT
            and 1 <= word[_TYPE] <= 2
            and 1 <= word[_PORTS] <= self.ports
            and 0 <= word[_IDENTITY] < 1 << 16
            and 0 <= word[_INDEX] <= 1
            and word[_GAIN] > 0
            and self._has_valid_pilots(word)
        )

    def _has_valid_pilots(self, word: Integers) -> bool:
        dmrs = word[_DMRS]
        if dmrs <= 0 or dmrs & dmrs >> 1 or dmrs >> word[_END] or dmrs & (1 << word[_FIRST]) - 1:
            return False
        for _ in range(MOST_DMRS):
            dmrs &= dmrs - 1
        used = 0
        for place in range(word[_PORTS]):
            port = 1 << (word[_PORT_LIST] >> 3 * place & 7)
            if used & port:
                return False
            used |= port
        return bool(dmrs == 0 and used >> 2 + 2 * word[_TYPE] == 0)

    def describe(self, allocation: Allocation) -> None:
        word = allocation.word
        if word[_PBCH]:
            word[_BLOCKS] = PBCH_BLOCKS
            word[_FIRST] = 1
            word[_END] = 4
            word[_DMRS] = _PBCH_ROWS
            word[_PORTS] = 1
            word[_GAIN] = _GAIN_STEPS
            allocation.lattices[0] = _PBCH_LATTICES + word[_IDENTITY] % 4
        else:
            for place in range(word[_PORTS]):
                port = word[_PORT_LIST] >> 3 * place & 7
                allocation.lattices[place] = port + _TYPE_2_LATTICES * (word[_TYPE] - 1)
        allocation.subcarrier = word[_SUBCARRIER]
        allocation.blocks = word[_BLOCKS]
        allocation.width = BLOCK * word[_BLOCKS]
        allocation.ports = word[_PORTS]
        allocation.first_row = word[_FIRST]
        allocation.end_row = word[_END]
        allocation.gain = word[_GAIN] * (1 / _GAIN_STEPS)
        allocation.symbol = 0

    def combs_in(self, allocation: Allocation, port_set: int) -> int:
        return int(allocation.word[_DMRS] >> allocation.row & 1)

    def seed(self, allocation: Allocation) -> int:
        word = allocation.word
        identity = word[_IDENTITY]
        if word[_PBCH]:
            return int((word[_INDEX] + 1) * (2048 * (identity // 4 + 1) + 64) + identity % 4)
        symbols = SLOT * word[_SLOT] + allocation.row + 1
        # Only 31 bits count, so all but the low 14 of this product would be shifted out.
        return int((symbols * (2 * identity + 1) % (1 << 14) << 17) + 2 * identity + word[_INDEX])

    def skip(self, allocation: Allocation) -> int:
        word = allocation.word
        if word[_PBCH]:
            return DISCARDED + (_PBCH_PILOTS_BEFORE_LAST_ROW if allocation.row == 3 else 0)
        return int(DISCARDED + word[_REFERENCE] * (8 - 2 * word[_TYPE]))
