"""Drives a receiver core from cocotb a row at a time, and compares it with the model."""

import contextlib
import random
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from cocotb import start_soon
from cocotb.clock import Clock
from cocotb.queue import Queue
from cocotb.task import Task
from cocotb.triggers import Event, FallingEdge, First, RisingEdge, Timer

from fadecore.boards.bridge.tagged import word_bytes
from fadecore.hdl.blocks.datapath import Figures
from fadecore.hdl.core import input_packing, output_packing, side_streams, stream_packings
from fadecore.model import Design
from fadecore.model.arrays import Integers
from fadecore.model.engines.scripted import ScriptedModel
from fadecore.model.standards.script import Script, Word
from fadecore.sim.simulators.beats import patience, quiet, to_integers

from .axis import PERIOD_NS, Sink, Source, clock_count
from .scoreboard import difference, padding_bits
from .status import StatusMonitor


class RowBoard:
    """`send` gives rows to the core and to the model; `drain` waits for the core's answers.

    Every output beat must be the model's, and must stay as it is while it is stalled. The core may
    not hang, nor offer a beat that nothing has asked for, nor raise a handshake during a reset.
    """

    def __init__(self, dut: Any, design: Design, figures: Figures, seed: int) -> None:
        self.dut, self._design, self._fixed = dut, design, design.fixed
        self._random, self._width = random.Random(seed), design.spec.hardware.channels
        self._patience = patience(figures, is_paced=False)
        self._row_clocks, self._quiet = figures.clocks_per_period, quiet(figures)
        self._inputs, self._outputs = input_packing(design), output_packing(design)
        packings = stream_packings(design)
        self._sample_bits = packings["s_axis"].width
        self._sources = {
            prefix: Source(dut, prefix, self._random, self._row_clocks)
            for prefix in packings
            if prefix.startswith("s_")
        }
        self._sink = Sink(dut, "m_axis", self._random, self._row_clocks)
        self._side = next((self._sources[prefix] for prefix in side_streams(design)), None)
        self.handshakes = [f"{p}_t{'ready' if p in self._sources else 'valid'}" for p in packings]
        self._status = None
        if packing := packings.get("m_axis_status"):
            self._status = StatusMonitor(dut, packing, seed)
        self._tasks: list[Task[None]] = []
        dut.aresetn.value = self._sink.ready.value = 0
        for source in self._sources.values():
            source.data.value = source.valid.value = 0
        dut.s_axis_tlast.value = 0
        Clock(dut.aclk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)

    async def reset(self, clocks: int = 1) -> None:
        """Reset the core and the model. Beats stay on offer, as a user's logic may leave them."""
        for task in self._tasks:
            task.cancel()
        self.dut.aresetn.value = 0
        for _ in range(clocks):
            await self._sink.edge
            for name in self.handshakes:
                if (level := str(getattr(self.dut, name).value)) != "0":
                    raise AssertionError(f"{name} is {level} while aresetn is low")
        self.dut.aresetn.value = 1
        for source in self._sources.values():
            source.rest()
        model = self._fixed.model(self._width)
        assert isinstance(model, ScriptedModel)
        self.model, self._sink.is_held = model, False
        self.rows = self.reports = 0
        self.input_ends: list[int] = []
        self.output_starts: list[int] = []
        self.output_ends: list[int] = []
        """For each row since the reset: the clocks of its last input, first and last output."""
        self._frames: Queue[tuple[list[int], list[int]]] = Queue()
        self._values: Queue[int] = Queue()
        self._expected: deque[list[int]] = deque()
        self._is_misframed = self._is_misled = False
        self._answered = Event()
        if self._status:
            self._status.reset()
        jobs = [self._feed(), self._check(), self._watch()]
        self._tasks = [start_soon(job) for job in jobs]
        if self._side:
            self._tasks.append(start_soon(self._feed_side(self._side)))

    def stall(self, source_share: float, sink_share: float) -> None:
        """Hold each stream up before this share of its beats, briefly and for whole rows."""
        for source in self._sources.values():
            source.share = source_share
        self._sink.share = sink_share
        if self._status:  # long enough for later reports to be dropped
            self._status.longest_stall_ns = round(64 * sink_share * self._row_clocks * PERIOD_NS)

    def tell_invalid(self, word: Word) -> None:
        """Send a word that must change nothing, so the model never hears of it."""
        self._frames.put_nowait((to_integers(word_bytes(self._design, word)), []))
        self._is_misled = True

    def send(self, frames: Iterable[Integers], script: Script) -> None:
        """Queue frames of codes [sample, 2 for each input], each with tlast on its last sample.

        The model gets what the core promises to make of them: a row ends at tlast or at the full
        width, and unless rows are ragged, zeros stand in for missing subcarriers.
        """
        padding = padding_bits(self._inputs)
        for frame in frames:
            words = script.before(self.rows)
            for word in words:
                self.model.tell(word)
            for start in range(0, len(frame), self._width):
                self._expect(frame[start : start + self._width])
            beats = to_integers(self._inputs.pack_rows(frame))
            noise = (self._random.getrandbits(self._inputs.width) & padding for _ in beats)
            self._frames.put_nowait(
                (
                    [to_integers(word_bytes(self._design, word))[0] for word in words],
                    [(a ^ b) % (1 << self._sample_bits) for a, b in zip(beats, noise, strict=True)],
                )
            )
            is_short = len(frame) < self._width and not self._design.shape.is_ragged
            self._is_misframed |= is_short or len(frame) > self._width

    def _expect(self, row: Integers) -> None:
        if not self._design.shape.is_ragged:
            row = np.pad(row, ((0, self._width - len(row)), (0, 0)))
        if self._side:
            wanted = self._design.shape.pilots.in_row(self.rows, self._width)
            for beat in to_integers(self._inputs.pack_rows(row[wanted])):
                self._values.put_nowait(beat >> self._sample_bits)
        self._expected.append(to_integers(self._outputs.pack(self.model.process_row(row))))
        self.rows += 1
        if self._status:
            self._status.expect(self.model.status)
            self.reports += len(self.model.status["row"])

    async def wait(self, clocks: int) -> None:
        await self._sink.sleep(clocks)

    async def wait_for_outputs(self) -> None:
        while self._expected:
            self._answered.clear()
            await self._answered.wait()

    async def drain(self) -> None:
        """Check all that is owed, and once the program has come to rest, the flags."""
        await self.wait_for_outputs()
        for _ in range(self._patience // self._quiet):
            await self.wait(self._quiet)
            with contextlib.suppress(AssertionError):  # the program may still be at work
                return self._check_the_rest()
        return self._check_the_rest()

    def _check_the_rest(self) -> None:
        if not self._values.empty() or (self._side and self._side.valid.value == 1):
            raise AssertionError("the core has left pilot values on the side stream")
        if self._status:
            self._status.check_none_is_missing(under_way=0)
        if self.model.overflow is not None:
            self.expect_flag("overflow", self.model.overflow)
        self.expect_flag("framing_error", self._is_misframed or self.model.framing_error)
        if self._design.shape.settings:
            self.expect_flag("settings_error", self._is_misled or self.model.settings_error)

    async def back_up(self, *, release: bool = True) -> None:
        """Take no outputs until the core takes no more input, or there is none left."""
        self._sink.is_held, moved = True, -1
        while moved < (moved := self._moved):
            await self.wait(self._quiet)
        self._sink.is_held = not release

    async def wait_until_high(self, name: str) -> None:
        """Wait for the middle of a clock with this output high, or until nothing more is owed."""
        signal = getattr(self.dut, name)
        await FallingEdge(self.dut.aclk)
        while signal.value != 1 and self._expected:
            await First(RisingEdge(signal), Timer(PERIOD_NS * self._row_clocks, "ns"))
            await FallingEdge(self.dut.aclk)

    async def wait_for_flag(self, name: str, when: str) -> None:
        flag = getattr(self.dut, name)
        await self.wait(1)
        self.expect_flag(name, False)
        await First(RisingEdge(flag), Timer(PERIOD_NS * self._patience, "ns"))
        await self.wait(1)
        if flag.value != 1:
            raise AssertionError(f"{name} stays {flag.value} {when}")

    def expect_flag(self, name: str, expected: bool) -> None:
        actual = str(getattr(self.dut, name).value)
        if actual != str(int(expected)):
            raise AssertionError(f"{name} is {actual}, and should be {int(expected)}")

    @property
    def _moved(self) -> int:
        return sum(stream.beats for stream in (*self._sources.values(), self._sink))

    async def _feed(self) -> None:
        """Under stalls a row's words come at any time before its last sample, as they may."""
        source = self._sources["s_axis"]
        while True:
            if self._frames.empty():
                source.rest()
            words, beats = await self._frames.get()
            within = min(len(beats), self._width)
            due = self._random.randrange(within) if beats and source.share else 0
            telling, offered = None, Event()
            for index, beat in enumerate(beats or [0]):
                if words and index == due:
                    telling = start_soon(self._tell(words, offered))
                    self._tasks.append(telling)
                if telling and not offered.is_set() and (index >= within - 1 or not source.share):
                    source.rest()
                    await offered.wait()
                if beats:
                    await source.give(beat, index == len(beats) - 1)
            if beats:
                self.input_ends.append(clock_count())
            if telling and not telling.done():
                source.rest()
                await telling

    async def _tell(self, words: list[int], offered: Event) -> None:
        """`offered` is set once the last of `words` has been on offer for a clock."""
        config = self._sources["s_axis_config"]
        for word in words[:-1]:
            await config.give(word)
        await config.offer(words[-1])
        await config.edge
        offered.set()
        if config.ready.value != 1:
            await config.taken()
        config.rest()

    async def _feed_side(self, side: Source) -> None:
        while True:
            if self._values.empty():
                side.rest()
            await side.give(await self._values.get())

    async def _check(self) -> None:
        while True:
            index, is_last = 0, False
            while not is_last:
                beat, is_last = await self._sink.take()
                if not self._expected:
                    raise AssertionError(
                        "the core offers more output beats than its input calls for"
                    )
                row, place = self._expected[0], f"output row {len(self.output_ends)}"
                if beat != row[index]:
                    found = difference(self._outputs, beat, row[index])
                    raise AssertionError(f"{place}, subcarrier {index}, {found}")
                if is_last != (index == len(row) - 1):
                    found = "on" if is_last else "not on"
                    raise AssertionError(
                        f"{place}: tlast is {found} beat {index + 1} of {len(row)}"
                    )
                if not index:
                    self.output_starts.append(clock_count())
                index += 1
            self.output_ends.append(clock_count())
            self._expected.popleft()
            self._answered.set()

    async def _watch(self) -> None:
        """A stream of the bench stalls for a row's time at most, and two may do so in turn."""
        while True:
            moved, was_waiting = self._moved, bool(self._expected) and not self._sink.is_held
            await Timer(PERIOD_NS * (self._patience + 3 * self._row_clocks), "ns")
            if was_waiting and moved == self._moved and not self._sink.is_held:
                raise AssertionError(
                    f"the core has stopped after {len(self.output_ends)} of {self.rows} output rows"
                )
