"""The units' arithmetic in floating point, and the control program as plain Python on them."""

import math
from typing import Any

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers, to_complex, to_components
from fadecore.model.engines.shape import StreamShape
from fadecore.model.firmware.language import CORRELATION_GAIN, Ports
from fadecore.model.standards.script import Script

from .control.scheduler import Scheduler
from .jobs import ANGLE_BITS, Inbound
from .model import STATUS, RowModel
from .plan import Plan
from .units import Units


def _phasors(angles: Integers) -> Complexes:
    return np.exp(2j * np.pi / (1 << ANGLE_BITS) * angles)


class FloatUnits(Units, Ports):
    """A job is done as soon as its last word is sent."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.events: list[int] = []
        self._table = plan.weights.reshape(-1, plan.weights.shape[2])

    def send(self, port: int, words: Any) -> None:
        self.take(port, np.atleast_1d(words).tolist(), len(STATUS))

    def receive(self, port: int, target: np.ndarray) -> None:
        if port == Inbound.EVENTS:
            target[:], self.events = self.events[: len(target)], self.events[len(target) :]
        else:
            waiting = np.concatenate(self.probes)
            target[:], self.probes = (
                waiting[: len(target)] / self.plan.full_scale,
                [waiting[len(target) :]],
            )

    def _zeros(self, *shape: int) -> Complexes:
        return np.zeros(shape, np.complex128)

    def _tap_weights(self, real: list[Any], imag: list[Any]) -> Complexes:
        return np.array(real) + 1j * np.array(imag)

    def _along_time(self, samples: Complexes, weights: Complexes, angles: Integers) -> Complexes:
        return np.einsum("et,et->e", samples, weights) * _phasors(angles)

    def _along_frequency(
        self, windows: Complexes, rows: Integers, is_mirrored: Integers, angles: Integers
    ) -> Complexes:
        weights = np.where(is_mirrored[:, None], self._table[rows, ::-1], self._table[rows])
        return np.einsum("et,et->e", windows, weights) * _phasors(angles)

    def _equalise(
        self,
        data: Complexes,
        own: Complexes,
        partners: Complexes,
        other: Complexes,
        signs: Integers,
    ) -> list[Complexes]:
        power = np.abs(own) ** 2 + np.abs(other) ** 2
        combined = (data * own.conj() + signs * other * partners.conj()) * np.where(
            signs, math.sqrt(2), 1
        )
        return [combined / np.where(power, power, 1), power + 0j]


class FloatReceiverModel(RowModel):
    def __init__(self, plan: Plan, shape: StreamShape, channels: int, script: Script) -> None:
        super().__init__(shape, channels)
        power = plan.full_scale**2 / CORRELATION_GAIN
        self._start(shape, [power if name in ("power", "noise") else 1 for name in STATUS])
        self._plan, self.script = plan, script
        self._units = self._float_units = FloatUnits(plan)
        self._control = Scheduler(plan, self._float_units)

    def _event(self, words: list[int], width: int) -> None:
        self._float_units.events += words
        self._control.step()

    def _process(self, values: Floats) -> Floats:
        return self._follow_script(values, self._row)

    def _row(self, values: Floats) -> Floats:
        data = pilots = to_complex(np.array(values[:, :2]))
        if self._plan.divides:
            streamed = to_complex(values[:, -2:])
            sent = self._pilot_values(len(data), self._plan.grid.pilot_values, streamed)
            pilots = np.divide(data, sent, out=0 * data, where=sent != 0)
        return to_components(self._pass(data, pilots))
