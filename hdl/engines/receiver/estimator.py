"""The whole receiver core, as `model.engines.receiver.jobs` draws it."""

from amaranth import Cat, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import Datapath, Figures, samples_layout
from fadecore.hdl.blocks.flow import cut, feed, moves
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.jobs import Flag, Inbound, Outbound

from .band import BandUnit
from .column import ColumnUnit
from .control import Control, side_outputs
from .equaliser import Equaliser, beat_formats, output_formats
from .intake import Intake, side_inputs
from .pairing import PairingUnit

_JOINED_PLACES = 4


class Receiver(Datapath):
    """Takes rows of elements on `i`, and gives each one's estimates and data on `o`.

    Ports, besides the design's side streams:
        input_last, output_last: the `tlast` of `i` and of `o`, for rows that are ragged.
        framing_error, settings_error: pulses.

    The program sets the pace, so the `figures` are the design's upper limits.
    """

    def __init__(self, design: FixedReceiver) -> None:
        sources, sinks = side_inputs(design), side_outputs(design)
        flags = dict.fromkeys(("output_last", "framing_error", "settings_error"), Out(1))
        sides = {**sources, **sinks, "input_last": In(1), **flags}
        super().__init__(design.formats["input"], output_formats(design), sides)
        m, plan, inventory = self.module, design.reference.plan, self.inventory
        m.submodules.intake = intake = Intake(design, inventory)
        m.submodules.column_unit = column = ColumnUnit(design, inventory)
        m.submodules.band_unit = band = BandUnit(design, inventory)
        for name in ("i", *sources):
            feed(m, getattr(self, name), getattr(intake, name))
        feed(m, cut(m, "columns", column.o, inventory), band.i)
        m.d.comb += [
            intake.is_last.eq(self.input_last),
            intake.position.eq(column.position),
            intake.releases.eq(column.releases),
            column.sample.eq(intake.sample),
        ]

        units = {Outbound.COLUMN: column.jobs, Outbound.BAND: band.jobs}
        saturations = [intake.saturated, column.saturated, band.saturated]
        estimates = [cut(m, f"port{port}", each, inventory) for port, each in enumerate(band.o)]
        beats = self._join(design, estimates, cut(m, "data", intake.data, inventory))
        if (pairings := plan.pairing_entries) is not None:
            m.submodules.pairing_unit = pairing = PairingUnit(design, pairings, inventory)
            feed(m, cut(m, "unpaired", beats, inventory), pairing.i)
            beats, units[Outbound.PAIRING] = cut(m, "paired", pairing.o, inventory), pairing.jobs
        if plan.grid.equalise:
            m.submodules.equaliser = equaliser = Equaliser(design, plan.band_steps)
            inventory += equaliser.inventory
            feed(m, beats, equaliser.i)
            beats = equaliser.o
            saturations.append(equaliser.saturated)
        feed(m, beats, self.o)

        m.submodules.control = control = Control(design, list(units), inventory)
        feed(m, intake.events, control.inbound[Inbound.EVENTS])
        feed(m, column.probes, control.inbound[Inbound.PROBES])
        for source, sink in zip(control.jobs, units.values(), strict=True):
            feed(m, source, sink)
        for name in sinks:
            feed(m, getattr(control, name), getattr(self, name))
        m.d.sync += [
            self.saturated.eq(Cat(saturations).any()),
            self.framing_error.eq(intake.is_misframed | (control.flags & Flag.FRAMING_ERROR).any()),
            self.settings_error.eq((control.flags & Flag.SETTINGS_ERROR).any()),
        ]
        m.d.comb += self.output_last.eq(self.o.payload.ends_row[0][0])

        state = plan.lanes * plan.pilot_words * 2 * design.formats["column"].bits
        state += plan.data_words * 2 * design.formats["input"].bits
        timing = design.timing
        self.figures = Figures(
            timing.latency, timing.clocks_per_row, 1, len(inventory.multipliers), state
        )

    def _join(
        self, design: FixedReceiver, ports: list[stream.Interface], data: stream.Interface
    ) -> stream.Interface:
        """A beat for each element, once every port's estimate of it is there."""
        m, marks = self.module, ports[-1].payload
        joined = self.fifo("joined", samples_layout(beat_formats(design)), _JOINED_PLACES)
        beat, has_estimates = joined.i.payload, Cat(port.valid for port in ports).all()
        m.d.comb += [
            joined.i.valid.eq(has_estimates & (data.valid | marks.is_blank)),
            data.ready.eq(joined.i.ready & has_estimates & ~marks.is_blank),
            beat.data.eq(Mux(marks.is_blank, 0, Value.cast(data.payload))),
            beat.ends_row[0].eq(marks.ends_row),
        ]
        for name, port in zip(design.shape.estimates, ports, strict=True):
            m.d.comb += [beat[name].eq(port.payload.estimate), port.ready.eq(moves(joined.i))]
        return joined.o
