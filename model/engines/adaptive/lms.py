"""The D-step linear predictor that adapts on chip, after Heidari 2007, (11) and (14)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fadecore.model.arrays import Floats, frozen, to_complex, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.base import FixedDesign, Signal
from fadecore.model.engines.microcode.assembler import scale_for
from fadecore.model.engines.microcode.instructions import TABLE_BITS, Ending
from fadecore.model.engines.microcode.program import Program
from fadecore.model.engines.models import Model
from fadecore.model.engines.simulated import SimulatedDesign
from fadecore.model.fixed_point.formats import FormatRequest

from .formats import program_signals, start_program

_MOST_SETTLING = 4000


@dataclass(frozen=True, eq=False)
class LmsPredictor(SimulatedDesign):
    """With x the latest inputs and u those `horizon` rows earlier, both oldest first:

        w += step (y - w u) conj(u) / (|u|^2 + order floor)
        w -= leak (w - weights)
        prediction = w x;  estimate = smoother x

    w starts as the designed `weights`. Dividing by the power keeps any input from making it
    diverge, and the leak brings it back where the input says nothing. `floor` is a power.
    """

    engine: ClassVar[str] = "lms-predictor"

    weights: Floats
    smoother: Floats
    horizon: int
    step: float
    leak: float
    floor: float

    def __post_init__(self) -> None:
        for name in ("weights", "smoother"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.float64, 1))
        if self.weights.shape != self.smoother.shape or self.horizon < 1 or not self.floor > 0:
            raise ValueError("the predictor's sizes or its floor are wrong")

    @property
    def horizons(self) -> dict[str, int]:
        return {"estimate": 0, "prediction": self.horizon}

    @property
    def settling(self) -> int:
        adapting = 2 * len(self.weights) / self.step if self.step else 0
        return self.shortest_test + round(min(adapting, _MOST_SETTLING))

    @property
    def shortest_test(self) -> int:
        return len(self.weights) + self.horizon + 2

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    @property
    def signals(self) -> dict[str, Signal]:
        return program_signals(2 * len(self.weights) + self.horizon)

    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> FixedDesign:
        formats, code = start_program(self, channel, requests)
        order, level = len(self.weights), code.input.scale
        history = code.private(order + self.horizon, level)
        weights = code.private(order, scale_for(2 * max(1, np.abs(self.weights).max())))
        designed = code.constant(self.weights, weights.scale)
        smoother = code.constant(self.smoother)
        earlier, latest = history[:order], history[self.horizon :]
        estimate, prediction = code.scratch(1, level), code.scratch(1, level)

        code.label("reset")
        code.fill(history, 0)
        code.copy(history[-1], code.input)
        code.copy(weights, designed)
        code.mac(estimate, code.input, smoother[-1], output=1)
        code.mac(prediction, code.input, designed[-1], output=2)
        code.end()

        code.label("main")
        code.copy(history[:-1], history[1:])
        code.copy(history[-1], code.input)
        energy = code.scratch(1, 2 * level + 1 + (order - 1).bit_length())
        code.dot(energy, earlier, earlier.conj(), ending=Ending.POSITIVE)
        error = code.dot(
            code.scratch(1, level + 1),
            weights,
            earlier,
            code.input,
            negate=True,
            ending=Ending.LIMITED,
        )
        # A floor of half the table's step keeps the true step within `step`, whatever the power.
        floor = max(order * self.floor, 2.0 ** (energy.scale - TABLE_BITS))
        normalise = code.table(lambda x: self.step / (np.abs(x) * 2.0**energy.scale + floor))
        gain = code.scratch(1, scale_for(2.0**error.scale * max(self.step, 1e-6) / floor))
        code.mac(gain, error, normalise(energy))
        code.dot(estimate, latest, smoother, output=1)
        code.mac(weights, gain, earlier.conj(), weights, ending=Ending.LIMITED)
        drift = code.scratch(order, weights.scale + 1)
        code.mac(drift, designed, code.one, weights, negate=True)
        code.mac(
            weights, drift, code.constant(self.leak), weights, negate=True, ending=Ending.LIMITED
        )
        code.dot(prediction, weights, latest, output=2)
        code.end()
        return Program(formats, self, **code.fields([("to reset", "reset"), ("to main", "main")]))


class _Model(Model):
    def __init__(self, design: LmsPredictor, channels: int) -> None:
        super().__init__(design, channels)
        self._design = design
        self._weights = np.tile(design.weights.astype(np.complex128), (channels, 1))
        self._history = np.zeros(
            (channels, len(design.weights) + design.horizon - 1), np.complex128
        )

    def _process(self, values: Floats) -> Floats:
        from .recursions import lms_recursion

        design = self._design
        samples = np.hstack([self._history, to_complex(values).T])
        self._history = samples[:, len(values) :]
        rates = (design.step, design.leak, design.floor)
        outputs = lms_recursion(
            samples, self._weights, design.weights, design.smoother, design.horizon, rates
        )
        return to_components(outputs)
