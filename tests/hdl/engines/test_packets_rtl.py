"""The Wi-Fi core's hardware: its budget, and the whole of `verify`."""

import pytest

from fadecore.hdl.core import measure
from fadecore.sim import verify

from support import designed

WIFI = {"name": "wifi", "ofdm": {"standard": "wifi"}, "channel": {"rms": 1300}}
SYMBOL_CLOCKS = 400


def test_it_keeps_up_at_100_mhz_in_24_multipliers_of_18_bits():
    figures, inventory = measure(designed(WIFI))
    assert figures.clocks_per_period <= SYMBOL_CLOCKS
    assert figures.latency + 56 <= SYMBOL_CLOCKS + 100
    assert figures.multipliers <= 24
    assert max(max(each[:2]) for each in inventory.multipliers) <= 18


@pytest.mark.slow
@pytest.mark.icarus
def test_other_formats_and_taps_pass_verify():
    formats = {"state": 20, "input": 14, "rounding": "half-even"}
    spec = WIFI | {"frequency": {"taps": 5}, "formats": formats}
    assert verify(spec, simulator="icarus", rows=6).passed
