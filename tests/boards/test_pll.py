import re

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring

from fadecore.boards.board import Top
from fadecore.boards.registry import BOARDS
from fadecore.model import InputError

ULX3S, ICEBREAKER = BOARDS["ulx3s-85f"], BOARDS["icebreaker"]


def test_every_ice40_clock_is_within_the_data_sheets_limits():
    for mhz, values in ICEBREAKER.clocks():
        detector = 12 / (values["DIVR"] + 1)
        oscillator = detector * (values["DIVF"] + 1)
        assert 10 <= detector <= 133
        assert 533 <= oscillator <= 1066
        assert 16 <= oscillator / 2 ** values["DIVQ"] == mhz <= 275
        assert (values["DIVF"] < 128, 1 <= values["DIVQ"] <= 6) == (True, True)
        assert values["FILTER_RANGE"] == 1


def test_every_ecp5_clock_is_within_the_data_sheets_limits():
    for mhz, values in ULX3S.clocks():
        detector = 25 / values["CLKI_DIV"]
        feedback = detector * values["CLKFB_DIV"]
        oscillator = feedback * values["CLKOP_DIV"]
        assert 10 <= detector <= feedback <= 400
        assert 400 <= oscillator <= 800
        assert oscillator / values.get("CLKOS_DIV", values["CLKOP_DIV"]) == mhz <= 400
        assert (values["CLKFB_DIV"] <= 80, max(values.values()) <= 128) == (True, True)


@pytest.mark.parametrize(
    ("board", "asked", "made"),
    [
        *((ULX3S, mhz, mhz) for mhz in (60, 100, 110, 120, 125, 160)),
        (ULX3S, 122.88, 737.5 / 6),
        (ICEBREAKER, 36, 36),
        (ICEBREAKER, 40, 40.5),
    ],
)
def test_the_clock_is_the_slowest_that_is_fast_enough(board, asked, made):
    assert board.clock(asked).mhz == made


def test_a_clock_past_the_plls_range_is_refused():
    with pytest.raises(InputError, match="at most"):
        ICEBREAKER.clock(300)


class Blinker(wiring.Component):
    def __init__(self):
        super().__init__({"rx": wiring.In(1), "tx": wiring.Out(1)})
        self.passed, self.failed = Signal(), Signal()

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.tx.eq(self.rx)
        return m


def ulx3s_files(mhz):
    return ULX3S.platform().prepare(Top(ULX3S, ULX3S.clock(mhz), Blinker()), "top").files


@pytest.mark.parametrize(("mhz", "output"), [(125, "CLKOP"), (110, "CLKOS")])
def test_the_ecp5_logic_runs_from_the_output_with_its_frequency(mhz, output):
    text = ulx3s_files(mhz)["top.il"]
    pll = re.search(r"cell \\EHXPLLL.*?\n  end", text, re.DOTALL)[0]
    nets = dict(re.findall(r"connect \\(\w+) (\S+)", pll))
    assert nets["CLKFB"] == nets["CLKOP"]
    assert nets[output].endswith("clk")
    assert f'{output}_ENABLE "ENABLED"' in pll


def test_wifi_gpio0_is_pulled_up_on_both_revisions_of_the_ulx3s():
    pins = ulx3s_files(125)["top.lpf"]
    for site in ("L2", "F1"):
        port = re.search(rf'LOCATE COMP "(\S+)" SITE "{site}"', pins)[1]
        assert re.search(rf'IOBUF PORT "{port}"[^;]*PULLMODE=UP', pins)
