"""Heidari's block-fitted linear predictor (2007, section II) on the learning rule's solver.

The paper fits a window of samples anew from time to time. Here every sample is a snapshot, and
the fit is of the D-step weights themselves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fadecore.model.arrays import (
    Complexes,
    Floats,
    Integers,
    freeze_fields,
    to_complex,
    to_components,
)
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.adaptive.formats import program_quantities
from fadecore.model.engines.fixed_design import FixedModel, Requests
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.microcode.assembler import Vector
from fadecore.model.engines.microcode.float_assembler import FloatAssembler
from fadecore.model.engines.microcode.routine import Routine, RoutineModel
from fadecore.model.engines.models import Model
from fadecore.model.engines.shape import StreamShape, estimates_for
from fadecore.model.engines.simulated import SimulatedDesign, SimulatedFixedDesign
from fadecore.model.fixed_point.ranges import input_range

from .rule import LearningRule
from .solver import Solver
from .solver_code import SolverCode, rescaled, solver_formats, solver_quantities

_SAMPLES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class LeastSquaresPredictor(SimulatedDesign):
    """With x the latest inputs, oldest first: estimate = `smoother` x, and prediction = w x.

    Each channel learns its own w, from the designed `weights` on.
    """

    weights: Floats
    smoother: Floats
    horizon: int
    rule: LearningRule

    def __post_init__(self) -> None:
        freeze_fields(self, np.float64, weights=1, smoother=1)
        if self.weights.shape != self.smoother.shape or self.horizon < 1:
            raise ValueError("the predictor's sizes are wrong")

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(estimates=estimates_for(self.horizon))

    @property
    def transient(self) -> Transient:
        # Learnt weights first reach an output when the distrust has faded.
        settling = len(self.weights) + self.horizon + self.rule.settling
        return Transient(settling, coverage=settling)

    @property
    def quantities(self) -> dict[str, Quantity]:
        order = len(self.weights)
        return program_quantities(0) | solver_quantities(order * (order + 5) + self.horizon)

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)


class _Model(Model):
    def __init__(self, design: LeastSquaresPredictor, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._design, order, self._is_fresh = design, len(design.weights), True
        self._solvers = [Solver(design.rule, 1, order) for _ in range(channels)]
        self._history = np.zeros((order + design.horizon - 1, channels), np.complex128)

    def _process(self, values: Floats) -> Floats:
        pieces = (
            np.array_split(to_complex(values), -(-len(values) // _SAMPLES_AT_ONCE))
            if len(values)
            else []
        )
        nothing = np.zeros((2, 0, self._channels), np.complex128)
        return to_components(np.hstack([nothing, *map(self._predict, pieces)]))

    def _predict(self, inputs: Complexes) -> Complexes:
        design, samples = self._design, np.vstack([self._history, inputs])
        # The core spends its first sample on clearing the solver's memory.
        self._history, skipped, self._is_fresh = samples[len(inputs) :], int(self._is_fresh), False
        windows = sliding_window_view(samples, len(design.weights), axis=0)
        earlier, latest = windows[skipped : len(inputs)], windows[design.horizon :]
        outputs = np.array([latest @ design.smoother, latest @ design.weights])
        residuals = inputs[skipped:] - earlier @ design.weights
        no_noise = np.zeros((len(earlier), 2)), np.zeros((2, len(design.weights)))
        for channel, solver in enumerate(self._solvers):
            changes, *_ = solver.learn(earlier[:, channel], residuals[:, channel, None], *no_noise)
            outputs[1, skipped:, channel] += np.sum(
                changes[:, 0] * latest[skipped:, channel], axis=1
            )
        return outputs


@dataclass(frozen=True, eq=False)
class FixedLeastSquaresPredictor(SimulatedFixedDesign):
    """A run of `routine` takes the input, and gives both outputs; a word is full scale in each."""

    routine: Routine

    def __post_init__(self) -> None:
        if self.routine.transfers() != (1, len(self.outputs)):
            raise ValueError("the routine does not fit the predictor")

    def model(self, channels: int = 1) -> FixedModel:
        return _FixedModel(self, channels)


def quantise(
    design: LeastSquaresPredictor, channel: Channel, requests: Requests
) -> FixedLeastSquaresPredictor:
    source, _ = input_range(channel, requests["input"])
    formats = {"input": source, **solver_formats(requests)}
    formats |= {name: requests[name].covering(source.full_scale) for name in design.shape.estimates}
    code, order = FloatAssembler(formats["word"].bits, formats["factor"].bits), len(design.weights)
    solver = SolverCode(code, design.rule, 1, order, source.full_scale)
    history, designed = code.private(order + design.horizon, 0), code.constant(design.weights)
    earlier, latest = history[:order], history[design.horizon :]

    def emit(name: str, weights: Vector) -> None:
        # With half a step added, keeping a word's top bits rounds to nearest.
        half = (formats[name].rounding != "truncate") * (1 + 1j) * 2.0 ** -formats[name].bits
        gain = code.constant(source.full_scale / formats[name].full_scale)
        code.emit(code.inner(latest, weights, code.zero), gain, code.constant(half))

    code.label("reset")
    code.fill(history[:-1], 0)
    code.copy(history[-1], code.input)
    solver.reset()
    emit("estimate", code.constant(design.smoother))
    emit("prediction", designed)
    code.end()

    code.label("main")
    code.copy(history[:-1], history[1:])
    code.copy(history[-1], code.input)
    emit("estimate", code.constant(design.smoother))
    (change,), (is_used,), _ = solver.learn(
        earlier, code.inner(earlier, designed, history[-1], negate=True)
    )
    emit("prediction", code.new(change, is_used, designed))
    code.end()
    return FixedLeastSquaresPredictor(formats, design, code.routine())


class _FixedModel(FixedModel):
    def __init__(self, design: FixedLeastSquaresPredictor, channels: int) -> None:
        super().__init__(design, channels)
        self._solver, self._word_bits = (
            RoutineModel(design.routine, channels),
            design.routine.word_bits,
        )

    def process_codes(self, codes: Integers) -> Integers:
        words = rescaled(codes, self._word_bits - self._fixed.formats["input"].bits)
        results = np.moveaxis(self._solver.run(words[:, :, None]), 2, 0)
        outputs = zip(results, self._fixed.outputs.values(), strict=True)
        return np.array([rescaled(each, own.bits - self._word_bits) for each, own in outputs])
