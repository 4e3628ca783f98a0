"""The families' PLLs: the frequencies that they can make, and an instance for each."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.lib import io


class Setting(NamedTuple):
    mhz: float
    parameters: dict[str, int]


class Pll(Protocol):
    def settings(self, input_mhz: float) -> Iterator[Setting]:
        """Every setting within the data sheet's limits; among equals, the better first."""

    def build(self, m: Module, pad: Any, input_mhz: float, setting: Setting) -> Signal:
        """Drive the `sync` clock from the oscillator's `pad`, and return "locked"."""


class Ecp5Pll:
    def settings(self, input_mhz: float) -> Iterator[Setting]:
        for input_divider in range(1, int(input_mhz / 3.125) + 1):
            for feedback in range(1, 81):
                mhz = input_mhz / input_divider * feedback
                output_divider = round(600 / mhz)  # the middle of the oscillator's range
                if 10 <= mhz <= 400 and 400 <= mhz * output_divider <= 800:
                    dividers = (input_divider, feedback, output_divider)
                    names = ("CLKI_DIV", "CLKFB_DIV", "CLKOP_DIV")
                    yield Setting(mhz, dict(zip(names, dividers, strict=True)))

    def build(self, m: Module, pad: Any, input_mhz: float, setting: Setting) -> Signal:
        locked = Signal()
        m.submodules.oscillator = oscillator = io.Buffer("i", pad)
        unused = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")
        m.submodules.pll = Instance(
            "EHXPLLL",
            *(("p", name, value) for name, value in setting.parameters.items()),
            *(("i", name, 0) for name in unused),
            *(("i", name, 1) for name in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")),
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_CPHASE=setting.parameters["CLKOP_DIV"] // 2,
            p_FEEDBK_PATH="CLKOP",
            # The loop filter's values that Project Trellis uses for every frequency.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            a_FREQUENCY_PIN_CLKI=f"{input_mhz:g}",
            a_FREQUENCY_PIN_CLKOP=f"{setting.mhz:g}",
            i_CLKI=oscillator.i,
            i_CLKFB=ClockSignal(),
            o_CLKOP=ClockSignal(),
            o_LOCK=locked,
        )
        return locked


class Ice40PadPll:
    """For an oscillator on the PLL's own pad."""

    def settings(self, input_mhz: float) -> Iterator[Setting]:
        for input_divider in range(1, int(input_mhz / 10) + 1):
            compared = input_mhz / input_divider
            filter_range = 1 + sum(compared >= edge for edge in (17, 26, 44, 66, 101))
            for feedback in range(1, 129):
                for shift in range(1, 7):
                    mhz = compared * feedback / 2**shift
                    if 533 <= compared * feedback <= 1066 and 16 <= mhz <= 275:
                        values = (input_divider - 1, feedback - 1, shift, filter_range)
                        names = ("DIVR", "DIVF", "DIVQ", "FILTER_RANGE")
                        yield Setting(mhz, dict(zip(names, values, strict=True)))

    def build(self, m: Module, pad: Any, input_mhz: float, setting: Setting) -> Signal:
        locked = Signal()
        m.submodules.pll = Instance(
            "SB_PLL40_PAD",
            *(("p", name, value) for name, value in setting.parameters.items()),
            p_FEEDBACK_PATH="SIMPLE",
            i_PACKAGEPIN=pad.io,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=ClockSignal(),
            o_LOCK=locked,
        )
        return locked
