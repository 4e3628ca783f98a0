"""DVB-T's scattered and continual pilots, in a channel of 8 MHz: ETSI EN 300 744, 4.5."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.errors import InputError
from fadecore.model.keys import Rule, look_up, refuse_unknown

from .base import Field, GridFacts
from .pattern import Comb, Pattern, Periodic
from .script import Script, Word

MODES = {"2k": 1, "8k": 4}
"""Each is so many bands of 1704 subcarriers, and one more subcarrier."""
GUARDS = {f"1/{parts}": 1 / parts for parts in (4, 8, 16, 32)}
FRAME, _BAND, _PERIOD, _COMB = 68, 1704, 4, 12
_SAMPLE_RATE = 64e6 / 7
_CONTINUAL = (
    *(0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618, 636),
    *(714, 759, 765, 780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107, 1110, 1137),
    *(1140, 1146, 1206, 1269, 1323, 1377, 1491, 1683, 1704),
)


class DvbT(Periodic):
    name, title = "dvb-t", "DVB-T"
    keys = ("mode", "guard")
    fields: ClassVar[Mapping[str, Field]] = {
        "first_symbol": Field(8, "0 to 3: the number of the row that it is sent before, modulo 4")
    }
    boundary = "with the row that it is sent before"

    def __init__(self, grid: GridFacts) -> None:
        starts = range(0, grid.subcarriers - 1, _BAND)
        continual = tuple(start + k for start in starts for k in _CONTINUAL)
        combs = [Comb(symbol=s, first=3 * s, spacing=_COMB) for s in range(_PERIOD)]
        combs += [Comb(symbol=s, subcarriers=continual) for s in range(_PERIOD)]
        super().__init__(grid, Pattern(_PERIOD, tuple(combs)))
        guard = grid.guard or GUARDS["1/4"]
        self.delays = (-0.01, guard + 0.01)
        # Waiting for two pilots would keep ten 8K symbols, more than an ECP5-85F holds.
        self.longest_wait = 2 * _PERIOD - 1 if len(starts) == 1 else _PERIOD - 1

    @classmethod
    def preset(cls, ofdm: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        mode = Rule("", choices=tuple(MODES)).check("ofdm.mode", ofdm.get("mode", "2k"), str)
        guard = ofdm.get("guard", "1/4")
        if isinstance(guard, str):
            guard = look_up("ofdm.guard", guard.replace(" ", ""), GUARDS)
        if guard not in GUARDS.values():
            raise InputError(
                f"ofdm.guard = {guard!r} is not allowed: use one of {', '.join(GUARDS)}"
            )
        spacing = _SAMPLE_RATE / 2048 / MODES[mode]
        return {
            "channel": {
                "symbol_rate": spacing / (1 + guard),
                "doppler": 100 / MODES[mode],
                "snr_db": 25,
            },
            "estimator": {"taps": 6 if mode == "2k" else 4},
            "frequency": {"taps": 24},
            "ofdm": {"subcarriers": _BAND * MODES[mode] + 1, "spacing": spacing, "mode": mode}
            | {"guard": guard, "profile": "typical-urban", "common_phase": True}
            | {"pilot_boost_db": 20 * math.log10(4 / 3)},
            "hardware": {"clocks_per_sample": 4},
        }

    @cached_property
    def _flips(self) -> Integers:
        """The sequence of x^11 + x^2 + 1, from all ones: a bit for each subcarrier."""
        bits = [1] * 11
        while len(bits) < self.width:
            bits.append(bits[-11] ^ bits[-9])
        return np.array(bits)

    def script(self, settings: Mapping[str, Any], rows: int, width: int) -> Script:
        refuse_unknown("settings", settings, ["first_symbol"])
        rule = Rule("the first row's number within its frame", 0, FRAME - 1)
        first = rule.check("settings.first_symbol", settings.get("first_symbol", 0), int)
        return Script(((0, (first % _PERIOD,)),))

    def random_script(
        self, random: np.random.Generator, rows: int, *, is_full: bool = False
    ) -> tuple[Script, list[int]]:
        words = tuple((row, (int(random.integers(_PERIOD)),)) for row in range(0, rows, 9))
        return Script(words), [self.width] * rows

    def invalid_words(self) -> list[Word]:
        return [(_PERIOD,), (-1,)]

    def is_valid(self, word: Integers) -> bool:
        return bool(0 <= word[0] < _PERIOD)
