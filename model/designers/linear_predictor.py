"""The adaptive D-step linear predictor, after Heidari 2007, section II."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.channels.bounds import wiener_weights
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.adaptive.lms import LmsPredictor
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.learning.predictor import LeastSquaresPredictor
from fadecore.model.engines.learning.rule import LearningRule
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .base import Designer, Task, require_snr

HEIDARI_CHANNEL = {"symbol_rate": 1500, "doppler": 49.8, "snr_db": 10}
"""The paper's Table III, at 25 km/h."""
_USUAL_STEP, _MOST_FITTED = 0.02, 64
_FLOOR = 0.25
"""Of the channel's power. Adapting slows in a fade, where the input is mostly noise."""
_LEAST_NOISE = 1e-5
"""Keeps the designed weights within what a word can hold."""


@dataclass(frozen=True, kw_only=True)
class LinearPredictor(Designer):
    kind: ClassVar[str] = "linear-predictor"
    title: ClassVar[str] = "normalised-LMS linear predictor"
    example: ClassVar[Mapping[str, Any]] = {
        "name": "linear_predictor",
        "channel": HEIDARI_CHANNEL,
        "estimator": {"horizon": 5},
        "hardware": {"channels": 2},
    }

    horizon: int = key("D: samples to predict ahead", low=1, high=1024)
    order: int = key("samples in each prediction", 32, low=1, high=256)
    step: float = key(
        "the normalised LMS step; 0 keeps the designed weights", _USUAL_STEP, low=0, high=1
    )
    leak: float | None = key(
        "the share of their drift that the weights lose each sample", None, low=0, high=1
    )
    adaptation: str = key("how the weights adapt", "lms", choices=("lms", "least-squares"))
    memory: int | None = key(
        "for least-squares: the samples that the fit remembers", None, low=1, high=10**9
    )

    @property
    def description(self) -> str:
        return self.title if self.adaptation == "lms" else "least-squares linear predictor"

    @classmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        suits = task.horizon and task.pilots.period == 1
        variants: list[dict[str, Any]] = [
            {"order": 8},
            {"order": 32},
            {"order": 16, "adaptation": "least-squares"},
        ]
        return [{"horizon": task.horizon, **keys} for keys in variants if suits]

    def check(self, channel: Channel) -> None:
        require_snr(channel)
        if self.adaptation == "lms" and self.memory is not None:
            raise InputError(
                'estimator.memory needs adaptation = "least-squares": set that or remove it'
            )
        if self.adaptation != "lms" and (self.leak is not None or self.step != _USUAL_STEP):
            raise InputError(
                'estimator.step and leak are for adaptation = "lms": use memory instead'
            )
        if self.adaptation != "lms" and self.order > _MOST_FITTED:
            raise InputError(
                f"estimator.order = {self.order} is too long for least squares, whose work grows "
                f"with its square: use at most {_MOST_FITTED}"
            )

    def design(self, channel: Channel) -> FloatDesign:
        """It starts from the Wiener weights for the spec's spectrum."""
        times = np.arange(1 - self.order, 1)
        weights, smoother = wiener_weights(channel, times, [self.horizon, 0], _LEAST_NOISE)
        if self.adaptation == "least-squares":
            rule = LearningRule.for_weights(
                weights, channel, self.memory, self.order + self.horizon
            )
            return LeastSquaresPredictor(weights, smoother, self.horizon, rule)
        leak = self.step / self.order / 20 if self.leak is None else self.leak
        return LmsPredictor(
            weights, smoother, self.horizon, self.step, leak, _FLOOR * channel.rms**2
        )
