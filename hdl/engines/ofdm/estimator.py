"""The whole OFDM core.

    in -+-> pilots -> derotator -> along time -> along frequency -+-> combiner -> out
        +-> data FIFO --------------------------------------------+

Each input symbol releases one output symbol, a fixed time after its last element. That time is
enough for all that lies between, so latency and rate do not depend on where the pilots are.
"""

from collections.abc import Callable

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.counters import count, tally
from fadecore.hdl.blocks.datapath import (
    Datapath,
    Figures,
    complex_layout,
    samples_layout,
    stream_of,
)
from fadecore.hdl.blocks.filter_stage import choose_folding
from fadecore.hdl.blocks.matrix_product import MatrixProduct
from fadecore.hdl.blocks.sequencer import ticks
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.engines.ofdm.fixed import FixedOfdm

from . import combiner, derotator

_BANKS = 4
"""One is filled and one is read; two more absorb the bursts of the engine along time."""
_SHORTEST_SYMBOL = 32
"""Clocks in which a bank of RAM and its queue can be filled, read and freed, for any small grid."""
_SLACK = 8
"""Clocks through a FIFO in block RAM, 6, and through the tally and handshake after it, 2."""


class _AlongFrequency(Datapath):
    """A symbol's pilots for one `output` in, and all its subcarriers out, at `clocks` each.

    A fit's first output comes `fitting_clocks` later than `figures.latency` says, since the second
    product needs all that the first gives.
    """

    def __init__(self, design: FixedOfdm, output: str, clocks: int) -> None:
        *first, last = stages = design.stages(output)
        super().__init__(design.formats[stages[0].source], {output: design.formats[last.target]})
        rows, parts, self.fitting_clocks = len(design.centring), {}, 0
        for stage in first:
            folding = choose_folding(
                design.formats, stage, clocks * len(last.codes) // len(stage.codes)
            )
            parts["projection"] = MatrixProduct(design.formats, stage, 1, folding, banks=_BANKS)
            rows, self.fitting_clocks = len(stage.codes), len(stage.codes) * folding.clocks
        folding = choose_folding(design.formats, last, clocks)
        parts["filter"] = MatrixProduct(design.formats, last, 1, folding, rows=rows, banks=_BANKS)
        self.chain(parts)


class Ofdm(Datapath):
    """Takes every resource element on `i`, and gives its estimates with the delayed element on `o`.

    Parameters:
        design: the grid, coefficients and formats.
        clocks_per_sample: the most that an element may take.
        build: makes the engine along time, from its design, channels and clocks per sample.

    With streamed pilots, the stream `pilot` gives up a beat along with each pilot on `i`. Latency
    counts from a symbol's last element, to the first output of the symbol that it releases.
    """

    def __init__(
        self,
        design: FixedOfdm,
        clocks_per_sample: int,
        build: Callable[[FixedDesign, int, int], Datapath],
    ) -> None:
        sides = {
            name: In(stream_of({name: design.formats[name]})) for name in design.shape.side_inputs
        }
        super().__init__(design.formats["input"], design.outputs, sides)
        self._design, reference, m = design, design.realised, self.module
        subcarriers, pilots, along_time = (
            reference.grid.subcarriers,
            len(design.centring),
            reference.time,
        )
        # More clocks than the filter along frequency or the combiner can use would save nothing.
        useful = choose_folding(
            design.formats, design.stages("estimate")[-1], clocks_per_sample
        ).clocks
        self._clocks = clocks = min(clocks_per_sample, max(useful, combiner.products(design)))
        per_pilot = min(clocks * design.pilot_spacing, clocks * subcarriers // pilots)

        first = derotator.Derotator(design, min(per_pilot, derotator.PRODUCTS))
        time = build(design.time, pilots, per_pilot)
        along_frequency = {
            name: _AlongFrequency(design, name, clocks) for name in reference.shape.horizons
        }
        last = combiner.Combiner(design, clocks)
        named = {f"{name}_along_frequency": engine for name, engine in along_frequency.items()}
        self.contain({"derotator": first, "along_time": time, **named, "combiner": last})

        time_clocks = -(-time.figures.clocks_per_period // along_time.shape.rows_out)
        pace = _round_up(max(subcarriers * clocks, time_clocks, _SHORTEST_SYMBOL), clocks)
        # From a symbol's last element until its first estimate is surely ready: each part's
        # latency, the rest of a fit's outputs, and a wait of up to `per_pilot` for both the
        # derotator and the engine along time to be free. The pilots' FIFO and a change of banks
        # take a `_SLACK` each. A block estimator along time gives a symbol's last pilot a whole
        # symbol after its first.
        wait = sum(part.figures.latency for part in (first, time, along_frequency["estimate"]))
        wait += along_frequency["estimate"].fitting_clocks + 2 * per_pilot + 2 * _SLACK
        wait = _round_up(wait + time_clocks * along_time.shape.is_blockwise, clocks)

        # An extrapolator's rows are ready early, and its next pilots wait until those are out.
        held = -(-wait // pace) + max(0, -along_time.lag)
        held_pilots = pilots * (1 + along_time.shape.rows_in * held // along_time.shape.rows_out)
        pilot_fifo = self.fifo(
            "pilots", samples_layout(derotator.pilot_fields(design)), held_pilots
        )
        wait += _round_up(max(0, pilot_fifo.latency + 2 - _SLACK), clocks)  # for a very deep one
        # The data wait out the lag, their own symbol and `wait`, and then pass the FIFO and tally.
        delayed = (reference.lag + 1) * subcarriers + wait // clocks + 2 * _SLACK
        data = self.fifo("data", complex_layout(design.formats["input"]), delayed)

        ends_symbol = self._split(data, pilot_fifo, pace)
        flow.feed(m, pilot_fifo.o, first.i)
        flow.feed(m, first.o, time.i)
        # All of these are alike and in step, so one's handshake stands for all.
        m.d.comb += time.o.ready.eq(along_frequency["estimate"].i.ready)
        for name, engine in along_frequency.items():
            m.d.comb += [
                engine.i.valid.eq(time.o.valid),
                engine.i.payload.eq(time.o.payload[name].as_value()),
            ]
        # The tally takes one of the clocks.
        release = flow.delay(m, "release", wait - 1, ends_symbol, subcarriers * clocks)
        self._join(release, delayed // subcarriers + 2, data, list(along_frequency.values()), last)
        flow.feed(m, last.o, self.o)

        parts = (time, *along_frequency.values())
        self.figures = Figures(
            latency=wait + last.figures.latency,
            clocks_per_period=pace,
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=data.bits + pilot_fifo.bits + sum(part.figures.state_bits for part in parts),
        )

    def _split(self, data: flow.Fifo, pilots: flow.Fifo, pace: int) -> Value:
        """Put every element into `data`, and some into `pilots`. Returns "a symbol ends"."""
        m, design, taken = self.module, self._design, flow.moves(self.i)
        subcarrier = count(m, "subcarrier", design.grid.subcarriers, taken)
        ends_symbol = taken & subcarrier.is_last
        is_tracked, is_known = self._symbol_kinds(ends_symbol)

        first, spacing = design.grid.first_pilot_subcarrier, design.pilot_spacing
        ahead = Signal(range(max(first, spacing) + 1), init=first, name="to_next_pilot")
        is_on_grid = Signal(init=first == 0)
        with m.If(ends_symbol):
            m.d.sync += [ahead.eq(first), is_on_grid.eq(first == 0)]
        with m.Elif(taken):
            m.d.sync += [
                ahead.eq(Mux(is_on_grid, spacing - 1, ahead - 1)),
                is_on_grid.eq(Mux(is_on_grid, spacing == 1, ahead == 1)),
            ]
        is_pilot = is_on_grid & is_tracked
        self.inventory.counter_bits += 3 * len(subcarrier.value) + len(ahead)

        may_take = ticks(m, self._clocks)[-1] & data.i.ready & (pilots.i.ready | ~is_pilot)
        if pace > design.grid.subcarriers * self._clocks:
            may_take &= (
                flow.pace(m, "symbol", pace, taken & subcarrier.is_first) | ~subcarrier.is_first
            )
        fields = pilots.i.payload
        if design.grid.has_stream:
            needs_value = is_on_grid & is_known
            m.d.comb += [
                self.pilot.ready.eq(may_take & needs_value & self.i.valid),
                fields.pilot.eq(self.pilot.payload.pilot),
            ]
            may_take &= self.pilot.valid | ~needs_value
        if design.realised.shape.pilots.has_decisions:
            m.d.comb += fields.is_known[0].eq(is_known)
        m.d.comb += [
            self.i.ready.eq(may_take),
            data.i.valid.eq(taken),
            data.i.payload.eq(self.i.payload),
            pilots.i.valid.eq(taken & is_pilot),
            fields.input.eq(self.i.payload),
        ]
        return ends_symbol

    def _symbol_kinds(self, ends_symbol: Value) -> tuple[Value, Value]:
        """Whether this symbol's pilot subcarriers go to the estimator, and hold pilots."""
        m, time = self.module, self._design.time.shape
        has_begun = flow.after(m, "lead_in", self._design.grid.first_pilot_symbol, ends_symbol)
        advances = ends_symbol & has_begun
        is_input: Value = Const(1)
        if time.rows_out > 1:
            place = count(m, "symbol", time.rows_out, advances)
            is_input = Signal(init=0 in time.input_symbols)
            with m.If(advances):
                m.d.sync += is_input.eq(
                    place.value.matches(*((p - 1) % time.rows_out for p in time.input_symbols))
                )
        is_known = count(
            m, "since_pilot", time.pilots.period if time.pilots.has_decisions else 1, advances
        ).is_first
        return has_begun & is_input, has_begun & is_input & is_known

    def _join(
        self,
        release: Value,
        most: int,
        data: flow.Fifo,
        along_frequency: list[_AlongFrequency],
        last: Datapath,
    ) -> None:
        """Join a released symbol's estimates with its data. After a reset, either is zeros."""
        m, reference, given = self.module, self._design.realised, flow.moves(last.i)
        ends_symbol = (
            given & count(m, "output_subcarrier", reference.grid.subcarriers, given).is_last
        )
        is_released = tally(
            m,
            "released",
            limit=most + reference.lag,
            initial=0,
            increment=release,
            decrement=ends_symbol,
        )
        has_data = flow.after(m, "without_data", reference.lag, ends_symbol)
        has_estimate = flow.after(m, "without_estimate", reference.schedule.blank, ends_symbol)
        sources = [*((engine.o, has_estimate) for engine in along_frequency), (data.o, has_data)]
        m.d.comb += [
            last.i.valid.eq(
                is_released
                & (data.o.valid | ~has_data)
                & (along_frequency[0].o.valid | ~has_estimate)
            ),
            last.i.payload.eq(
                Cat(Mux(has, source.payload.as_value(), 0) for source, has in sources)
            ),
            *(source.ready.eq(given & has) for source, has in sources),
        ]
        self.inventory.clear_bits += len(last.i.payload.as_value())


def _round_up(clocks: int, multiple: int) -> int:
    return clocks + -clocks % multiple
