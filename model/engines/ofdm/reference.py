"""The OFDM estimator in floating point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers, freeze_fields, to_complex, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Continuation, Link
from fadecore.model.engines.float_design import FloatDesign, Quantity, Transient
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Model
from fadecore.model.engines.shape import Sample, StreamShape

from .analysis import TIME_NAMES, GridAnalysis
from .band import BandFilter
from .grid import QPSK_POINT, Grid
from .schedule import Position, RowQueue, Schedule
from .stimulus import OfdmContinuation, OfdmLink

TABLES = {
    "centring": "centring",
    "uncentring": "centring",
    "pilot_table": "pilot",
    "weights": "frequency_weights",
    "projection": "frequency_projection",
}
"""Each table's field, and its format."""


@dataclass(frozen=True, eq=False)
class Ofdm(FloatDesign):
    """For each symbol, on every `pilot_spacing`-th subcarrier and then on all:

        derotated = input * centring * conj(pilot)        Dong 2007, (8)
        estimate = uncentring * band(time(derotated))     (9), one direction after the other

    `band` is the `BandFilter` of the last three fields. Complex tables are [entry, 2].
    """

    grid: Grid
    pilot_spacing: int
    time: FloatDesign
    centring: Floats
    uncentring: Floats
    pilot_table: Floats
    weights: Floats
    starts: Integers
    projection: Floats | None = None

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, **dict.fromkeys(TABLES, 2))
        freeze_fields(self, np.int64, starts=1)
        if not isinstance(self.time.analysis, LinearDesign):
            raise ValueError("the estimator along time must be a linear filter")
        pilots, subcarriers = len(self.pilot_subcarriers), self.grid.subcarriers
        values, columns = (pilots, pilots) if self.projection is None else self.projection.shape
        sizes = (self.centring.shape, self.uncentring.shape, self.pilot_table.shape, columns)
        if (
            sizes != ((pilots, 2), (subcarriers, 2), (len(self.grid.pilot_values), 2), pilots)
            or not len(self.weights) == len(self.starts) == subcarriers
            or not 0 <= self.starts.min() <= self.starts.max() <= values - self.weights.shape[1]
        ):
            raise ValueError("the sizes of the grid and of its tables disagree")

    @property
    def pilot_subcarriers(self) -> Integers:
        return self.schedule.pilot_subcarriers

    @property
    def band(self) -> BandFilter:
        return BandFilter(self.weights, self.starts, self.projection)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.grid, self.pilot_spacing, self.time.shape)

    @cached_property
    def shape(self) -> StreamShape:
        equaliser = {"equalised": Sample("equalised"), "power": Sample("power", is_real=True)}
        return StreamShape(
            estimates=self.time.shape.estimates,
            side_outputs={"data": Sample("input")} | (equaliser if self.grid.equalise else {}),
            side_inputs=("pilot",) if self.grid.has_stream else (),
            pilots=self.schedule.pilots,
            subcarriers=self.grid.subcarriers,
            lag=self.time.shape.lookahead,
            is_blockwise=True,
        )

    @property
    def transient(self) -> Transient:
        blank, symbols = self.schedule.blank, self.time.shape.rows_out
        return Transient(*(blank + batches * symbols for batches in self.time.transient))

    @cached_property
    def analysis(self) -> GridAnalysis:
        assert isinstance(self.time.analysis, LinearDesign)
        there, back, table = map(to_complex, (self.centring, self.uncentring, self.pilot_table))
        return GridAnalysis(
            self.grid, self.pilot_subcarriers, self.time.analysis, there, back, table, self.band
        )

    def link(
        self, channel: Channel, channels: int = 1, *, seed: int = 0, timing_error_ns: float = 0
    ) -> Link:
        """It always has the grid's subcarriers, whatever `channels` is."""
        return OfdmLink(self.schedule, channel, self.grid.paths(timing_error_ns), seed)

    def continuation(self) -> Continuation:
        return OfdmContinuation(self.schedule)

    def model(self, channels: int | None = None) -> Model:
        return _Model(self, channels or self.grid.subcarriers)

    def predicted_error(self, channel: Channel) -> Floats:
        return self.analysis.subcarrier_errors(channel).mean(axis=1)

    def bound(self, channel: Channel) -> Floats:
        return self.analysis.bound(channel)

    @property
    def quantities(self) -> dict[str, Quantity]:
        quantities = {"input": Quantity("input", 1, "received resource elements")}
        quantities["centring"] = Quantity(
            "coefficient",
            2 * self.grid.subcarriers,
            "the phasors that centre the delays, and undo that",
        )
        if self.grid.has_stream:
            quantities["pilot"] = Quantity("side", 1, "pilot values, of magnitude 1", bits=16)
        else:
            quantities["pilot"] = Quantity("coefficient", self.pilot_table.size, "pilot values")
        for name, quantity in self.time.quantities.items():
            if name in TIME_NAMES:
                meaning = f"the {name} along time" if name != "input" else "derotated pilots"
                quantity = quantity._replace(role="datapath", meaning=meaning)
            quantities[TIME_NAMES.get(name, name)] = quantity
        if self.projection is not None:
            quantities["frequency_projection"] = Quantity(
                "coefficient", self.projection.size, "the fit along frequency"
            )
            quantities["frequency_expansion"] = Quantity(
                "datapath", len(self.projection), "each fitted function's weight"
            )
        taps, rows = self.weights.shape[1], self.grid.subcarriers
        if self.projection is None:  # mid-band repeats itself, so about this many rows differ
            rows = min(rows, 2 * taps * self.pilot_spacing)
        quantities["frequency_weights"] = Quantity(
            "coefficient", rows * taps, "weights along frequency"
        )
        quantities["interpolated"] = Quantity("datapath", 1, "all subcarriers, still centred")
        quantities |= {name: Quantity("output", 1, f"the {name}") for name in self.shape.horizons}
        if self.grid.equalise:
            quantities["equalised"] = Quantity("side", 1, "the data over the estimate", bits=16)
            quantities["power"] = Quantity("side", 1, "the estimate's squared magnitude", bits=24)
        return quantities


class _Model(Model):
    def __init__(self, design: Ofdm, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._design, self._position = design, Position(design.schedule)
        self._time = design.time.model(len(design.pilot_subcarriers))
        like = np.zeros(
            (len(design.shape.horizons), 0, len(design.pilot_subcarriers)), np.complex128
        )
        self._estimates = RowQueue(design.schedule.blank, like)
        self._data = RowQueue(design.lag, np.zeros((1, 0, channels), np.complex128))

    def _process(self, values: Floats) -> Floats:
        design, rows = self._design, len(values)
        samples = np.ascontiguousarray(values).view(np.complex128)
        is_tracked, is_known, entries = self._position.advance(rows)
        received = samples[:, design.pilot_subcarriers]
        sent = np.full(received.shape[:2], QPSK_POINT)
        if design.grid.has_stream:
            sent[is_known] = received[is_known, :, 1]
        else:
            sent[is_known] = to_complex(design.pilot_table)[entries]
        derotated = (received[..., 0] * sent.conj() * to_complex(design.centring))[is_tracked]
        tracked = np.array(list(self._time.process(derotated).values()))
        outputs = [
            design.band.apply(pilots.T).T * to_complex(design.uncentring)
            for pilots in self._estimates.exchange(tracked, rows)
        ]
        (data,) = self._data.exchange(samples[None, ..., 0], rows)
        outputs.append(data)
        if design.grid.equalise:
            power = np.abs(outputs[0]) ** 2
            outputs += [data * outputs[0].conj() / np.where(power, power, 1), power]
        return to_components(outputs)
