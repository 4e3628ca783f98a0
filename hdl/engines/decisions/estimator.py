"""The whole tracker of packets: its three units, and the order of their work on a row."""

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import Datapath, Figures
from fadecore.hdl.blocks.flow import feed
from fadecore.hdl.blocks.pipeline import Pipeline, one_of
from fadecore.hdl.engines.receiver.memories import READ_CLOCKS, later, read_table
from fadecore.model.engines.decisions.angles import TURN
from fadecore.model.engines.decisions.fixed import FixedPacketTracker
from fadecore.model.engines.decisions.model import unheeded_bits
from fadecore.model.engines.decisions.reference import AGES, DELAY_LAG, SLOPE_SHIFT

from . import intake
from .angles import angle_of
from .learner import INTERVAL, Learner, context_layout
from .outlet import Outlet, output_formats
from .walks import Walk, lengths

_OPENING = READ_CLOCKS + 3
"""Clocks from taking a row to its first walk, in which its pilots' signs are looked up."""


class PacketTracker(Datapath):
    """Takes rows of elements on `i`, and gives each one's estimate and data on `o`.

    Ports:
        config: the settings.
        input_last, output_last: the `tlast` of `i` and of `o`.
        framing_error, settings_error: pulses.

    The `figures` are those of a packet's first row, whose walk for the delay is the longest.
    """

    def __init__(self, design: FixedPacketTracker) -> None:
        flags = dict.fromkeys(("output_last", "framing_error", "settings_error"), Out(1))
        sides = {"config": In(intake.config_stream(design)), "input_last": In(1), **flags}
        super().__init__(design.formats["input"], output_formats(design), sides)
        m, inventory, self._design = self.module, self.inventory, design
        m.submodules.intake = self._intake = source = intake.Intake(design, inventory)
        m.submodules.learner = self._learner = learner = Learner(design, inventory)
        m.submodules.outlet = self._outlet = outlet = Outlet(design, inventory)
        self._context = Signal(context_layout(design))
        inventory.register_bits += len(Value.cast(self._context))
        feed(m, self.i, source.i)
        feed(m, self.config, source.config)
        feed(m, outlet.o, self.o)
        m.d.comb += [
            source.is_last.eq(self.input_last),
            source.place.eq(learner.place),
            source.releases.eq(learner.has_sums),
            learner.sample.eq(source.sample),
            learner.context.eq(self._context),
            outlet.context.eq(self._context),
            outlet.starts.eq(learner.has_sums),
            *(
                getattr(outlet, n).eq(getattr(learner, n))
                for n in ("slot", "cell", "has_cell", "sums")
            ),
            self.output_last.eq(self.o.payload.ends_row[0][0]),
            self.framing_error.eq(source.is_misframed),
            self.settings_error.eq(source.is_misled),
        ]
        m.d.sync += self.saturated.eq(learner.saturated | outlet.saturated)

        angles = Pipeline(m, learner.has_matched, [Const(1)], inventory)
        dropped = unheeded_bits(design.formats["state"])
        angle = angle_of(angles, [angles.entering(v.shift_right(dropped)) for v in learner.matched])
        self._sequence(angle.value, angles.strobe(angle.time))
        self._set_figures(angle.time)

    def _set_figures(self, angle_time: int) -> None:
        learner, outlet, width = self._learner, self._outlet, self._design.shape.row_width(0)
        spans = [INTERVAL * (length - 1) for length in lengths(self._design.reference)]
        surveyed = _OPENING + spans[Walk.DELAY] + learner.matched_time + angle_time + 3
        summed = INTERVAL * (width - 1) + learner.sums_time
        learnt = max(spans[Walk.CELLS] + learner.done_time, summed + outlet.tilt_time) + 2
        self.figures = Figures(
            latency=intake.LATENCY + surveyed + summed + outlet.latency,
            clocks_per_period=max(surveyed + learnt, summed + outlet.busy_time + width + 2),
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=learner.state_bits,
        )

    def _sequence(self, angle: Value, has_angle: Value) -> None:
        """Each row has a short walk for an angle, and then one over its cells."""
        m, learner, outlet, context = self.module, self._learner, self._outlet, self._context
        rows, is_learning, is_tilting = self._intake.rows, Signal(), Signal()
        is_open, waits = Signal(), Signal()
        takes = rows.valid & ~is_open
        m.d.comb += rows.ready.eq(~is_open)
        self._open_row(takes)
        opens = later(m, "opens", takes, _OPENING - 2, reset=True)
        m.d.sync += [learner.opens_row.eq(opens), learner.starts.eq(learner.opens_row)]
        with m.If(takes):
            m.d.sync += [is_open.eq(1), is_learning.eq(1), is_tilting.eq(1)]
        with m.If(opens):
            m.d.sync += [
                learner.walk.eq(Mux(context.starts_packet, Walk.DELAY, Walk.PILOTS)),
                context.phase.eq(0),
            ]
            with m.If(context.starts_packet):
                m.d.sync += context.slope.eq(0)

        # An FFT window is early rather than late, so the angle's range is moved by a quarter.
        early = Cat(angle, angle[-1] | angle[-2]).as_signed()
        centre = round(self._design.reference.centre * TURN)
        with m.If(has_angle):
            m.d.sync += [waits.eq(1), learner.walk.eq(Walk.CELLS)]
            with m.If(context.starts_packet):
                m.d.sync += context.slope.eq(early.shift_right(DELAY_LAG.bit_length() - 1) - centre)
            with m.If(~context.is_training):
                m.d.sync += context.phase.eq(angle)
        with m.If(waits & ~outlet.is_busy):
            m.d.sync += [waits.eq(0), learner.starts.eq(1)]

        with m.If(learner.is_done):
            m.d.sync += is_learning.eq(0)
        with m.If(outlet.has_tilt):
            halved = Cat(Const(1), context.slope) + outlet.tilt.shift_right(SLOPE_SHIFT - 1)
            m.d.sync += [is_tilting.eq(0), context.slope.eq(halved[1:])]
        with m.If(is_open & ~is_learning & ~is_tilting):
            m.d.sync += is_open.eq(0)

    def _open_row(self, takes: Value) -> None:
        """Set the context of the row on offer, as it is taken and in the clocks after."""
        m, context, row = self.module, self._context, self._intake.rows.payload
        formats = self._design.reference.standard.formats
        period, told = len(formats[0].pilots), Signal.like(row.modulation)
        since = Signal(range(period))
        with m.If(takes):
            m.d.sync += [
                *(
                    context[name].eq(row[name])
                    for name in ("starts_packet", "code", "first", "end")
                ),
                told.eq(row.modulation),
                context.age.eq(Mux(row.starts_packet, 0, context.age + (context.age != AGES - 1))),
                since.eq(Mux(context.is_training | (since == period - 1), 0, since + 1)),
            ]
        is_training, is_header = (
            one_of(context.code, [context.age < each for each in ends])
            for ends in (
                [each.training_rows for each in formats],
                [each.training_rows + each.header_rows for each in formats],
            )
        )
        flips = np.zeros((len(formats), 1 << len(since)), np.int64)
        for own, each in zip(flips, formats, strict=True):
            own[:period] = (each.pilots < 0) @ (1 << np.arange(each.pilots.shape[1]))
        address = Cat(since, context.code)
        m.d.sync += [
            context.is_training.eq(is_training),
            context.modulation.eq(Mux(is_header, 0, told)),
            context.flips.eq(
                read_table(m, self.inventory, "pilots", {"flips": flips.ravel()}, address).flips
            ),
        ]
        self.inventory.counter_bits += len(since) + len(context.age)
