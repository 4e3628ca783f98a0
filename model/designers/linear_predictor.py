"""The adaptive D-step linear predictor, after Heidari 2007, section II."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.channels.bounds import wiener_weights
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.adaptive.lms import LmsPredictor
from fadecore.model.keys import key

from .base import Designer, Task, require_snr

HEIDARI_CHANNEL = {"symbol_rate": 1500, "doppler": 49.8, "snr_db": 10}
"""The paper's Table III, at 25 km/h."""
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
    step: float = key("the normalised LMS step; 0 keeps the designed weights", 0.02, low=0, high=1)
    leak: float | None = key(
        "the share of their drift that the weights lose each sample", None, low=0, high=1
    )

    @classmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        suits = task.horizon and task.pilots.period == 1
        return [{"horizon": task.horizon, "order": order} for order in (8, 32) if suits]

    def check(self, channel: Channel) -> None:
        require_snr(channel)

    def design(self, channel: Channel) -> LmsPredictor:
        """It starts from the Wiener weights for the spec's spectrum."""
        times = np.arange(1 - self.order, 1)
        weights, smoother = wiener_weights(channel, times, [self.horizon, 0], _LEAST_NOISE)
        leak = self.step / self.order / 20 if self.leak is None else self.leak
        return LmsPredictor(
            weights, smoother, self.horizon, self.step, leak, _FLOOR * channel.rms**2
        )
