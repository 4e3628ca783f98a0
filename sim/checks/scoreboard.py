"""Drives a core's streams from cocotb, and compares every beat with the bit-accurate model."""

import itertools
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cocotb import start_soon
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, FallingEdge, First, RisingEdge, Timer
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from fadecore.hdl.blocks.datapath import Figures
from fadecore.hdl.core import input_packing, output_packing, side_streams, stream_packings
from fadecore.hdl.packing import Packing
from fadecore.model import Design
from fadecore.model.arrays import Integers
from fadecore.model.designs import reading_stored
from fadecore.sim.simulators.beats import from_integers, patience, to_integers
from fadecore.sim.support.progress import Progress

from .status import StatusMonitor

_LONG_CLOCKS = 200
"""Longer than a pipeline, though not than the work on a whole block."""
_PERIOD_NS = 10


def gates_reset(design_file: Path) -> bool:
    """Whether the core of this `design.json` promises that no beat passes during a reset."""
    with reading_stored(design_file) as stored:
        return stored.get("generator") != "fadecore 0.1.0"


def padding_bits(packing: Packing) -> int:
    """A mask of those in a beat, which a core must ignore."""
    return sum(
        (1 << field.offset + field.width) - (1 << field.offset + field.format.bits)
        for field in packing.fields
    )


def difference(packing: Packing, actual: int, expected: int) -> str:
    """The first field in which a beat differs from the model's, in words."""
    codes = packing.unpack(from_integers([actual, expected], packing.width))
    output, part = np.argwhere(codes[:, 0] != codes[:, 1])[0]
    ours, models = codes[output, :, part]
    label = next(f.label for f in packing.fields if f[:2] == (list(packing.formats)[output], part))
    return f"{label}: the RTL gives {ours}, the model {models}"


class Scoreboard:
    """`send` gives rows to the core and to the model; `drain` waits for the core's answers.

    A monitor checks on every clock that no output is unknown, that a stalled beat stays as it
    is, and that the core neither hangs nor offers a beat that nothing has asked for. With
    `gates_reset`, all of `handshakes` must also be low in every clock of a reset.
    """

    def __init__(
        self, dut: Any, design: Design, figures: Figures, seed: int, *, gates_reset: bool = True
    ) -> None:
        self.dut, self._design, self._gates_reset = dut, design, gates_reset
        inputs = ("s_axis", *side_streams(design))
        self.handshakes = [*(f"{prefix}_tready" for prefix in inputs), "m_axis_tvalid"]
        self._status = None
        if packing := stream_packings(design).get("m_axis_status"):
            self._status = StatusMonitor(dut, packing, seed)
            self.handshakes.append("m_axis_status_tvalid")
        self._patience = patience(figures)
        # After an early tlast, a core may take a row's time to fill it up, and show nothing.
        self._row_clocks = figures.clocks_per_period // design.shape.rows_out
        self._random = random.Random(seed)
        self._channels = design.spec.hardware.channels
        self._inputs, self._outputs = input_packing(design), output_packing(design)
        self._is_slow = (
            figures.clocks_per_period > _LONG_CLOCKS * self._channels * design.shape.rows_out
        )
        self._is_running = False
        dut.aresetn.value = 0
        Clock(dut.aclk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        # The drivers do not see aresetn, so they run on into a reset as a user's logic may.
        self.source, *self._sides = (
            AxiStreamSource(AxiStreamBus.from_prefix(dut, prefix), dut.aclk, byte_lanes=1)
            for prefix in inputs
        )
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk, byte_lanes=1)
        self._sample_bits = stream_packings(design)["s_axis"].width
        for port in (self.source, self.sink, *self._sides):
            port.log.setLevel("ERROR")
            port.assert_reset(True)
        start_soon(self._monitor())

    async def reset(self, clocks: int = 1) -> None:
        """Reset the core and the model, dropping whatever is under way."""
        self._is_running = False
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, clocks)
        for port in (self.source, self.sink, *self._sides):
            port.clear()
            port.assert_reset()
        self.dut.aresetn.value = 1
        self.model = self._design.fixed.model(self._channels)
        self.input_clocks: list[int] = []
        self.output_clocks: list[int] = []
        self._expected: list[list[int]] = []
        self._rows_checked = self._rows_sent = 0
        if self._status:
            self._status.reset()
        self._is_running = True

    def stall(self, source_share: float, sink_share: float) -> None:
        """Hold each stream up in about this share of the clocks, singly and in long bursts."""
        self.source.set_pause_generator(self._pauses(source_share))
        self.sink.set_pause_generator(self._pauses(sink_share))
        if self._status:  # long enough for later beats to be dropped
            self._status.longest_stall_ns = round(4 * sink_share * self._row_clocks * _PERIOD_NS)
        for side in self._sides:
            side.set_pause_generator(self._pauses(source_share))

    def _pauses(self, share: float) -> Iterator[bool]:
        burst = min(self._patience, _LONG_CLOCKS) // 2
        while True:
            is_burst = self._random.random() < 0.01
            yield from [self._random.random() < share] * (burst if is_burst else 1)

    def send(self, codes: Integers, frame_lengths: list[int] | None = None) -> None:
        """Queue rows of input codes. `frame_lengths` puts tlast elsewhere than at the rows' ends.

        The model gets what the core promises to make of that: a row ends at tlast or at its
        last channel, and zeros stand in for missing channels.
        """
        samples = codes.reshape(-1, codes.shape[-1])
        beats = to_integers(self._inputs.pack_rows(samples))
        padding = padding_bits(self._inputs)
        ends = itertools.accumulate(frame_lengths or [self._channels] * len(codes), initial=0)
        rows = []
        for start, end in itertools.pairwise(ends):
            noise = (
                self._random.getrandbits(self._inputs.width) & padding for _ in range(start, end)
            )
            frame = [beat ^ bits for beat, bits in zip(beats[start:end], noise, strict=True)]
            self.source.send_nowait(AxiStreamFrame([b % (1 << self._sample_bits) for b in frame]))
            rows.append(np.pad(samples[start:end], ((0, (start - end) % self._channels), (0, 0))))
        if rows:
            seen = np.vstack(rows).reshape(-1, self._channels, codes.shape[-1])
            self._send_side(seen)
            outputs = self.model.process_codes(seen)
            if self._status:
                self._status.expect(self.model.status)
            expected = to_integers(self._outputs.pack(outputs))
            starts = range(0, len(expected), self._channels)
            self._expected += [expected[start : start + self._channels] for start in starts]

    def _send_side(self, rows: Integers) -> None:
        for row, side in itertools.product(rows, self._sides):
            wanted = self._design.shape.pilots.in_row(self._rows_sent, self._channels)
            self._rows_sent += 1
            if beats := to_integers(self._inputs.pack_rows(row[wanted])):
                side.send_nowait(AxiStreamFrame([beat >> self._sample_bits for beat in beats]))

    async def drain(self) -> Integers:
        """Check all that is owed, then the overflow flag. Returns the codes [output, beat, 2]."""
        received: list[int] = []
        progress = Progress("checked", len(self._expected) - self._rows_checked, "output rows")
        while self._rows_checked < len(self._expected):
            row = list((await self.sink.recv()).tdata)
            self._compare(row, self._expected[self._rows_checked])
            received += row
            self._rows_checked += 1
            progress.advance()
        await self.source.wait()
        await ClockCycles(self.dut.aclk, min(self._patience, _LONG_CLOCKS))
        if not all(side.idle() for side in self._sides):
            raise AssertionError("the core has left pilot values on the side stream")
        if self._status:
            self._status.check_none_is_missing()
        if self.model.overflow is not None:
            self.expect_flag("overflow", self.model.overflow)
        return self._outputs.unpack(from_integers(received, self._outputs.width))

    async def wait(self, clocks: int) -> None:
        """From one rising edge to a later one, without a call into Python at each."""
        await Timer(_PERIOD_NS * clocks - 1, "ns")
        await RisingEdge(self.dut.aclk)

    async def wait_for_inputs(self, beats: int) -> None:
        """Wait until the core has taken this many more beats."""
        goal = len(self.input_clocks) + beats
        while len(self.input_clocks) < goal:
            await self.wait(_LONG_CLOCKS if self._is_slow else 1)

    async def wait_until_high(self, name: str) -> None:
        """Wait for the middle of a clock with this output high, or until nothing more is owed."""
        await FallingEdge(self.dut.aclk)
        while getattr(self.dut, name).value != 1 and self._is_owed:
            await FallingEdge(self.dut.aclk)

    @property
    def _is_owed(self) -> bool:
        return len(self.output_clocks) < len(self._expected) * self._channels

    async def wait_for_backpressure(self) -> None:
        """Wait until the core takes no more input, or there is none left."""
        taken = -1
        while taken < len(self.input_clocks):
            taken = len(self.input_clocks)
            await self.wait(self._patience // 2)

    def expect_flag(self, name: str, expected: bool) -> None:
        actual = str(getattr(self.dut, name).value)
        if actual != str(int(expected)):
            raise AssertionError(f"{name} is {actual}, and should be {int(expected)}")

    def _compare(self, row: list[int], expected: list[int]) -> None:
        place = f"output row {self._rows_checked}"
        for channel, beats in enumerate(zip(row, expected, strict=False)):
            if beats[0] != beats[1]:
                found = difference(self._outputs, *beats)
                raise AssertionError(f"{place}, channel {channel}, {found}")
        if len(row) != len(expected):
            raise AssertionError(f"{place}: tlast is on beat {len(row)} of {len(expected)}")

    async def _monitor(self) -> None:
        dut, edge = self.dut, RisingEdge(self.dut.aclk)
        controls = (dut.s_axis_tvalid, dut.s_axis_tready, dut.m_axis_tvalid, dut.m_axis_tready)
        changes = [signal.value_change for signal in (*controls[:3], dut.aresetn)]
        stalled, idle, clock, is_quiet = None, 0, 0, False
        while True:
            if is_quiet and self._is_slow:  # thousands of clocks pass between its beats
                await First(*changes, Timer(_PERIOD_NS * _LONG_CLOCKS + 1, "ns"))
            await edge
            before, clock, is_quiet = clock, round(get_sim_time("ns")) // _PERIOD_NS, False
            if self._gates_reset and dut.aresetn.value == 0:
                for name in self.handshakes:
                    if (level := str(getattr(dut, name).value)) != "0":
                        raise AssertionError(f"{name} is {level} while aresetn is low")
            if not (self._is_running and dut.aresetn.value == 1):
                stalled, idle = None, 0
                continue
            levels = "".join(str(signal.value) for signal in controls)
            beat = f"{dut.m_axis_tlast.value}{dut.m_axis_tdata.value}"
            if (levels + beat).strip("01"):
                raise AssertionError("an output of the core is unknown (X or Z)")
            offered, taken, answered, accepted = (level == "1" for level in levels)
            if stalled is not None and (not answered or beat != stalled):
                raise AssertionError("m_axis changed while it was stalled")
            stalled = beat if answered and not accepted else None
            is_owed = self._is_owed
            if answered and not is_owed:
                raise AssertionError("the core offers more output beats than its input calls for")
            if offered and taken:
                self.input_clocks.append(clock)
            if answered and accepted:
                self.output_clocks.append(clock)
            is_quiet = not (answered or (offered and taken))
            if not is_quiet or not (is_owed or offered):
                idle = 0
            elif (offered or self.source.idle()) and not any(side.pause for side in self._sides):
                idle += clock - before
            if idle > self._patience + self._row_clocks:
                raise AssertionError(
                    f"the core has stopped after {len(self.output_clocks)} of "
                    f"{len(self._expected) * self._channels} output beats"
                )
