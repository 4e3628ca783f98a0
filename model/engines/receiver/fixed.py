"""The receiver core in fixed point, and its bit-accurate model."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import FixedDesign, FixedModel, Requests
from fadecore.model.engines.scripted import ScriptedModel
from fadecore.model.engines.shape import StreamShape
from fadecore.model.errors import InputError
from fadecore.model.firmware.instructions import Program
from fadecore.model.firmware.processor import Processor

from .control.tuner import LEISURE_ROWS
from .fixed_units import FixedUnits, check_widths
from .jobs import PHASOR_BITS, ColumnField, Inbound, Outbound, Sink
from .model import STATUS, RowModel
from .reference import Receiver
from .timing import Clocks, Timing

_TIME_WEIGHT_RANGE, _EQUALISED_RANGE, _PILOT_RANGE = 8, 4, 4


@dataclass(frozen=True, eq=False)
class FixedReceiver(FixedDesign):
    """`program` is the control, compiled. The weights are the reference's, rounded."""

    reference: Receiver
    program: Program

    def __post_init__(self) -> None:
        check_widths(self.reference.plan, self.formats)
        for name in ("centring", "time_weights"):
            if self.formats[name].full_scale <= 1:
                raise InputError(f"formats.{name} must hold the value 1: lower its fraction")

    @cached_property
    def shape(self) -> StreamShape:
        return self.reference.shape

    @cached_property
    def weights(self) -> Integers:
        """The band unit's ROM, [row, tap]: one filter after another."""
        weights = self.reference.plan.weights
        return self.formats["frequency_weights"].encode(weights.reshape(-1, weights.shape[2]))

    @cached_property
    def pilot_table(self) -> Integers:
        """[entry, 2], for an intake that divides by a table."""
        return self.formats["pilot"].encode(to_components(self.reference.plan.grid.pilot_values))

    @cached_property
    def realised(self) -> Receiver:
        return self.reference.with_weights(self.formats["frequency_weights"].decode(self.weights))

    @property
    def timing(self) -> Timing:
        """It hardly depends on the formats, so all fixed designs of one reference share it."""
        memo, shape = self.reference.memo, self.reference.shape
        if "timing" not in memo:
            width, rows = shape.row_width(0), self.reference.plan.standard.cycle
            limits = []
            for samples in self._timed_inputs(shape.lag + 3 * rows + 14, width):
                model = self.model(width)
                model.process(samples)
                limits.append(model.clocks.limits(2 * rows, width))
            memo["timing"] = Timing(*map(max, zip(*limits, strict=True)))
        return memo["timing"]

    def _timed_inputs(self, rows: int, width: int) -> list[Complexes]:
        """A calm one; and for a core that follows its channel, one whose noise keeps coming and
        going, so that every measurement has the filters chosen and solved anew."""
        channel, plan = self.reference.test_channel, self.reference.plan
        link = self.reference.link(channel, width)
        calm = link.observe(link.generate(rows))
        if plan.choices is None or not plan.standard.is_continuous:
            return [calm]
        noise = np.random.default_rng(0).normal(0, channel.rms / 2, (rows, width, 2)) @ [1, 1j]
        restless = calm.copy()
        received = restless[..., 0] if restless.ndim > 2 else restless
        received += noise * (np.arange(rows) // LEISURE_ROWS % 2)[:, None]
        return [calm, restless]

    def model(self, channels: int | None = None) -> "FixedReceiverModel":
        return FixedReceiverModel(self, channels or self.reference.shape.row_width(0))

    def rounding_noise(self, channel: Channel) -> dict[str, Floats]:
        """Each rounding's variance, times the gain of the filters after it."""
        formats, plan = self.formats, self.reference.plan
        through_both, through_band = self.reference.noise_gains(channel)

        def variance(name: str) -> float:
            return formats[name].step ** 2 / 6 / channel.rms**2

        phasor = formats["centring"].step ** 2 / 6 + (2 * math.pi / (1 << PHASOR_BITS)) ** 2 / 12
        noise = {
            "input": variance("input") * through_both,
            "column": 2 * variance("column") * (through_both + through_band),
            "time_weights": plan.depth * formats["time_weights"].step ** 2 / 6,
            "centring": phasor * (1 + through_band),
            "estimate": 2 * variance("estimate"),
            "bias": sum(
                6 * variance(n) for n in ("column", "estimate") if formats[n].rounding == "truncate"
            ),
        }
        return {name: np.array([float(value)]) for name, value in noise.items()}


def quantise(design: Receiver, channel: Channel, requests: Requests) -> FixedReceiver:
    """Columns have twice the input's range, as joint combs come with twice the weight."""
    full_scale = design.plan.full_scale
    ranges = {
        "input": full_scale,
        "column": 2 * full_scale,
        "time_weights": _TIME_WEIGHT_RANGE,
        "centring": 2,
        "estimate": full_scale,
        "pilot": _PILOT_RANGE,
        "equalised": _EQUALISED_RANGE,
        "power": 4 * full_scale**2,
    }
    formats = {
        name: request.holding(name, design.plan.weights)
        if name == "frequency_weights"
        else request.covering(ranges[name])
        for name, request in requests.items()
    }
    return FixedReceiver(formats, design, design.program)


class FixedReceiverModel(RowModel, ScriptedModel):
    """`clocks` follows when each job would end."""

    def __init__(self, design: FixedReceiver, channels: int) -> None:
        FixedModel.__init__(self, design, channels)
        plan, self._design = design.reference.plan, design
        self._start(
            design.shape, [each.format_in({}).step for each in design.shape.status.values()]
        )
        self.script = design.reference.usual_script(channels)
        self._units = self._fixed_units = FixedUnits(plan, design.formats, design.weights)
        self._processor, self.clocks = Processor(design.program), Clocks(plan)

    def process_codes(self, codes: Integers) -> Integers:
        return self._follow_script(codes, self._row)

    def process_row(self, codes: Integers) -> Integers:
        """From [subcarrier, 2 for each input] to [output, subcarrier, 2], whatever the script."""
        outputs = self._row(codes)
        self._publish()
        return outputs

    def _row(self, codes: Integers) -> Integers:
        data, values = np.array(codes[:, :2]), None
        if self._design.reference.plan.divides:
            values = self._pilot_values(len(data), self._design.pilot_table, codes[:, 2:])
        outputs = self._pass(data, self._fixed_units.as_columns(data, values))
        self.saturations = self._fixed_units.saturations
        return outputs

    def _event(self, words: list[int], width: int) -> None:
        units, processor = self._fixed_units, self._processor
        processor.deliver(Inbound.EVENTS, np.array(words), self.clocks.row(width) if width else 0)
        while len(sent := processor.run()):
            for run in np.split(sent, np.flatnonzero(np.diff(sent[:, 0])) + 1):
                jobs = units.take(port := int(run[0, 0]), run[:, 1].tolist(), len(STATUS))
                place = len(run) - units.waiting_words(port) - sum(job.words for job in jobs)
                for job in jobs:
                    place += job.words
                    ready = self.clocks.job(job, int(run[place - 1, 2]))
                    if job.unit == Outbound.COLUMN and job.fields[ColumnField.SINK] == Sink.PROBE:
                        processor.deliver(
                            Inbound.PROBES, units.as_probe(units.probes.pop(0)), ready
                        )
