"""All of the processor but its arithmetic: the timing of a run, the control, and the RAM."""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat, Module, Mux, Signal, Value

from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.inventory import Inventory, Ram
from fadecore.hdl.blocks.pipeline import Operand, Pipeline
from fadecore.hdl.blocks.state_ram import scratch_memory
from fadecore.model.engines.microcode.instructions import (
    JUMP_BITS,
    LEAD_IN,
    LEAD_OUT,
    SLOT_CLOCKS,
    Flow,
    Instruction,
)
from fadecore.model.engines.microcode.program import Program
from fadecore.model.engines.microcode.routine import Routine

from .control import Control
from .rom import read_rom


class Machine:
    """Runs `design` once from each pulse of `starts`, for one of `channels` after another.

    Parameters:
        m, inventory: where the logic is built, and where it is counted.
        design: the sizes of the memories, and the slots in a run.
        listing: its instructions, as the arithmetic wants their fields.
        constants: its constants, each as a whole word.
        input_word: what a read of the input gives; it sets the width of a word.

    `operation` has an operation's fields at time 0 of `pipeline`, and `operands` has b, a and c at
    the times 4, 5 and 6. Pass the result to `store`. `is_running` is high from the clock after
    `starts` through the pulse `ends`, and the next run may start `run_clocks` after the last.
    """

    def __init__(
        self,
        m: Module,
        inventory: Inventory,
        design: Program | Routine,
        listing: Sequence[Instruction],
        constants: Sequence[int],
        *,
        channels: int,
        starts: Value,
        input_word: Value,
    ) -> None:
        # The ticks rest between runs, so a run never has to wait for them.
        self.is_running, self.ends = Signal(name="is_running"), Signal(name="ends")
        ring = Signal(SLOT_CLOCKS, name="tick")
        slot = count(m, "slot", LEAD_IN + design.slots + LEAD_OUT, ring[-1])
        m.d.sync += [
            ring.eq(Cat(starts | (ring[-1] & ~slot.is_last), ring[:-1])),
            self.ends.eq(ring[-1] & slot.is_last),
            self.is_running.eq(starts | (self.is_running & ~self.ends)),
        ]
        self.pipeline = Pipeline(m, Signal(name="operation_valid"), list(ring), inventory)
        self._control = Control(self.pipeline, design, listing, channels, starts, self.ends)
        self.operation = self._control.operation
        m.submodules.words = self._memory = scratch_memory(
            Ram(len(input_word), self._control.words), inventory
        )
        self.operands = self._fetch(constants, input_word)

    def _fetch(self, constants: Sequence[int], input_word: Value) -> dict[str, Operand]:
        """Each passes four registers: the address, the RAM, its output, and the choice."""
        pipeline, operation, order = self.pipeline, self.operation, "bac"
        m, width = pipeline.m, len(input_word)

        def in_order(suffix: str, first: int) -> Value:
            b, a, c = (
                Mux(pipeline.tick(time), pipeline.at(operation[name + suffix], time), 0)
                for time, name in enumerate(order, first)
            )
            return b | a | c

        address = Signal.like(operation["a"].value, name="read_address")
        port, stored = self._memory.read_port(), Signal(width, reset_less=True)
        m.d.comb += port.addr.eq(address)
        constant = read_rom(pipeline, "constant", constants, width, address)
        space, operand = Signal(2, reset_less=True), Signal(width, reset_less=True)
        m.d.sync += [
            address.eq(in_order("", 0)),
            stored.eq(port.data),
            space.eq(in_order("_space", 2)),
            operand.eq(Mux(space[1], Mux(space[0], input_word, constant), stored)),
        ]
        pipeline.inventory.select_bits += 2 * width + 2 * len(address)
        pipeline.inventory.register_bits += width + len(address)
        word = pipeline.entering(operand)
        return {name: replace(word, time=time, hold=1) for time, name in enumerate(order, 4)}

    def store(self, result: Operand, word_bits: int, latency: int) -> None:
        """Write the result within `latency` slots, and take a jump's for the next address."""
        pipeline, m = self.pipeline, self.pipeline.m
        assert result.time + 3 < SLOT_CLOCKS * (latency + 1), "a jump would come too late"
        assert result.time < SLOT_CLOCKS * latency, "a result would be read before it is written"
        port, writes = self._memory.write_port(), Signal()
        m.d.sync += writes.eq(pipeline.strobe(result.time - 1))
        m.d.comb += [
            port.addr.eq(pipeline.at(self.operation["target"], result.time)),
            port.data.eq(result.value),
            port.en.eq(writes),
        ]
        with m.If(writes & (pipeline.at(self.operation["flow"], result.time) == Flow.JUMP)):
            m.d.sync += self._control.next_address.eq(
                result.value[word_bits - JUMP_BITS : word_bits]
            )
