"""The D-step linear predictor that adapts on chip, after Heidari 2007, (11) and (14)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, freeze_fields, to_complex, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.microcode.assembler import scale_for
from fadecore.model.engines.microcode.instructions import TABLE_BITS, Limiting
from fadecore.model.engines.microcode.program import Program
from fadecore.model.engines.models import Model
from fadecore.model.engines.shape import StreamShape, estimates_for
from fadecore.model.engines.simulated import SimulatedDesign

from .formats import program_quantities, start_program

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

    weights: Floats
    smoother: Floats
    horizon: int
    step: float
    leak: float
    floor: float

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, weights=1, smoother=1)
        if self.weights.shape != self.smoother.shape or self.horizon < 1 or not self.floor > 0:
            raise ValueError("the predictor's sizes or its floor are wrong")

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(estimates=estimates_for(self.horizon))

    @property
    def transient(self) -> Transient:
        # Normalised LMS has a time constant of order / step samples; two of them are allowed.
        adapting = 2 * len(self.weights) / self.step if self.step else 0
        filled = len(self.weights) + self.horizon + 2
        return Transient(settling=filled + round(min(adapting, _MOST_SETTLING)), coverage=filled)

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    @property
    def quantities(self) -> dict[str, Quantity]:
        return program_quantities(2 * len(self.weights) + self.horizon)


def compile_program(design: LmsPredictor, channel: Channel, requests: Requests) -> Program:
    """The recursion of `LmsPredictor`, for the processor. A table makes the reciprocal."""
    formats, code = start_program(design, channel, requests)
    order, level = len(design.weights), code.input.scale
    history = code.private(order + design.horizon, level)
    weights = code.private(order, scale_for(2 * max(1, np.abs(design.weights).max())))
    designed = code.constant(design.weights, weights.scale)
    smoother = code.constant(design.smoother)
    earlier, latest = history[:order], history[design.horizon :]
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
    code.dot(energy, earlier, earlier.conj(), limiting=Limiting.POSITIVE)
    error = code.dot(
        code.scratch(1, level + 1),
        weights,
        earlier,
        code.input,
        negate=True,
        limiting=Limiting.LIMITED,
    )
    # A floor of half the table's step keeps the true step within `step`, whatever the power.
    floor = max(order * design.floor, 2.0 ** (energy.scale - TABLE_BITS))
    normalise = code.table(lambda x: design.step / (np.abs(x) * 2.0**energy.scale + floor))
    gain = code.scratch(1, scale_for(2.0**error.scale * max(design.step, 1e-6) / floor))
    code.mac(gain, error, normalise(energy))
    code.dot(estimate, latest, smoother, output=1)
    code.mac(weights, gain, earlier.conj(), weights, limiting=Limiting.LIMITED)
    drift = code.scratch(order, weights.scale + 1)
    code.mac(drift, designed, code.one, weights, negate=True)
    code.mac(
        weights, drift, code.constant(design.leak), weights, negate=True, limiting=Limiting.LIMITED
    )
    code.dot(prediction, weights, latest, output=2)
    code.end()
    return Program(formats, design, **code.fields([("to reset", "reset"), ("to main", "main")]))


class _Model(Model):
    def __init__(self, design: LmsPredictor, channels: int) -> None:
        super().__init__(design.shape, channels)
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
        # A stored design may hold whole numbers, for which numba would compile again.
        rates = (float(design.step), float(design.leak), float(design.floor))
        outputs = lms_recursion(
            samples, self._weights, design.weights, design.smoother, design.horizon, rates
        )
        return to_components(outputs)
