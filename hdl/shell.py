"""The AXI4-Stream shell around an engine: packing, framing and the two status flags."""

from collections.abc import Mapping

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .blocks.counters import count
from .blocks.datapath import Engine
from .packing import Packing


class Shell(wiring.Component):
    """Adds no latency, and no path from an input port to an output port but a side stream's join.

    The engine only ever sees whole rows. After an early `tlast` the rest of the row is filled
    with zeros; where `tlast` is missing, the row ends at the last channel all the same. Both
    set `framing_error`. That and `overflow` stay set until reset.
    """

    def __init__(self, engine: Engine, packings: Mapping[str, Packing], channels: int) -> None:
        self._engine, self._channels, self._sides = engine, channels, dict(packings)
        self._inputs = inputs = self._sides.pop("s_axis")
        self._outputs = outputs = self._sides.pop("m_axis")
        sides = {}
        for prefix, packing in self._sides.items():
            sides[f"{prefix}_tdata"] = In(packing.width)
            sides |= {f"{prefix}_tvalid": In(1), f"{prefix}_tready": Out(1)}
        super().__init__(
            {
                "s_axis_tdata": In(inputs.width),
                "s_axis_tvalid": In(1),
                "s_axis_tready": Out(1),
                "s_axis_tlast": In(1),
                **sides,
                "m_axis_tdata": Out(outputs.width),
                "m_axis_tvalid": Out(1),
                "m_axis_tready": In(1),
                "m_axis_tlast": Out(1),
                "overflow": Out(1),
                "framing_error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.engine = engine = self._engine

        filling = Signal()
        taken = engine.i.valid & engine.i.ready
        channel = count(m, "input_channel", self._channels, taken)
        m.d.comb += [
            engine.i.valid.eq(self.s_axis_tvalid | filling),
            self.s_axis_tready.eq(engine.i.ready & ~filling),
        ]
        for field in self._inputs.fields:
            component = self.s_axis_tdata[field.offset :][: field.format.bits]
            m.d.comb += engine.i.payload[field.part].eq(Mux(filling, 0, component))
        with m.If(taken):
            m.d.sync += filling.eq((filling | self.s_axis_tlast) & ~channel.is_last)
            with m.If(~filling & (self.s_axis_tlast != channel.is_last)):
                m.d.sync += self.framing_error.eq(1)
        with m.If(engine.saturated):
            m.d.sync += self.overflow.eq(1)

        for prefix, packing in self._sides.items():
            payload, valid, ready = (
                getattr(self, f"{prefix}_t{n}") for n in ("data", "valid", "ready")
            )
            m.d.comb += [engine.side.valid.eq(valid), ready.eq(engine.side.ready)]
            for field in packing.fields:
                m.d.comb += engine.side.payload[field.part].eq(payload[field.offset :])

        given = engine.o.valid & engine.o.ready
        m.d.comb += [
            self.m_axis_tvalid.eq(engine.o.valid),
            self.m_axis_tlast.eq(count(m, "output_channel", self._channels, given).is_last),
            engine.o.ready.eq(self.m_axis_tready),
        ]
        for field in self._outputs.fields:
            component = engine.o.payload[field.name][field.part]
            m.d.comb += self.m_axis_tdata[field.offset :][: field.width].eq(component)
        return m
