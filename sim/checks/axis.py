"""AXI4-Stream drivers for cocotb that sleep until a handshake changes.

Drivers that wake at every edge are too slow for a core that is silent in most clocks.
"""

import random
from typing import Any

from cocotb.simtime import get_sim_time
from cocotb.triggers import First, RisingEdge, Timer

PERIOD_NS = 10


def clock_count() -> int:
    return round(get_sim_time("ns")) // PERIOD_NS


class Stream:
    """The ports that start with `prefix`. Each coroutine starts and ends at a rising edge.

    It stalls before `share` of its beats, and now and then for up to `burst` clocks.
    """

    def __init__(self, dut: Any, prefix: str, chance: random.Random, burst: int) -> None:
        self.data, self.valid, self.ready = (
            getattr(dut, f"{prefix}_t{name}") for name in ("data", "valid", "ready")
        )
        self.last: Any = getattr(dut, f"{prefix}_tlast", None)
        self.edge, self.share, self.beats = RisingEdge(dut.aclk), 0.0, 0
        self._prefix, self._chance, self._burst = prefix, chance, burst

    def stall_clocks(self) -> int:
        if not self.share or self._chance.random() >= self.share:
            return 0
        return self._chance.randint(1, self._burst if self._chance.random() < 0.005 else 3)

    async def sleep(self, clocks: int) -> None:
        if clocks > 1:
            await Timer(PERIOD_NS * clocks - 1, "ns")
        await self.edge

    async def until_high(self, signal: Any) -> None:
        """To the next edge at which `signal` is high."""
        await self.edge
        while (level := str(signal.value)) != "1":
            if level != "0":
                raise AssertionError(f"a handshake of {self._prefix} is unknown (X or Z)")
            await signal.value_change
            await self.edge


class Source(Stream):
    def rest(self) -> None:
        self.valid.value = 0

    async def give(self, beat: int, is_last: bool = False) -> None:
        """Returns once it is taken. Call `rest` unless another follows at once."""
        await self.offer(beat, is_last)
        await self.taken()

    async def offer(self, beat: int, is_last: bool = False) -> None:
        if clocks := self.stall_clocks():
            self.rest()
            await self.sleep(clocks)
        self.data.value, self.valid.value = beat, 1
        if self.last is not None:
            self.last.value = int(is_last)

    async def taken(self) -> None:
        await self.until_high(self.ready)
        self.beats += 1


class Sink(Stream):
    """`is_held` stalls it for as long as it is set."""

    is_held = False

    async def take(self) -> tuple[int, bool]:
        """The next beat and its tlast, which must stay as they are while it is stalled."""
        clocks = self.stall_clocks()
        is_stalled = bool(clocks) or self.is_held
        self.ready.value = int(not is_stalled)
        await self.until_high(self.valid)
        beat = self._beat()
        if is_stalled:
            end = clock_count() + clocks - 1
            while self.is_held or clock_count() < end:
                left = self._burst if self.is_held else end - clock_count()
                if left > 3:
                    changes = (signal.value_change for signal in (self.valid, self.data, self.last))
                    await First(Timer(PERIOD_NS * left - 1, "ns"), *changes)
                await self._still(beat)
            self.ready.value = 1
            await self._still(beat)
        if beat.strip("01"):
            raise AssertionError("an output of the core is unknown (X or Z)")
        self.beats += 1
        return int(beat[2:], 2), beat[1] == "1"

    def _beat(self) -> str:
        return f"{self.valid.value}{self.last.value}{self.data.value}"

    async def _still(self, beat: str) -> None:
        await self.edge
        if self._beat() != beat:
            raise AssertionError(f"{self._prefix} changed while it was stalled")
