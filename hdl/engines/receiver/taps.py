"""The column unit's taps: an address and a complex weight each, in a small RAM for each lane."""

from dataclasses import replace

from amaranth import Cat, Const, Signal, Value, signed

from fadecore.hdl.blocks.inventory import Ram
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, Table, any_in, constant
from fadecore.model.engines.receiver.plan import Plan
from fadecore.model.firmware.language import FRACTION
from fadecore.model.fixed_point.formats import Format

from .walker import Walker


class Taps:
    """Stores the three lists of `walker`'s jobs, and reads them for the tokens of `pipeline`.

    An item is stored within 4 clocks, which is before its job's first entry. A read takes one.
    """

    def __init__(self, pipeline: Pipeline, walker: Walker, plan: Plan, weight: Format) -> None:
        self._pipeline, self._weight, m = pipeline, weight, pipeline.m
        rows, word = plan.taps // plan.lanes, walker.jobs.payload.word
        lane, row = Signal(plan.lanes, init=1, name="tap_lane"), Signal(range(rows), name="tap_row")
        with m.If(walker.listed.any()):
            m.d.sync += [lane.eq(lane.rotate_left(1)), row.eq(row + lane[-1])]
            with m.If(walker.ends_list):
                m.d.sync += [lane.eq(1), row.eq(0)]

        writer = Pipeline(m, walker.listed.any(), [Const(1)], pipeline.inventory)
        item = writer.register("item", writer.entering(word, FRACTION))
        bits = (plan.pilot_words - 1).bit_length()
        address = replace(
            item, value=Cat(item.value[:bits], item.value[-1]), low=0, high=(2 << bits) - 1
        )
        code = writer.requantise("tap_weight", item, weight, when=constant(0))
        lists, lanes, place = map(writer.entering, (walker.listed, lane, row))
        self._rams: list[list[Table]] = [[] for _ in range(plan.lanes)]
        for number, (name, stored) in enumerate({"address": address, "i": code, "q": code}.items()):
            time, width = stored.time, len(stored.value)
            is_listed = writer.strobe(time) & writer.at(lists, time)[number]
            for index, own in enumerate(self._rams):
                # Any contents will do, but a simulator must not find an unused weight unknown.
                ram = Table(signed(width), [-1] * rows, attrs={"no_rw_check": 1})
                m.submodules[f"tap_{name}{index}"] = ram
                pipeline.inventory.rams.append(Ram(width, rows))
                port = ram.write_port()
                m.d.comb += [
                    port.addr.eq(writer.at(place, time)),
                    port.data.eq(stored.value),
                    port.en.eq(is_listed & writer.at(lanes, time)[index]),
                ]
                own.append(ram)

    def address(self, lane: int, row: Operand) -> tuple[Operand, Operand]:
        """The address, and whether the tap is unused."""
        word, entering = self._read(self._rams[lane][0], row, row.time), self._pipeline.entering
        address, is_unused = (
            replace(entering(v), time=row.time + 1) for v in (word[:-1], word[-1])
        )
        return address, is_unused

    def weight(self, lane: int, row: Operand, time: int) -> list[Operand]:
        return [
            replace(any_in(self._weight), value=self._read(ram, row, time - 1), time=time)
            for ram in self._rams[lane][1:]
        ]

    def _read(self, ram: Table, row: Operand, time: int) -> Value:
        port = ram.read_port()
        self._pipeline.m.d.comb += port.addr.eq(self._pipeline.at(row, time))
        return port.data
