"""The receiver core in floating point."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fadecore.model.arrays import Complexes, Floats, decibels
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Continuation
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.engines.shape import Estimate, Pilots, Sample, StreamShape
from fadecore.model.firmware.compiler import compile_firmware
from fadecore.model.firmware.instructions import Program
from fadecore.model.firmware.language import CORRELATION_GAIN, FRACTION, WORD_BITS
from fadecore.model.fixed_point.formats import Format
from fadecore.model.standards.base import Standard
from fadecore.model.standards.script import Script
from fadecore.model.standards.timetable import Transmitter

from .analysis import Analysis
from .control.scheduler import Scheduler
from .float_units import FloatReceiverModel, FloatUnits
from .model import STATUS
from .plan import Plan
from .stimulus import ReceiverLink, Silence

_TUNING_ROWS = 56
"""Until the measurements have chosen filters that are about as good as the final ones."""


@dataclass(frozen=True, eq=False)
class Receiver(ScriptedDesign):
    """The estimator of `plan`. It decides on its filters, so it is not linear."""

    plan: Plan

    @property
    def standard(self) -> Standard:
        return self.plan.standard

    @cached_property
    def memo(self) -> dict[object, Any]:
        """Results that take a while, and that designs made from this one share."""
        return {}

    @cached_property
    def program(self) -> Program:
        return compile_firmware(Scheduler(self.plan, FloatUnits(self.plan)).step)

    @cached_property
    def closed_form(self) -> Analysis:
        return Analysis(self.plan)

    @cached_property
    def shape(self) -> StreamShape:
        plan, standard = self.plan, self.standard
        equaliser = {"equalised": Sample("equalised"), "power": Sample("power", is_real=True)}
        power = FRACTION + round(np.log2(CORRELATION_GAIN / plan.full_scale**2))
        fractions = {"row": 0, "subcarrier": 0, "power": power, "noise": power}
        status = {n: Sample(Format(WORD_BITS, fractions.get(n, FRACTION)), True) for n in STATUS}
        return StreamShape(
            estimates={
                f"estimate_{p}" if p else "estimate": Estimate(port=p)
                for p in range(standard.ports)
            },
            side_outputs={"data": Sample("input")} | (equaliser if plan.grid.equalise else {}),
            side_inputs=("pilot",) if plan.grid.has_stream else (),
            settings={n: Sample(Format(each.bits, 0), True) for n, each in standard.fields.items()},
            status=status if plan.choices else {},
            pilots=Pilots(
                period := len(active := standard.timetable()[0]),
                tuple(s for s in range(period) if active[s]),
                places=standard.places(),
            ),
            subcarriers=plan.grid.subcarriers,
            lag=plan.lag,
            is_blockwise=True,
            is_ragged=standard.is_ragged,
            is_paced=False,
        )

    @property
    def transient(self) -> Transient:
        plan, is_continuous = self.plan, self.standard.is_continuous
        filled = plan.lag + (plan.oldest if is_continuous else 0)
        settling = max(filled, _TUNING_ROWS if plan.choices and is_continuous else 0)
        return Transient(settling, coverage=plan.lag + self.standard.cycle)

    @property
    def quantities(self) -> dict[str, Quantity]:
        plan = self.plan
        quantities = {
            "input": Quantity("input", 1, "received resource elements"),
            "column": Quantity(
                "datapath",
                plan.taps,
                "stored pilots, and the columns after the filter along time",
                bits=18,
            ),
            "time_weights": Quantity(
                "coefficient", 2 * plan.taps, "weights along time, as solved on chip", bits=18
            ),
            "centring": Quantity(
                "coefficient", 2048, "the phasors that rotate offsets and pilot values out", bits=16
            ),
            "frequency_weights": Quantity(
                "coefficient", plan.weights.size, "weights along frequency", bits=self._band_bits
            ),
            "estimate": Quantity("output", 1, "each port's estimate", bits=16),
        }
        if plan.divides:
            quantities["pilot"] = Quantity("side", 1, "pilot values", bits=16)
        if plan.grid.equalise:
            quantities["equalised"] = Quantity("side", 1, "the data over the estimate", bits=16)
            quantities["power"] = Quantity("side", 1, "the gain that it is divided by", bits=24)
        return quantities

    @property
    def _band_bits(self) -> int:
        """A bank of filters is large, and its errors stay above -55 dB; one alone may do better."""
        return 14 if len(self.plan.weights) > 1 else 18

    def model(self, channels: int | None = None) -> FloatReceiverModel:
        width = channels or self.plan.grid.subcarriers
        return FloatReceiverModel(self.plan, self.shape, width, self.usual_script(width))

    def predicted_error(self, channel: Channel) -> Floats:
        if channel not in self.memo:
            errors = self.closed_form.subcarrier_errors(channel, self.plan.grid.paths())
            self.memo[channel] = errors.mean(keepdims=True)
        return self.memo[channel]

    def noise_gains(self, channel: Channel) -> tuple[float, float]:
        """Through both filters, and through the band's alone."""
        filters = self.closed_form.filters(channel, self.plan.grid.paths())
        both, band = self.closed_form.noise_gains(filters)
        return float(both.mean()), float(band.mean())

    def bound(self, channel: Channel) -> Floats:
        return np.array([self.closed_form.bound(channel)])

    @property
    def narrowest_row(self) -> int | None:
        standard = self.standard
        return (
            standard.lattice(0, standard.sizes[:2][-1 if standard.sizes[0] == 1 else 0]).width
            if standard.is_ragged
            else None
        )

    def usual_script(self, channels: int) -> Script:
        """An empty one for a width that the standard does not have."""
        if self.standard.is_ragged and (channels % 12 or channels // 12 not in self.standard.sizes):
            return Script()
        return self.standard.usual_script(channels)

    def link(
        self,
        channel: Channel,
        channels: int = 1,
        *,
        seed: int = 0,
        script: Script | None = None,
        timing_error_ns: float = 0,
    ) -> ReceiverLink:
        """Its rows have `channels` subcarriers if the settings allow that, and otherwise all."""
        has_width = self.shape.is_ragged and (script or self.usual_script(channels)).words
        width = channels if has_width else self.plan.grid.subcarriers
        paths = self.plan.grid.paths(timing_error_ns)
        return ReceiverLink(
            self.plan, channel, width, paths, script or self.usual_script(width), seed
        )

    @property
    def test_channel(self) -> Channel:
        """One that this core would be at home on."""
        doppler = self.plan.dopplers[self.plan.first_spectrum] / 8
        return Channel(
            symbol_rate=1, doppler=max(doppler, 1e-6), snr_db=20, rms=self.plan.full_scale / 8
        )

    def continuation(self) -> Continuation:
        return Silence()

    def pilots(self, script: Script, rows: int, width: int, first: int = 0) -> Complexes:
        """What was sent in `rows` from the `first` on: [port, row, subcarrier], zero between
        pilots.

        A streamed value counts as 1. Reading on from the last call's end takes no extra time.
        """
        transmitter = self.memo.get("transmitter")
        if transmitter is None or transmitter.script != script or transmitter.row > first:
            transmitter = self.memo["transmitter"] = Transmitter(
                self.standard, script, self.plan.lag
            )
        while transmitter.row < first:
            transmitter.next_row(width)
        values = np.zeros((self.standard.ports, rows, width), np.complex128)
        for row in range(rows):
            values[:, row] = transmitter.next_row(width)
        if self.plan.grid.pilot_phases is not None:
            table, places = self.plan.grid.pilot_values, self.standard.places() or ()
            periods, symbol = divmod(first, len(places))
            before = periods * sum(map(len, places)) + sum(map(len, places[:symbol]))
            values[values != 0] *= table[
                (before + np.arange(np.count_nonzero(values))) % len(table)
            ]
        return values

    def read_status(self, status: Mapping[str, Floats]) -> list[dict[str, float]]:
        """A model's reports, in the units of a spec."""
        reports = [
            dict(zip(status, map(float, row), strict=True))
            for row in zip(*status.values(), strict=True)
        ]
        hertz, nanoseconds = self.plan.symbol_rate, 1e9 / self.plan.grid.spacing
        return [
            {
                "row": int(each["row"]),
                "subcarrier": int(each["subcarrier"]),
                "power": each["power"],
                "noise": each["noise"],
                "snr_db": decibels(each["power"]) - decibels(each["noise"]),
                "frequency_offset_hz": each["frequency_offset"] * hertz,
                "doppler_hz": each["doppler"] * hertz,
                "timing_ns": each["timing"] * nanoseconds,
                "delay_spread_ns": each["delay_spread"] * nanoseconds,
            }
            for each in reports
        ]

    def with_weights(self, weights: Floats) -> "Receiver":
        return Receiver(
            dataclasses.replace(self.plan, weights=weights.reshape(self.plan.weights.shape))
        )
