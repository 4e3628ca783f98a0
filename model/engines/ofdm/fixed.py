"""The OFDM estimator in fixed point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fadecore.model.arrays import Floats, Integers, conjugate, frozen, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.filter_chain import Stage
from fadecore.model.engines.fixed_design import (
    ClosedFormDesign,
    FixedDesign,
    FixedModel,
    NoisePath,
    Requests,
)
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.ranges import HEADROOM
from fadecore.model.fixed_point.requantise import Requantiser, RoundingError, rounding_error
from fadecore.model.fixed_point.roundings import Rounding

from .analysis import TIME_NAMES
from .equaliser import Equaliser
from .grid import QPSK_POINT, Grid
from .reference import TABLES, Ofdm
from .schedule import Position, RowQueue

_LARGEST_SYMBOL = 4.0


@dataclass(frozen=True, eq=False)
class FixedOfdm(ClosedFormDesign):
    """The codes of an `Ofdm`. Each complex product and each filter is exact, and rounds once:

        derotated(derotated(input * centring) * conj(pilot))
        estimate(interpolated(band(time(...))) * uncentring)

    `time` has its own names for formats; they always follow those of the whole.
    """

    grid: Grid
    pilot_spacing: int
    time: ClosedFormDesign
    centring: Integers
    uncentring: Integers
    pilot_table: Integers
    weights: Integers
    starts: Integers
    projection: Integers | None = None

    def __post_init__(self) -> None:
        for field, name in TABLES.items():
            if getattr(self, field) is not None:
                object.__setattr__(self, field, frozen(getattr(self, field), np.int64, 2))
                self.check_coefficients(name, getattr(self, field))
        time = self.time.as_part_of(self.formats, lambda name: TIME_NAMES.get(name, name))
        object.__setattr__(self, "time", time)
        object.__setattr__(self, "starts", self.realised.starts)
        self.model()  # it refuses what is too wide

    @cached_property
    def realised(self) -> Ofdm:
        tables: dict[str, Any] = {
            field: self.formats[name].decode(getattr(self, field))
            for field, name in TABLES.items()
            if getattr(self, field) is not None
        }
        time = self.time.realised
        return Ofdm(self.grid, self.pilot_spacing, time, starts=self.starts, **tables)

    @property
    def data_symbol(self) -> Integers:
        """What stands in for a pilot's value where a decision-directed tracker takes data."""
        return self.formats["pilot"].encode(to_components(QPSK_POINT)[0])

    def stages(self, output: str) -> list[Stage]:
        """One output's filters along frequency, with the lowest subcarrier's tap first."""
        source, stages = TIME_NAMES[output], []
        if self.projection is not None:
            stages.append(
                Stage(source, "frequency_projection", "frequency_expansion", self.projection)
            )
            source = "frequency_expansion"
        last = Stage(source, "frequency_weights", "interpolated", self.weights, starts=self.starts)
        return [*stages, last]

    def product_plan(self, source: str, coefficient: str, target: str) -> Requantiser:
        """Each part of a complex product has two taps."""
        return Rounding(source, coefficient, target, np.zeros((1, 2), np.int64)).plan(self.formats)

    @property
    def equaliser(self) -> Equaliser | None:
        names = ("input", "estimate", "equalised", "power")
        return Equaliser(*(self.formats[name] for name in names)) if self.grid.equalise else None

    def model(self, channels: int | None = None) -> FixedModel:
        return _Model(self, channels or self.grid.subcarriers)

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        """Outside the estimator along time, a rounding's mean counts as noise."""
        formats, band = self.formats, self.realised.band
        along_frequency = band.noise_gains.mean()
        paths = [
            path._replace(
                source=TIME_NAMES.get(path.source, path.source),
                power_gain=path.power_gain * along_frequency,
            )
            for path in self.time.noise_paths(self.grid.boosted(channel))
        ]
        derotated = next(path for path in paths if path.source == "derotated")
        outputs = np.eye(len(self.realised.shape.horizons))
        gains = {"input": derotated.power_gain / self.grid.pilot_amplitude**2}
        if self.grid.has_stream:
            gains["pilot"] = derotated.power_gain * channel.rms**2
        if self.projection is not None:
            gains["frequency_expansion"] = (
                np.sum(band.weights**2) / len(band.weights) * outputs.sum(0)
            )
        gains |= {"interpolated": outputs.sum(axis=0), "derotated": derotated.power_gain}
        for name, gain in (
            gains | dict(zip(self.realised.shape.horizons, outputs, strict=True))
        ).items():
            mean, variance = rounding_error(formats[name], math.inf)
            error = RoundingError(0, variance + mean**2)
            paths.append(NoisePath(name, error, gain, 0 * derotated.dc_gain))
        return paths

    def startup_bias(self, channel: Channel) -> Floats:
        return self.time.startup_bias(self.grid.boosted(channel))


def quantise(
    design: Ofdm,
    channel: Channel,
    requests: Requests,
    quantise_part: Callable[[FloatDesign, Channel, Requests], FixedDesign],
) -> FixedOfdm:
    """Round the tables to nearest. Ranges follow from those of the estimator along time."""
    grid = design.grid
    inner = {name: requests[TIME_NAMES.get(name, name)] for name in design.time.quantities}
    time = quantise_part(design.time, grid.boosted(channel), inner)
    assert isinstance(time, ClosedFormDesign)
    formats = {TIME_NAMES.get(name, name): each for name, each in time.formats.items()}
    peak = HEADROOM * channel.rms * math.sqrt(max(1, grid.pilot_amplitude**2) + channel.noise)
    formats["input"] = requests["input"].covering(peak)

    # With room for 1 itself, a pilot of +1 is exact, and its product is only wiring.
    phasors = np.vstack([design.centring, design.uncentring])
    formats["centring"] = requests["centring"].holding("centring", phasors)
    formats["pilot"] = requests["pilot"].holding("pilot", np.array([1.0]))
    formats["frequency_weights"] = requests["frequency_weights"].holding(
        "frequency_weights", design.weights
    )
    levels = {name: time.formats[name].full_scale for name in design.shape.horizons}
    if design.projection is not None:
        formats["frequency_projection"] = requests["frequency_projection"].holding(
            "frequency_projection", design.projection
        )
        formats["frequency_expansion"] = requests["frequency_expansion"].covering(
            max(levels.values())
        )
    formats["interpolated"] = requests["interpolated"].covering(max(levels.values()))
    formats |= {name: requests[name].covering(level) for name, level in levels.items()}
    if grid.equalise:
        equalised = requests["equalised"].covering(_LARGEST_SYMBOL)
        formats["equalised"] = Format(equalised.bits, equalised.fraction, "half-up")
        formats["power"] = requests["power"].covering(formats["estimate"].full_scale ** 2)

    codes: dict[str, Any] = {
        field: formats[name].encode(getattr(design, field))
        for field, name in TABLES.items()
        if getattr(design, field) is not None
    }
    ordered = {name: formats[name] for name in design.quantities}
    return FixedOfdm(ordered, grid, design.pilot_spacing, time, starts=design.starts, **codes)


class _Model(FixedModel):
    def __init__(self, design: FixedOfdm, channels: int) -> None:
        super().__init__(design, channels)
        self._design, reference = design, design.realised
        self._position, self._equaliser = Position(reference.schedule), design.equaliser
        self._time = design.time.model(len(reference.pilot_subcarriers))
        self._centre = design.product_plan("input", "centring", "derotated")
        self._derotate = design.product_plan("derotated", "pilot", "derotated")
        self._outputs_plans = [
            (
                [(stage, stage.plan(design.formats)) for stage in design.stages(name)],
                design.product_plan("interpolated", "centring", name),
            )
            for name in reference.shape.horizons
        ]
        like = np.zeros((len(reference.shape.horizons), 0, channels, 2), np.int64)
        self._estimates = RowQueue(reference.schedule.blank, like)
        self._data = RowQueue(reference.lag, like[:1])
        self._tracked_rows = 0
        self._surely_flagged_from = math.inf

    @property
    def overflow(self) -> bool | None:
        """The core works on later rows only as far as its queues have room."""
        if self._position.symbols >= self._surely_flagged_from:
            return True
        return None if self.saturations else False

    def process_codes(self, codes: Integers) -> Integers:
        design, reference, rows = self._design, self._design.realised, len(codes)
        is_tracked, is_known, entries = self._position.advance(rows)
        received = codes[:, reference.pilot_subcarriers]
        sent = np.zeros_like(received[..., :2]) + design.data_symbol
        has_stream = design.grid.has_stream
        sent[is_known] = received[is_known, :, 2:] if has_stream else design.pilot_table[entries]
        # The latest batch goes apart, so that `overflow` can tell when the earlier ones are out.
        latest = [-reference.time.shape.rows_in]
        pieces = (np.split(part[is_tracked], latest) for part in (received[..., :2], sent))
        interpolated = np.hstack([self._interpolate(*pair) for pair in zip(*pieces, strict=True)])

        before = self.saturations
        due = self._estimates.exchange(interpolated, rows)
        outputs = [
            self._multiply(centred, design.uncentring, plan)
            for centred, (_, plan) in zip(due, self._outputs_plans, strict=True)
        ]
        outputs.extend(self._data.exchange(codes[None, ..., :2], rows))
        if self._equaliser:
            equalised, power, saturations = self._equaliser.divide(outputs[-1], outputs[0])
            outputs += [equalised, power]
            self.saturations += saturations
        if self.saturations > before:
            self._surely_flagged_from = 0
        return np.array(outputs)

    def _interpolate(self, received: Integers, sent: Integers) -> Integers:
        """All that comes before the output queue: [output, row, subcarrier, 2]."""
        from fadecore.model.fixed_point.kernels import banded_matrix

        before, inner_before = self.saturations, self._time.saturations
        centred = self._multiply(received, self._design.centring, self._centre)
        tracked = self._time.process_codes(self._multiply(centred, conjugate(sent), self._derotate))
        self.saturations += self._time.saturations - inner_before
        results = []
        for pilots, (stages, _) in zip(tracked, self._outputs_plans, strict=True):
            values = pilots.swapaxes(0, 1).reshape(pilots.shape[1], 2 * len(pilots))
            for stage, plan in stages:
                starts = (
                    np.zeros(len(stage.codes), np.int64) if stage.starts is None else stage.starts
                )
                values, saturations = banded_matrix(values, stage.codes, starts.copy(), plan)
                self.saturations += saturations
            results.append(values.reshape(len(values), len(pilots), 2).swapaxes(0, 1))

        self._tracked_rows += len(received)
        if self.saturations > before:
            schedule = self._design.realised.schedule
            batches = -(-self._tracked_rows // schedule.time.rows_in)
            done = schedule.blank + batches * schedule.time.rows_out
            self._surely_flagged_from = min(self._surely_flagged_from, done)
        return np.array(results)

    def _multiply(self, first: Integers, second: Integers, plan: Requantiser) -> Integers:
        from fadecore.model.fixed_point.kernels import complex_product

        left, right = (
            np.array(np.broadcast_to(p, first.shape)).reshape(-1, 2) for p in (first, second)
        )
        product, saturations = complex_product(left, right, plan)
        self.saturations += saturations
        return product.reshape(first.shape)
