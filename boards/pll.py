"""The families' PLLs: the frequencies that they can make, and an instance for each.

Each divides its input down for the phase detector, multiplies that up to the oscillator (VCO), and
divides again for the output. The limits on all three are those of Lattice's data sheets.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.lib import io

_LEAST_DETECTOR_MHZ = 10
"""In both families. Below it an ECP5 may never report lock, although ecppll allows 3.125 MHz."""


class Setting(NamedTuple):
    """An output frequency, and the parameters of the PLL's primitive that make it."""

    mhz: float
    parameters: dict[str, int]


class Pll(Protocol):
    def settings(self, input_mhz: float) -> Iterator[Setting]:
        """Every setting within the data sheet's limits; among equals, the better first."""

    def build(self, m: Module, pad: Any, input_mhz: float, setting: Setting) -> Signal:
        """Drive the `sync` clock from the oscillator's `pad`, and return "locked"."""


class Ecp5Pll:
    """The EHXPLLL: a VCO of 400 to 800 MHz, and outputs of 10 to 400 MHz.

    The output CLKOP closes the loop, so it is a multiple of the phase detector's frequency. Any
    other fraction of the VCO's comes from the second output, CLKOS.
    """

    def settings(self, input_mhz: float) -> Iterator[Setting]:
        for input_divider in range(1, int(input_mhz / _LEAST_DETECTOR_MHZ) + 1):
            detector = input_mhz / input_divider
            multiples = [n for n in range(1, 81) if 400 <= detector * n <= 800]
            for multiple in sorted(multiples, key=lambda n: abs(detector * n - 600)):
                for divider in range(1, 81):
                    if multiple % divider == 0:
                        dividers = {"CLKFB_DIV": multiple // divider, "CLKOP_DIV": divider}
                    else:
                        dividers = {"CLKFB_DIV": 1, "CLKOP_DIV": multiple, "CLKOS_DIV": divider}
                    if 10 <= (mhz := detector * multiple / divider) <= 400:
                        yield Setting(mhz, {"CLKI_DIV": input_divider, **dividers})

    def build(self, m: Module, pad: Any, input_mhz: float, setting: Setting) -> Signal:
        locked = Signal()
        m.submodules.oscillator = oscillator = io.Buffer("i", pad)
        outputs: dict[str, Any] = {"CLKOP": ClockSignal()}
        if "CLKOS_DIV" in setting.parameters:
            outputs = {"CLKOP": Signal(name="pll_feedback"), "CLKOS": ClockSignal()}
        unused = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")
        m.submodules.pll = Instance(
            "EHXPLLL",
            *(("p", name, value) for name, value in setting.parameters.items()),
            *(("i", name, 0) for name in unused),
            *(("i", name, 1) for name in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")),
            *(("o", name, clock) for name, clock in outputs.items()),
            *(("p", f"{name}_ENABLE", "ENABLED") for name in outputs),
            *(("p", f"{name}_CPHASE", setting.parameters[f"{name}_DIV"] // 2) for name in outputs),
            ("a", f"FREQUENCY_PIN_{[*outputs][-1]}", f"{setting.mhz:g}"),
            p_FEEDBK_PATH="CLKOP",
            # The loop filter's values that Project Trellis uses for every frequency.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            a_FREQUENCY_PIN_CLKI=f"{input_mhz:g}",
            i_CLKI=oscillator.i,
            i_CLKFB=outputs["CLKOP"],
            o_LOCK=locked,
        )
        return locked


class Ice40PadPll:
    """The SB_PLL40_PAD, for an oscillator on the PLL's own pad.

    Its VCO runs at 533 to 1066 MHz, and its output at 16 to 275 MHz. The loop filter is chosen by
    the phase detector's frequency.
    """

    def settings(self, input_mhz: float) -> Iterator[Setting]:
        for input_divider in range(1, int(input_mhz / _LEAST_DETECTOR_MHZ) + 1):
            detector = input_mhz / input_divider
            filter_range = 1 + sum(detector >= edge for edge in (17, 26, 44, 66, 101))
            for feedback in range(1, 129):
                for shift in range(1, 7):
                    mhz = detector * feedback / 2**shift
                    if 533 <= detector * feedback <= 1066 and 16 <= mhz <= 275:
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
