"""Per-channel state in RAM, as a pipeline reads and writes it."""

from collections.abc import Mapping
from dataclasses import replace

from amaranth import Cat
from amaranth.lib import data
from amaranth.lib.memory import Memory

from .inventory import Inventory, Ram
from .pipeline import Operand, Pipeline, constant, resized


def scratch_memory(ram: Ram, inventory: Inventory) -> Memory:
    """A RAM of which no word is used before it is written, or read while it is written.

    Saying so keeps synthesis from adding bypass logic, and the export from listing its zeros.
    """
    ram = ram._replace(depth=max(2, ram.depth))
    inventory.rams.append(ram)
    return Memory(shape=ram.width, depth=ram.depth, init=[], attrs={"no_rw_check": 1})


class StateRam:
    """`depth` words, of `fields` with those ranges, which read as zero while `fresh` is set.

    So a reset clears the RAM at once, however deep it is. A word can be read in the clock after
    it is written. A read takes two clocks, the block RAM's own and a register after its slow
    output; with `immediate` it takes none, for a RAM so shallow that two would be too late.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        name: str,
        fields: Mapping[str, Operand],
        depth: int,
        *,
        immediate: bool = False,
    ) -> None:
        self._pipeline, self._name, self._fields = pipeline, name, fields
        self._immediate = immediate
        self._layout = data.StructLayout(
            {field: operand.shape for field, operand in fields.items()}
        )
        ram = Ram(self._layout.size, depth, immediate)
        pipeline.m.submodules[name] = self._memory = scratch_memory(ram, pipeline.inventory)
        self.bits = self._layout.size * depth

    def read(self, address: Operand, fresh: Operand, time: int) -> dict[str, Operand]:
        """The fields at `address`, asked for at `time`."""
        pipeline = self._pipeline
        port = self._memory.read_port(domain="comb" if self._immediate else "sync")
        pipeline.m.d.comb += port.addr.eq(pipeline.at(address, time))
        time += not self._immediate
        stored = data.View(self._layout, port.data)
        operands = {}
        for field, like in self._fields.items():
            operand = replace(like, value=stored[field], time=time, hold=1)
            if not self._immediate:
                # With no enable and nothing in between, it can be the block RAM's own register.
                operand = pipeline.register_always(f"{field}_read", operand)
            operand = pipeline.select(fresh, constant(0, like.fraction), operand)
            operands[field] = pipeline.named(f"{field}_stored", operand)
        return operands

    def write(
        self, address: Operand, operands: Mapping[str, Operand], when: Operand | None = None
    ) -> int:
        """Store `operands` at `address` once all are there, if `when` is set. Returns that time."""
        pipeline, port = self._pipeline, self._memory.write_port()
        time = max(operand.time for operand in operands.values())
        stored = Cat(
            resized(pipeline.at(operands[field], time), like.shape)
            for field, like in self._fields.items()
        )
        pipeline.m.d.comb += [
            port.addr.eq(pipeline.at(address, time)),
            port.data.eq(stored),
            port.en.eq(pipeline.strobe(time, when)),
        ]
        return time
