"""The generated Verilog module, behind two streams of bytes."""

from amaranth import Cat, ClockSignal, Const, Instance, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.counters import count
from fadecore.hdl.core import input_packing, output_packing, side_streams, stream_packings
from fadecore.model import Design

from . import tagged


class ByteCore(wiring.Component):
    """Joins bytes into the core's input beats, and splits its output beats, lowest byte first.

    Only registers face the core, so the bridge adds nothing to its critical paths.

    Parameters:
        design: Gives the Verilog module's name, the widths of its beats, and the channels in a
            row, from which `tlast` is made here. If rows are ragged, each beat's tag gives it.

    Ports:
        i: Input bytes, of the beats that `tagged` describes. It stalls while a whole beat waits
            for the core.
        o: Output bytes, at most one in two clocks.
        ends_beat: High while the byte of `o` is the last of its beat.
        overflow: The core's own flag.
        restart: Resets the core and both streams, one clock later.

    Latency: the core's own and two clocks, one for the input beat's register and one for the
    output byte's.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "i": In(stream.Signature(8)),
                "o": Out(stream.Signature(8)),
                "ends_beat": Out(1),
                "overflow": Out(1),
                "restart": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        outer, m, design = Module(), Module(), self._design
        offered, taken = Signal(tagged.beat_bits(design), reset_less=True), Signal()
        result = Signal(output_packing(design).width)
        is_offered, is_answered, is_fetched = Signal(), Signal(), Signal()

        arrives = self.i.valid & self.i.ready
        in_input = count(m, "in_input", len(offered) // 8, arrives)
        if design.shape.is_ragged:
            ends_row = (offered[-8:] & tagged.LAST).any()
        else:
            channels = design.spec.hardware.channels
            ends_row = count(m, "channel", channels, is_offered & taken).is_last
        m.d.comb += self.i.ready.eq(~is_offered)
        with m.If(arrives):
            m.d.sync += [
                offered.eq(Cat(offered[8:], self.i.payload)),
                is_offered.eq(in_input.is_last),
            ]
        with m.Elif(taken):
            m.d.sync += is_offered.eq(0)
        payload, side_ports = offered[: input_packing(design).width], []
        if tagged.is_tagged(design):
            side_ports = self._take_settings(m, payload, arrives & in_input.is_last, is_offered)

        # The core holds its beat while that is sent; the clock of `is_fetched` is a pause.
        leaves = self.o.valid & self.o.ready
        in_output = count(m, "in_output", len(result) // 8, leaves)
        m.d.sync += [
            self.o.payload.eq(result.word_select(in_output.value, 8)),
            self.o.valid.eq(is_answered & ~leaves & ~is_fetched),
            is_fetched.eq(leaves & in_output.is_last),
        ]
        m.d.comb += self.ends_beat.eq(in_output.is_last)

        running = Signal()
        outer.d.sync += running.eq(~self.restart)
        outer.submodules.streams = ResetInserter(~running)(m)
        # A side stream's value comes with every sample; the core takes it at the pilots alone.
        sample_bits = stream_packings(design)["s_axis"].width
        for prefix in side_streams(design):
            side_ports += [
                ("i", f"{prefix}_tdata", payload[sample_bits:]),
                ("i", f"{prefix}_tvalid", is_offered),
                ("o", f"{prefix}_tready", Signal(name="unused_tready")),
            ]
        if design.shape.status:  # the bridge does not carry it
            side_ports.append(("i", "m_axis_status_tready", Const(1)))
        outer.submodules.core = Instance(
            design.spec.name,
            *side_ports,
            i_aclk=ClockSignal(),
            i_aresetn=running,
            i_s_axis_tdata=offered[:sample_bits],
            i_s_axis_tvalid=is_offered,
            o_s_axis_tready=taken,
            i_s_axis_tlast=ends_row,
            o_m_axis_tdata=result,
            o_m_axis_tvalid=is_answered,
            i_m_axis_tready=is_fetched,
            o_m_axis_tlast=Signal(name="unused_tlast"),
            o_overflow=self.overflow,
            o_framing_error=Signal(name="unused_framing_error"),
        )
        return outer

    def _take_settings(
        self, m: Module, piece: Value, tag_arrives: Value, is_offered: Signal
    ) -> list[tuple[str, str, Value]]:
        """Turn the beats that are tagged as settings away from `s_axis`; returns their ports."""
        earlier = Signal(tagged.earlier_bits(self._design), reset_less=True)
        is_piece, is_word, taken = Signal(), Signal(), Signal()
        tag = self.i.payload
        with m.If(is_piece):
            m.d.sync += [earlier.eq(Cat(earlier, piece)[len(piece) :]), is_piece.eq(0)]
        with m.If(taken):
            m.d.sync += is_word.eq(0)
        with m.If(tag_arrives & (tag & tagged.SETTINGS).any()):
            is_last = (tag & tagged.LAST).any()
            m.d.sync += [is_offered.eq(0), is_piece.eq(~is_last), is_word.eq(is_last)]
        with m.If(is_word):
            m.d.comb += self.i.ready.eq(0)
        word = Cat(earlier, piece)[: tagged.settings_packing(self._design).width]
        return [
            ("i", "s_axis_config_tdata", word),
            ("i", "s_axis_config_tvalid", is_word),
            ("o", "s_axis_config_tready", taken),
            ("o", "settings_error", Signal(name="unused_settings_error")),
        ]
