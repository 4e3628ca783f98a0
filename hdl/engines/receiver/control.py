"""The control processor among the units: it queues their jobs, and gathers reports and flags."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import stream_of
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import Fifo, cut, feed, moves
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.jobs import Flag, Inbound, Outbound
from fadecore.model.engines.receiver.model import STATUS

from .processor.sequencing import WORD, Processor

_JOB_WORDS = 512


def side_outputs(design: FixedReceiver) -> dict[str, wiring.Member]:
    """The stream of reports, where the core has one."""
    formats = {name: each.format_in(design.formats) for name, each in design.shape.status.items()}
    return {"status": Out(stream_of(formats))} if formats else {}


class Control(wiring.Component):
    """Runs the design's program between the units' streams.

    Parameters:
        units: those that the core has.

    Ports:
        inbound: by `jobs.Inbound`.
        jobs: a stream for each of `units`.
        status: the reports, if any.
        flags: pulses of the bits of `jobs.Flag`.

    A word reaches an idle unit 11 clocks after it is sent.
    """

    def __init__(self, design: FixedReceiver, units: list[Outbound], inventory: Inventory) -> None:
        super().__init__(
            {
                "inbound": In(stream.Signature(WORD)).array(len(Inbound)),
                "jobs": Out(stream.Signature(WORD)).array(len(units)),
                **side_outputs(design),
                "flags": Out(sum(Flag).bit_length()),
            }
        )
        self._module = m = new_module()
        processor = Processor(design.program, len(Inbound), len(Outbound), inventory)
        m.submodules.processor = processor
        for port, source, sink in zip(Inbound, self.inbound, processor.inbound, strict=True):
            feed(m, cut(m, port.name.lower(), source, inventory), sink)
        sent, is_blocked = cut(m, "sent", processor.o, inventory), []
        for unit, jobs in zip(units, self.jobs, strict=True):
            m.submodules[f"{unit.name.lower()}_jobs"] = fifo = Fifo(WORD, _JOB_WORDS, inventory)
            is_own = sent.payload.port == unit
            m.d.comb += [fifo.i.valid.eq(sent.valid & is_own), fifo.i.payload.eq(sent.payload.word)]
            is_blocked.append(is_own & ~fifo.i.ready)
            feed(m, cut(m, f"{unit.name.lower()}_word", fifo.o, inventory), jobs)
        m.d.comb += sent.ready.eq(~Cat(is_blocked).any())

        m.d.sync += self.flags.eq(0)
        with m.If(sent.valid & (sent.payload.port == Outbound.FLAGS)):
            m.d.sync += self.flags.eq(sent.payload.word)
        if fields := list(design.shape.status):
            self._report(
                fields, sent.valid & (sent.payload.port == Outbound.STATUS), sent.payload.word
            )
            inventory.register_bits += len(fields) * WORD.size

    def elaborate(self, platform: object) -> Module:
        return self._module

    def _report(self, fields: list[str], arrives: Value, word: Value) -> None:
        """A report that starts while the last one still waits is dropped."""
        m, status = self._module, self.status
        turn, was_dropped = Signal(len(STATUS), init=1), Signal()
        is_dropped = status.valid | was_dropped & ~turn[0]
        with m.If(moves(status)):
            m.d.sync += status.valid.eq(0)
        with m.If(arrives):
            m.d.sync += [turn.eq(turn.rotate_left(1)), was_dropped.eq(is_dropped)]
            with m.If(turn[-1] & ~is_dropped):
                m.d.sync += status.valid.eq(1)
        for name, is_next in zip(fields, turn, strict=False):
            with m.If(is_next & ~status.valid):
                m.d.sync += status.payload[name][0].eq(word)
