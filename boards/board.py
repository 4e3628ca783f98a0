"""What fadecore needs to know of a board, and the top level that it builds for one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import ClockDomain, ClockSignal, Elaboratable, Module, ResetSignal, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from fadecore.model import InputError

from .bridge import protocol
from .bridge.system import System
from .pll import Pll, Setting
from .synthesis.flows import Flow

_BAUD_TOLERANCE = 0.015
"""The stop bit is sampled 9.5 bits after the start edge, and may be off by half a bit: 5.3 % for
both ends together. This leaves the rest to the host's UART and to sampling on clock edges."""
_RESET_CLOCKS = 4096
"""Block RAM on iCE40 is not ready until some microseconds after configuration. This is 15 us at
the fastest clock of its PLL, 275 MHz, and a power of two so that one bit ends the count."""


@dataclass(frozen=True)
class Board:
    """A development board. Describe one in a file of its own, and list it in `registry`."""

    name: str
    """What `--board` calls it."""
    platform: Callable[[], Any]
    """Makes the amaranth-boards platform, which must have a `uart` and `led`s."""
    flow: Flow
    """Its FPGA, with package and speed grade."""
    pll: Pll
    pass_led: int
    """The number of the platform's `led` that shows a passed self-test."""
    fail_led: int
    loader_options: tuple[str, ...]
    """What openFPGALoader needs to load it, short of the bitstream."""
    pulled_up: tuple[tuple[str, str], ...] = ()
    """Pins that must not get an unused pin's pull-down, each as a resource and its subsignal.
    They are left undriven, with the pull-up that the platform gives them."""

    @property
    def input_mhz(self) -> float:
        return self.platform().default_clk_frequency / 1e6

    def clocks(self) -> list[Setting]:
        """The PLL's settings from which the UART can take its bit rate, slowest first."""
        usable = [
            setting
            for setting in self.pll.settings(self.input_mhz)
            if abs(setting.mhz * 1e6 / uart_divisor(setting) / protocol.BAUD - 1) < _BAUD_TOLERANCE
        ]
        return sorted(usable, key=lambda setting: round(setting.mhz, 6))

    def clock(self, least_mhz: float) -> Setting:
        """The slowest clock of at least `least_mhz`."""
        clocks = self.clocks()
        if least_mhz > clocks[-1].mhz:
            raise InputError(
                f"{self.name} cannot make {least_mhz:g} MHz: use a clock of at most "
                f"{clocks[-1].mhz:g} MHz"
            )
        return next(setting for setting in clocks if setting.mhz >= least_mhz - 1e-6)


def uart_divisor(clock: Setting) -> int:
    """Clocks in one bit."""
    return round(clock.mhz * 1e6 / protocol.BAUD)


class Top(Elaboratable):
    """The whole chip: `system` on the pins of `board`, with its PLL set to `clock`.

    It has no ports of its own, and requests its pins from the platform. The reset ends
    `_RESET_CLOCKS` + 3 clocks after the PLL locks (two to synchronise, one in the reset's
    register), and starts again if the lock is lost.
    """

    def __init__(self, board: Board, clock: Setting, system: System) -> None:
        self._board, self._clock, self._system = board, clock, system

    def elaborate(self, platform: Any) -> Module:
        m, board = Module(), self._board
        m.domains.sync = ClockDomain()
        m.domains.power_up = ClockDomain(reset_less=True)
        pad = platform.request(platform.default_clk, dir="-")
        locked, is_stable = board.pll.build(m, pad, board.input_mhz, self._clock), Signal()
        m.submodules.lock = FFSynchronizer(locked, is_stable, o_domain="power_up")
        stable_for, in_reset = Signal(_RESET_CLOCKS.bit_length()), Signal(init=1)
        with m.If(~is_stable):
            m.d.power_up += stable_for.eq(0)
        with m.Elif(~stable_for[-1]):
            m.d.power_up += stable_for.eq(stable_for + 1)
        m.d.power_up += in_reset.eq(~stable_for[-1])
        m.d.comb += [ClockSignal("power_up").eq(ClockSignal()), ResetSignal().eq(in_reset)]

        m.submodules.system = system = self._system
        uart = platform.request("uart", dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.d.comb += system.rx.eq(rx.i)
        outputs = {
            "tx": (uart.tx, system.tx),
            "pass_led": (platform.request("led", board.pass_led, dir="-"), system.passed),
            "fail_led": (platform.request("led", board.fail_led, dir="-"), system.failed),
        }
        for name, (port, value) in outputs.items():
            m.submodules[name] = buffer = io.Buffer("o", port)
            m.d.comb += buffer.o.eq(value)
        requested = {name: platform.request(name, dir="-") for name in dict(board.pulled_up)}
        for resource, pin in board.pulled_up:
            m.submodules[pin] = buffer = io.Buffer("o", getattr(requested[resource], pin))
            m.d.comb += [buffer.o.eq(1), buffer.oe.eq(0)]
        return m
