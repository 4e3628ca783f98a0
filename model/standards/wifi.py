"""Wi-Fi at 20 MHz: IEEE 802.11's OFDM PHY (a and g), and its HT PHY (n) with one stream."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Integers

from .base import Field
from .packets import PacketFormat, PacketStandard

_FFT, _SPACING, _SYMBOL_RATE = 64, 312_500, 250_000
_POSITIONS = np.array([k for k in range(-28, 29) if k])
_LONG_TRAINING = [
    1 if sign == "+" else -1 for sign in "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"
]
_PILOTS = np.array([1, 1, 1, -1])
_POLARITY_PERIOD = 127
_HT_POLARITY_START = 3
"""L-SIG and the two HT-SIG symbols of a mixed-format packet have used the first three."""


def polarities() -> Integers:
    """The scrambler x^7 + x^4 + 1 from all ones, with 1 for a 0 and -1 for a 1."""
    bits = [1] * 7
    while len(bits) < 7 + _POLARITY_PERIOD:
        bits.append(bits[-7] ^ bits[-4])
    return 1 - 2 * np.array(bits[7:])


def _pilots(start: int, *, rotates: bool) -> Integers:
    rows = np.arange(len(_PILOTS) * _POLARITY_PERIOD)[:, None]
    pattern = _PILOTS[(np.arange(len(_PILOTS)) + rotates * rows) % len(_PILOTS)]
    return np.asarray(pattern * polarities()[(start + rows) % _POLARITY_PERIOD])


class Wifi(PacketStandard):
    name, title = "wifi", "Wi-Fi"
    fields: ClassVar[Mapping[str, Field]] = {
        "format": Field(
            8, "1 starts a legacy packet, 2 starts an HT packet, and 0 goes on with the present one"
        ),
        "bits_per_cell": Field(8, "1, 2, 4 or 6, for BPSK to 64-QAM. SIGNAL is always BPSK"),
    }
    cycle = 8

    positions = _POSITIONS
    pilot_slots = np.flatnonzero(np.isin(np.abs(_POSITIONS), (7, 21)))
    formats = (
        PacketFormat("legacy", np.pad(_LONG_TRAINING, 2), 2, 1, _pilots(0, rotates=False)),
        PacketFormat(
            "ht",
            np.array([1, 1, *_LONG_TRAINING, -1, -1]),
            1,
            0,
            _pilots(_HT_POLARITY_START, rotates=True),
        ),
    )
    working_snrs_db = (5, 10, 17, 24)
    delays = (-4 / _FFT, 6 / _FFT)

    @classmethod
    def preset(cls, ofdm: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        return {
            "channel": {"symbol_rate": _SYMBOL_RATE, "doppler": 200, "snr_db": 25},
            "frequency": {"taps": 12},
            "ofdm": {"subcarriers": len(_POSITIONS), "spacing": _SPACING, "dc_gap": 1}
            | {"profile": "tdl-a", "delay_spread_ns": 50, "timing_offset_ns": 200},
            "hardware": {"clocks_per_sample": 7},
        }
