"""The OFDM estimator in floating point."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers, frozen, to_complex, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Link
from fadecore.model.designers.ofdm.frequency import BandFilter
from fadecore.model.engines.base import Curve, FixedDesign, FloatDesign, SideOutput, Signal
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.models import Ending, Model
from fadecore.model.engines.stored import read_part
from fadecore.model.fixed_point.formats import FormatRequest

from .grid import QPSK_POINT, Grid, Paths
from .link import OfdmEnding, OfdmLink
from .schedule import Position, RowQueue, Schedule

TIME_NAMES = {"input": "derotated", "estimate": "time_estimate", "prediction": "time_prediction"}
"""What the input and outputs of the estimator along time are called inside the whole."""


def at_pilots(channel: Channel, grid: Grid) -> Channel:
    """The channel as the estimator along time sees it."""
    return channel.with_noise(channel.noise / grid.pilot_amplitude**2)


def read_parts(stored: Mapping[str, Any], *, is_fixed: bool) -> dict[str, Any]:
    parts = {"time": read_part(stored["time"], is_fixed), "grid": Grid.from_table(stored["grid"])}
    return {**stored, **parts}


@dataclass(frozen=True, eq=False)
class Ofdm(FloatDesign):
    """For each symbol, on every `pilot_spacing`-th subcarrier and then on all:

        derotated = input * centring * conj(pilot)        Dong 2007, (8)
        estimate = uncentring * band(time(derotated))     (9), one direction after the other

    `band` is the `BandFilter` of the last three fields. Complex tables are [entry, 2].
    """

    engine: ClassVar[str] = "ofdm"
    is_blockwise: ClassVar[bool] = True

    grid: Grid
    pilot_spacing: int
    time: LinearDesign
    centring: Floats
    uncentring: Floats
    pilot_table: Floats
    weights: Floats
    starts: Integers
    projection: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("centring", "uncentring", "pilot_table", "weights", "projection"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, frozen(getattr(self, name), np.float64, 2))
        object.__setattr__(self, "starts", frozen(self.starts, np.int64, 1))
        pilots, subcarriers = len(self.pilot_subcarriers), self.grid.subcarriers
        values, columns = (pilots, pilots) if self.projection is None else self.projection.shape
        sizes = (self.centring.shape, self.uncentring.shape, self.pilot_table.shape, columns)
        if (
            sizes != ((pilots, 2), (subcarriers, 2), (len(self.grid.pilot_values), 2), pilots)
            or not len(self.weights) == len(self.starts) == subcarriers
            or not 0 <= self.starts.min() <= self.starts.max() <= values - self.weights.shape[1]
        ):
            raise ValueError("the sizes of the grid and of its tables disagree")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return super().from_json(read_parts(stored, is_fixed=False))

    @cached_property
    def pilot_subcarriers(self) -> Integers:
        return self.grid.pilots(self.pilot_spacing)

    @property
    def band(self) -> BandFilter:
        return BandFilter(self.weights, self.starts, self.projection)

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.time, self.grid.first_pilot_symbol)

    def position(self) -> Position:
        return Position(self.schedule, len(self.pilot_subcarriers), len(self.pilot_table))

    @property
    def is_linear(self) -> bool:
        return self.time.is_linear

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("input", "pilot") if self.grid.has_stream else ("input",)

    def side_stream_mask(self, row: int, channels: int) -> np.ndarray:
        is_known = self.grid.has_stream and self.schedule.is_known(np.array(row))
        return np.isin(np.arange(channels), self.pilot_subcarriers) & is_known

    @property
    def columns(self) -> int:
        return self.grid.subcarriers

    @property
    def horizons(self) -> dict[str, int]:
        return self.time.horizons

    @property
    def side_outputs(self) -> dict[str, SideOutput]:
        equaliser = {"equalised": SideOutput("equalised"), "power": SideOutput("power", True)}
        return {"data": SideOutput("input")} | (equaliser if self.grid.equalise else {})

    @property
    def along_time(self) -> FloatDesign:
        return self.time

    @property
    def waiting(self) -> int:
        return self.lag

    @property
    def lag(self) -> int:
        return self.schedule.lag

    @property
    def settling(self) -> int:
        return self.schedule.blank + self.time.settling * self.time.period

    @property
    def pole_radius(self) -> float:
        return self.time.pole_radius

    @property
    def shortest_test(self) -> int:
        return self.schedule.blank + self.time.shortest_test * self.time.period

    def link(
        self, channel: Channel, channels: int = 1, *, seed: int = 0, timing_error_ns: float = 0
    ) -> Link:
        """It always has the grid's subcarriers, whatever `channels` is."""
        return OfdmLink(self, channel, self.grid.paths(timing_error_ns), seed)

    def ending(self) -> Ending:
        return OfdmEnding(self)

    def model(self, channels: int | None = None) -> Model:
        return _Model(self, channels or self.columns)

    def path_gains(self, paths: Paths) -> Complexes:
        """What the frequency direction makes of each path, over the truth: [subcarrier, path]."""
        truth = paths.response(self.grid.positions)
        centring = to_complex(self.centring) * self.grid.pilot_amplitude
        centred = truth[self.pilot_subcarriers] * centring[:, None]
        return self.band.apply(centred) * to_complex(self.uncentring)[:, None] * truth.conj()

    def subcarrier_errors(self, channel: Channel, paths: Paths | None = None) -> Floats:
        """The steady-state error [output, subcarrier], by default at the nominal timing.

        The two directions' gains G and F multiply, and the channel's spectrum is separable. So
        the bias E|G F - 1|^2 follows from the first two moments of each: Dong 2007, (40).
        """
        paths, pilots = paths or self.grid.paths(), at_pilots(channel, self.grid)
        derotation = self.grid.pilot_values * to_complex(self.pilot_table).conj()
        gains = self.path_gains(paths) * derotation.mean()
        bias = self.time.predicted_error(pilots.with_noise(0))
        noise = self.time.predicted_error(pilots) - bias + derotation.var()
        crossed = (gains * (gains - 1).conj()).real
        return np.asarray(
            np.abs(gains - 1) ** 2 @ paths.powers
            + np.outer(bias, np.abs(gains) ** 2 @ paths.powers)
            + 2 * np.outer(self.time.mean_gain(pilots) - 1, crossed @ paths.powers)
            + np.outer(noise, self.band.noise_gains)
        )

    def predicted_error(self, channel: Channel) -> Floats:
        return self.subcarrier_errors(channel).mean(axis=1)

    def bound(self, channel: Channel) -> Floats:
        """With every pilot, and exactly known delays: each eigenmode is then a flat channel."""
        paths, pilots = self.grid.paths(), at_pilots(channel, self.grid)
        if not pilots.noise:
            return np.zeros(len(self.horizons))
        responses = paths.response(self.grid.positions) * np.sqrt(paths.powers)
        seen = responses[self.pilot_subcarriers]
        strengths, modes = np.linalg.eigh(seen.conj().T @ seen)
        shares = np.mean(np.abs(responses @ modes) ** 2, axis=0)
        errors = [
            share * self.time.bound(pilots.with_noise(pilots.noise / max(strength, 1e-30)))
            for strength, share in zip(strengths, shares, strict=True)
            if share > 1e-14
        ]
        return np.asarray(np.sum(errors, axis=0))

    def curves(self, channel: Channel) -> list[Curve]:
        grid, margin = self.grid, self.grid.timing_uncertainty_ns
        errors = dict(zip(self.horizons, self.subcarrier_errors(channel), strict=True))
        if margin:
            ends = [self.subcarrier_errors(channel, grid.paths(e))[0] for e in (-margin, margin)]
            errors[f"estimate, timing {margin:g} ns off"] = np.maximum(*ends)
        reach = max(2 * margin, 0.25e9 / (self.pilot_spacing * grid.spacing))
        offsets = np.linspace(-reach, reach, 41)
        timed = np.array([self.subcarrier_errors(channel, grid.paths(e)).mean(1) for e in offsets])
        by_timing = dict(zip(self.horizons, timed.T, strict=True))
        return [
            Curve(
                "Error by subcarrier", "active subcarrier", np.arange(1.0 * self.columns), errors
            ),
            Curve("Error against timing", "FFT window too early (ns)", offsets, by_timing, 0),
            *(
                curve._replace(title=f"{curve.title} (time alone)")
                for curve in self.time.curves(at_pilots(channel, grid))
            ),
        ]

    def facts(self) -> dict[str, str]:
        grid, time = self.grid, self.time
        first = np.flatnonzero(self.schedule.is_known(np.arange(self.shortest_test + time.period)))
        cycle = time.period * time.known_spacing
        symbols = ", ".join(map(str, first[: len(time.pilots)]))
        source = "a beat each on s_axis_pilot" if grid.has_stream else "from a table"
        facts = {
            "Channels": f"a row is one OFDM symbol: {grid.subcarriers} active subcarriers, "
            f"{grid.spacing:g} Hz apart, lowest first, without the {grid.dc_gap} at DC",
            "Pilots": f"from subcarrier {grid.first_pilot_subcarrier} in steps of "
            f"{self.pilot_spacing}, in symbol {symbols} after reset and then in steps of {cycle}; "
            f"their values are {source}",
        }
        if time.known_spacing > 1:
            facts["Decisions"] = "between pilots, those subcarriers carry QPSK at 45 degrees"
        return facts

    def caveats(self, channel: Channel) -> list[str]:
        return [f"along time, {c}" for c in self.time.caveats(at_pilots(channel, self.grid))]

    def worst_case_gains(self) -> dict[str, float]:
        """Upper bounds: a turn can put both parts' size into one."""
        derotated = math.sqrt(2) * float(np.abs(to_complex(self.centring)).max())
        inner = {"input": 1.0} | self.time.worst_case_gains()
        gains = {TIME_NAMES.get(name, name): derotated * gain for name, gain in inner.items()}
        scales = {name: derotated * inner[name] for name in self.horizons}
        taps = self.band.apply(np.eye(len(self.centring)))
        return gains | self._along_frequency(scales, taps, lambda w: np.abs(w).sum(axis=1).max())

    def deviations(self, channel: Channel) -> dict[str, float]:
        """Along frequency these are estimates: only a path's gain counts, and not the noise."""
        inner = self.time.deviations(at_pilots(channel, self.grid))
        own = {"input": channel.rms * math.sqrt((1 + channel.noise) / 2)}
        own |= {TIME_NAMES.get(name, name): deviation for name, deviation in inner.items()}
        paths = self.grid.paths()
        centred = paths.response(self.grid.positions[self.pilot_subcarriers])
        centred *= to_complex(self.centring)[:, None] * self.grid.pilot_amplitude

        def gain(weights: Floats) -> float:
            return math.sqrt(np.max(np.abs(weights @ centred) ** 2 @ paths.powers))

        scales = {name: inner[name] for name in self.horizons}
        return own | self._along_frequency(scales, self.band.apply(np.eye(len(centred))), gain)

    def _along_frequency(
        self, scales: dict[str, float], taps: Floats, gain: Callable[[Floats], float]
    ) -> dict[str, float]:
        largest = max(scales.values())
        levels = {"interpolated": largest * gain(taps)}
        if self.projection is not None:
            levels["frequency_expansion"] = largest * gain(self.projection)
        return levels | {name: scale * gain(taps) for name, scale in scales.items()}

    @property
    def signals(self) -> dict[str, Signal]:
        signals = {"input": Signal("input", 1, "received resource elements")}
        signals["centring"] = Signal(
            "coefficient", 2 * self.columns, "the turns that centre the delays, and undo that"
        )
        if self.grid.has_stream:
            signals["pilot"] = Signal("side", 1, "pilot values, of magnitude 1", bits=16)
        else:
            signals["pilot"] = Signal("coefficient", self.pilot_table.size, "pilot values")
        for name, signal in self.time.signals.items():
            if name in TIME_NAMES:
                meaning = f"the {name} along time" if name != "input" else "derotated pilots"
                signal = signal._replace(role="datapath", meaning=meaning)
            signals[TIME_NAMES.get(name, name)] = signal
        if self.projection is not None:
            signals["frequency_projection"] = Signal(
                "coefficient", self.projection.size, "the fit along frequency"
            )
            signals["frequency_expansion"] = Signal(
                "datapath", len(self.projection), "each fitted function's weight"
            )
        taps, rows = self.weights.shape[1], self.columns
        if self.projection is None:  # mid-band repeats itself, so about this many rows differ
            rows = min(rows, 2 * taps * self.pilot_spacing)
        signals["frequency_weights"] = Signal("coefficient", rows * taps, "weights along frequency")
        signals["interpolated"] = Signal("datapath", 1, "all subcarriers, still centred")
        signals |= {name: Signal("output", 1, f"the {name}") for name in self.horizons}
        if self.grid.equalise:
            signals["equalised"] = Signal("side", 1, "the data over the estimate", bits=16)
            signals["power"] = Signal("side", 1, "the estimate's squared magnitude", bits=24)
        return signals

    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> FixedDesign:
        from .fixed import quantise  # the fixed design refers back to this class

        return quantise(self, channel, requests)


class _Model(Model):
    def __init__(self, design: Ofdm, channels: int) -> None:
        super().__init__(design, channels)
        self._design, self._position = design, design.position()
        self._time = design.time.model(len(design.pilot_subcarriers))
        like = np.zeros((len(design.horizons), 0, len(design.pilot_subcarriers)), np.complex128)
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
