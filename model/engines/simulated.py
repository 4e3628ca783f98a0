"""Errors by seeded simulation, for estimators that have no closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fadecore.model.arrays import Complexes, Floats
from fadecore.model.channels.channel import Channel

from .fixed_design import FixedDesign
from .float_design import FloatDesign
from .models import Model
from .notes import Curve, Notes, Subject

_CHANNELS, _SCORED_ROWS = 12, 2500


def squared_errors(
    design: FloatDesign, truth: Complexes, outputs: dict[str, Complexes], skipped: int = 0
) -> Floats:
    """Each scored output's mean squared error, from the row `skipped` on.

    `outputs` are a model's rows from its reset, and `truth` starts at the same symbol.
    """
    errors = []
    for name, horizon in design.shape.horizons.items():
        ahead = horizon - design.lag
        rows = np.arange(max(skipped, -ahead), min(len(outputs[name]), len(truth) - ahead))
        errors.append(np.mean(np.abs(outputs[name][rows] - truth[rows + ahead]) ** 2))
    return np.array(errors)


def simulated_error(
    design: FloatDesign,
    model: Callable[[int], Model],
    channel: Channel,
    *,
    batches: int,
    channels: int,
    seed: int = 0,
) -> Floats:
    """The error over the channel's power, on `batches` after `design` has settled."""
    link, symbols = (
        design.link(channel, channels, seed=seed),
        design.shape.rows_out * design.transient.settling,
    )
    truth = link.generate(
        symbols + batches * design.shape.rows_out + max(design.shape.horizons.values())
    )
    inputs = link.observe(truth[: symbols + batches * design.shape.rows_out])
    return squared_errors(design, truth, model(channels).process(inputs), symbols) / channel.rms**2


def error_over_time(
    design: FloatDesign, channel: Channel, channels: int, rows: int, points: int
) -> tuple[Floats, dict[str, Floats]]:
    """The middles of `points` stretches of the first `rows`, and each estimate's error in them."""
    link, horizons = design.link(channel, channels), design.shape.horizons
    truth = link.generate(rows + max(horizons.values()))
    outputs, errors = design.model(channels).process(link.observe(truth[:rows])), {}
    for name, horizon in horizons.items():
        squares = np.mean(np.abs(outputs[name] - truth[horizon:][:rows]) ** 2, axis=1)
        errors[name] = (
            np.array([s.mean() for s in np.array_split(squares, points)]) / channel.rms**2
        )
    return (np.arange(points) + 0.5) * rows / points, errors


class SimulatedDesign(FloatDesign):
    """An estimator that adapts. Its errors are those of one seeded simulation.

    The bound is for a filter that is fixed: one that learns a few rays can do far better.
    """

    is_simulated: ClassVar[bool] = True

    def simulate(self, model: Callable[[int], Model], channel: Channel) -> Floats:
        return simulated_error(self, model, channel, batches=_SCORED_ROWS, channels=_CHANNELS)

    def predicted_error(self, channel: Channel) -> Floats:
        if channel not in self._errors:
            self._errors[channel] = self.simulate(self.model, channel)
        return self._errors[channel]

    @cached_property
    def _errors(self) -> dict[Channel, Floats]:
        return {}


@dataclass(frozen=True, eq=False)
class SimulatedFixedDesign(FixedDesign):
    """The fixed-point form of a `reference` that adapts. Its errors are simulated too."""

    reference: SimulatedDesign

    @property
    def realised(self) -> FloatDesign:
        return self.reference

    def rounding_noise(self, channel: Channel) -> dict[str, Floats]:
        """Simulation cannot tell the roundings apart, so all are put down to the word."""
        excess = self.predicted_error(channel) - self.reference.predicted_error(channel)
        return {"word": np.maximum(excess, 0), "bias": 0 * excess}

    def predicted_error(self, channel: Channel) -> Floats:
        if channel not in self._errors:
            self._errors[channel] = self.reference.simulate(self.model, channel)
        return self._errors[channel]

    @cached_property
    def _errors(self) -> dict[Channel, Floats]:
        return {}


class SimulatedNotes(Notes[Subject]):
    def curves(self) -> list[Curve]:
        rows = self.design.transient.settling + _SCORED_ROWS
        times, errors = error_over_time(self.design, self.channel, _CHANNELS, rows, 50)
        return [Curve("Error after a reset", "samples", times, errors)]

    def facts(self) -> dict[str, str]:
        return {"Folding": "a program on one datapath; hardware.clocks_per_sample has no effect"}
