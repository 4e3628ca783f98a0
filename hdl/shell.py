"""The AXI4-Stream shell around an engine: packing, framing and the status flags."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .blocks.counters import count
from .blocks.datapath import Datapath
from .blocks.flow import moves
from .streams import Port, Stream


class Shell(wiring.Component):
    """Gives `engine` the ports of `streams` and `flags`, for rows of `channels` samples.

    It adds no latency, and no path from an input port to an output port but a side stream's join.

    The engine only ever sees whole rows. After an early `tlast` the rest of the row is filled
    with zeros; where `tlast` is missing, the row ends at the last channel all the same. Both
    set `framing_error`. If `channels` is None, rows are ragged: the engine then has `tlast` as its
    `input_last` and `output_last`.

    `saturated` sets `overflow`, and an engine's port of the same name any other flag. They all
    stay set until reset.
    """

    def __init__(
        self,
        engine: Datapath,
        streams: Sequence[Stream],
        flags: Sequence[Port],
        channels: int | None,
    ) -> None:
        self._engine, self._flags, self._channels = engine, flags, channels
        self._streams = {each.name: each for each in streams}
        ports = [*(port for each in streams for port in each.ports()), *flags]
        super().__init__({p.name: (In if p.direction == "input" else Out)(p.width) for p in ports})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.engine = engine = self._engine

        filling = Signal()
        m.d.comb += [
            engine.i.valid.eq(self.s_axis_tvalid | filling),
            self.s_axis_tready.eq(engine.i.ready & ~filling),
        ]
        for field in self._streams["i"].packing.fields:
            component = self.s_axis_tdata[field.offset :][: field.format.bits]
            m.d.comb += engine.i.payload[field.part].eq(Mux(filling, 0, component))
        if self._channels is None:
            m.d.comb += [
                engine.input_last.eq(self.s_axis_tlast),
                self.m_axis_tlast.eq(engine.output_last),
            ]
        else:
            self._count_rows(m, self._channels, filling)
        for flag in self._flags:
            cause = "saturated" if flag.name == "overflow" else flag.name
            if cause in engine.signature.members:
                with m.If(getattr(engine, cause)):
                    m.d.sync += getattr(self, flag.name).eq(1)

        for each in self._streams.values():
            if each.name != "i":
                self._connect(m, each)
        return m

    def _count_rows(self, m: Module, channels: int, filling: Signal) -> None:
        taken, given = moves(self._engine.i), moves(self._engine.o)
        channel = count(m, "input_channel", channels, taken)
        with m.If(taken):
            m.d.sync += filling.eq((filling | self.s_axis_tlast) & ~channel.is_last)
            with m.If(~filling & (self.s_axis_tlast != channel.is_last)):
                m.d.sync += self.framing_error.eq(1)
        m.d.comb += self.m_axis_tlast.eq(count(m, "output_channel", channels, given).is_last)

    def _connect(self, m: Module, outer: Stream) -> None:
        """Pack or unpack a stream, and pass its handshake through."""
        inner = getattr(self._engine, outer.name)
        beat, valid, ready = (
            getattr(self, f"{outer.prefix}_t{n}") for n in ("data", "valid", "ready")
        )
        onward = [(inner.valid, valid), (ready, inner.ready)]
        for field in outer.packing.fields:
            bits = beat[field.offset :][: field.width]
            onward.append((inner.payload[field.name][field.part], bits))
        m.d.comb += [to.eq(of) if outer.is_input else of.eq(to) for to, of in onward]
