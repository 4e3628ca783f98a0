import pytest

from fadecore.boards.registry import BOARDS
from fadecore.model import InputError


def test_the_ice40_setting_follows_the_data_sheets_formula():
    mhz, values = BOARDS["icebreaker"].clock(36)
    oscillator = 12 / (values["DIVR"] + 1) * (values["DIVF"] + 1)
    assert 533 <= oscillator <= 1066
    assert oscillator / 2 ** values["DIVQ"] == mhz == 36


@pytest.mark.parametrize(("asked", "made"), [(122.88, 125), (100, 100), (60, 60)])
def test_the_ecp5_clock_is_the_slowest_that_is_fast_enough(asked, made):
    mhz, values = BOARDS["ulx3s-85f"].clock(asked)
    assert 25 / values["CLKI_DIV"] * values["CLKFB_DIV"] == mhz == made
    assert 400 <= mhz * values["CLKOP_DIV"] <= 800


def test_a_clock_past_the_plls_range_is_refused():
    with pytest.raises(InputError, match="at most"):
        BOARDS["icebreaker"].clock(300)
