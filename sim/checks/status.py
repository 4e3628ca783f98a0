"""Takes a core's status beats in cocotb, and compares them with the bit-accurate model's."""

import random
from collections.abc import Mapping
from typing import Any

import numpy as np
from cocotb import start_soon
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

from fadecore.hdl.packing import Packing
from fadecore.model.arrays import Floats, to_components
from fadecore.sim.simulators.beats import to_integers


class StatusMonitor:
    """Each beat must be the model's next. Only a beat that was kept waiting may cost later ones.

    `longest_stall_ns` is how long that may be; at 0, every beat is taken at once.
    """

    def __init__(self, dut: Any, packing: Packing, seed: int) -> None:
        self._dut, self._packing, self._random = dut, packing, random.Random(seed)
        self.longest_stall_ns = 0
        self.reset()
        start_soon(self._watch())

    def reset(self) -> None:
        self._expected: list[int] = []
        self._may_skip = False

    def expect(self, status: Mapping[str, Floats]) -> None:
        """Take note of the model's latest measurements."""
        parts = [
            own.encode(to_components(status[name])) for name, own in self._packing.formats.items()
        ]
        self._expected += to_integers(self._packing.pack(np.array(parts)))

    def check_none_is_missing(self, under_way: int = 1) -> None:
        """Once the data are out, only a solver's last run can still be `under_way`."""
        missing = len(self._expected) - under_way
        if missing > 0 and not (self._may_skip or self.longest_stall_ns):
            raise AssertionError(f"{missing} status beats have not come")

    async def _watch(self) -> None:
        dut = self._dut
        valid, ready, data = (
            dut.m_axis_status_tvalid,
            dut.m_axis_status_tready,
            dut.m_axis_status_tdata,
        )
        while True:
            ready.value = 0
            await RisingEdge(valid)
            await First(FallingEdge(dut.aclk), FallingEdge(valid))
            if valid.value != 1:
                continue  # a reset
            beat = str(data.value)
            self._match(beat)
            if stall := self._random.randint(0, self.longest_stall_ns):
                self._may_skip = True
                await First(Timer(stall, "ns"), FallingEdge(valid))
                await FallingEdge(dut.aclk)
                if (
                    dut.aresetn.value == 1
                    and self._may_skip
                    and (valid.value != 1 or str(data.value) != beat)
                ):
                    raise AssertionError("m_axis_status changed while it was stalled")
            ready.value = 1
            await RisingEdge(dut.aclk)

    def _match(self, beat: str) -> None:
        candidates = self._expected if self._may_skip else self._expected[:1]
        if beat.strip("01") or int(beat, 2) not in candidates:
            raise AssertionError("a status beat differs from the model's")
        del self._expected[: candidates.index(int(beat, 2)) + 1]
        self._may_skip = False
