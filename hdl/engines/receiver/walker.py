"""What every unit starts with: it reads a job, and visits the entries of the job's walk."""

from collections import defaultdict
from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Shape, Signal, Value, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import cut, feed
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.queue import ReservedQueue, depth_for
from fadecore.model.arrays import Integers

from .memories import READ_CLOCKS, later, layout_of, read_table
from .processor.sequencing import WORD

_COUNT = unsigned(16)


class Walker(wiring.Component):
    """Parameters:
        fields: the shape of each of a job's, in order.
        entries: the unit's table, by columns.
        lists: how many follow the fields. The last field is their length.

    Ports:
        jobs: their words.
        fields: they hold from `starts` until a clock after `resumes`.
        listed, ends_list: a bit for each list, set as `jobs` gives up an item of it; if the last.
        starts: a pulse between the lists and the first entry.
        o: the entries. `is_last` marks a job's last.
        resumes: a pulse for each job that has entries, after the last of them.

    A word or an entry takes a clock, and a job's first entry comes 8 clocks after its segment.
    """

    def __init__(
        self,
        fields: Mapping[str, Shape],
        entries: Mapping[str, Integers],
        inventory: Inventory,
        lists: int = 0,
    ) -> None:
        entry = data.StructLayout({"entry": layout_of(entries), "is_last": 1})
        super().__init__(
            {
                "jobs": In(stream.Signature(WORD)),
                "listed": Out(lists),
                "ends_list": Out(1),
                "starts": Out(1),
                "o": Out(stream.Signature(entry)),
                "resumes": In(1),
            }
        )
        self._module = m = new_module()
        order = [*fields, *(f"list{n}" for n in range(lists)), "segments", "first", "loop", "count"]
        self._states = {
            name: Signal(name=f"at_{name}", init=name == order[0])
            for name in (*order, "walk", "end")
        }
        self._ways: list[tuple[str, Value, str]] = []
        at, word, has_word = self._states, self.jobs.payload.word, self.jobs.valid
        m.d.comb += self.jobs.ready.eq(~at["walk"] & ~at["end"])
        self.fields = {name: self._read(name, name, shape) for name, shape in fields.items()}

        ends = dict.fromkeys(order, has_word)
        if lists:
            ends |= self._count_items(order[len(fields) - 1], order[len(fields) :][:lists])
        has_segments = word[: _COUNT.width].any()
        ends["segments"] = has_word & has_segments
        self._ways += [(a, ends[a], b) for a, b in zip(order, [*order[1:], "walk"], strict=True)]
        self._ways += [("segments", has_word & ~has_segments, order[0])]
        self._ways += [("end", self.resumes, order[0])]
        m.d.sync += self.starts.eq(at["segments"] & has_word)

        m.submodules.entries = queue = ReservedQueue(entry, depth_for(READ_CLOCKS, 1), inventory)
        feed(m, cut(m, "entry", queue.o, inventory), self.o)
        m.d.comb += queue.reserve.eq(at["walk"] & queue.has_room)
        address, is_last = self._walk(len(next(iter(entries.values()))), queue.reserve)
        m.d.comb += [
            queue.push.eq(later(m, "visits", queue.reserve, READ_CLOCKS, reset=True)),
            queue.payload.entry.eq(read_table(m, inventory, "table", entries, address)),
            queue.payload.is_last.eq(later(m, "is_last", is_last, READ_CLOCKS)),
        ]
        self._change_states()
        inventory.register_bits += len(at) + sum(shape.width for shape in fields.values())
        inventory.counter_bits += 4 * _COUNT.width + len(at)

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _read(self, name: str, state: str, shape: Shape) -> Signal:
        """A register for the word of a state. The last that it loads there is the valid one."""
        register = Signal(shape, name=name, reset_less=True)
        with self._module.If(self._states[state]):
            self._module.d.sync += register.eq(self.jobs.payload.word)
        return register

    def _count_items(self, field: str, lists: list[str]) -> dict[str, Value]:
        """Returns when those states end."""
        m, length, has_word = self._module, self.fields[field], self.jobs.valid
        left = self._read("items_left", field, length.shape())
        m.d.comb += [
            self.listed.eq(Cat(self._states[name] & has_word for name in lists)),
            self.ends_list.eq(left == 1),
        ]
        with m.If(self.listed.any()):
            m.d.sync += left.eq(Mux(self.ends_list, length, left - 1))
        has_items = self.jobs.payload.word[: len(length)].any()
        self._ways.append((field, has_word & ~has_items, "segments"))
        return {field: has_word & has_items} | dict.fromkeys(lists, has_word & self.ends_list)

    def _walk(self, entries: int, visits: Value) -> tuple[Value, Value]:
        """Returns the entry's address, and whether it is the job's last."""
        m, word, place = (
            self._module,
            self.jobs.payload.word[: _COUNT.width],
            Shape.cast(range(entries)),
        )
        first, address = (self._read(name, "first", place) for name in ("first", "address"))
        loop, loop_left = (self._read(name, "loop", _COUNT) for name in ("loop", "loop_left"))
        left, segments = (
            self._read("left", "count", _COUNT),
            self._read("segments", "segments", _COUNT),
        )
        loops, ends = Signal(reset_less=True), Signal(reset_less=True)
        is_last_segment = later(m, "is_last_segment", segments == 1)
        with m.If(self._states["count"]):
            m.d.sync += [loops.eq(loop == 1), ends.eq(word == 1)]
        with m.If(visits):
            m.d.sync += [
                address.eq(Mux(loops, first, address + 1)),
                loop_left.eq(Mux(loops, loop, loop_left - 1)),
                loops.eq(Mux(loops, loop == 1, loop_left == 2)),
                left.eq(left - 1),
                ends.eq(left == 2),
            ]
        with m.If(visits & ends):
            m.d.sync += segments.eq(segments - 1)
        self._ways += [
            ("walk", visits & ends & is_last_segment, "end"),
            ("walk", visits & ends & ~is_last_segment, "first"),
        ]
        return address, ends & is_last_segment

    def _change_states(self) -> None:
        leaves, enters = defaultdict(list), defaultdict(list)
        for source, condition, target in self._ways:
            leaves[source].append(condition)
            enters[target].append(self._states[source] & condition)
        self._module.d.sync += [
            state.eq(state & ~Cat(leaves[name]).any() | Cat(enters[name]).any())
            for name, state in self._states.items()
        ]
