"""The sum-of-sinusoids Kalman predictor, after Heidari 2007, section III.

The paper gives no Q, step sizes, window or threshold. These suit its case of 25 km/h, and scale
with the Doppler for slower channels.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.channels.channel import Channel
from fadecore.model.engines.adaptive.rays import RayKalman
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .base import Designer, Task, require_snr
from .linear_predictor import HEIDARI_CHANNEL

_PAPER_DOPPLER = 1 / 30
_POINTS, _USUAL_DECIMATION, _MOST_DECIMATION = 256, 4, 32
_MOST_RAYS = 32
_HIGHEST_POINT_DOPPLER = 0.4
_USUAL_GAIN = 1e-4
"""Both Q over the noise, and mu. More follows drift, but lets close rays disturb each other."""
_LEAST_NOISE = 0.01
"""No few rays explain a channel much better than this, so the filter assumes at least as much."""


@dataclass(frozen=True, kw_only=True)
class SinusoidKalman(Designer):
    kind: ClassVar[str] = "sinusoid-kalman"
    title: ClassVar[str] = "sum-of-sinusoids Kalman predictor"
    example: ClassVar[Mapping[str, Any]] = {
        "name": "ray_predictor",
        "channel": {**HEIDARI_CHANNEL, "rays": 14},
        "estimator": {"horizon": 20},
        "hardware": {"channels": 1},
    }

    horizon: int = key("D: samples to predict ahead", low=1, high=1024)
    rays: int = key("rays in the model; too few is a cliff", 16, low=1, high=_MOST_RAYS)
    window: int | None = key("samples in an acquisition, about", None, low=16, high=32768)
    process_noise: float | None = key(
        "Q: what each amplitude may change in a sample, over the channel's power",
        None,
        low=1e-12,
        high=1e-2,
    )
    step: float | None = key("mu: the frequencies' LMS step, in rad/sample", None, low=0, high=0.1)
    threshold_db: float = key(
        "how far the error trend rises over the noise before a new acquisition", 1.5, low=0, high=11
    )
    hold_off: int | None = key(
        "samples before a new acquisition may start", None, low=1, high=2**16
    )

    @classmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        """Only a channel that states its few rays suits it."""
        if not (
            task.horizon and task.pilots.period == 1 and channel.rays and channel.rays <= _MOST_RAYS
        ):
            return []
        return [{"horizon": task.horizon, "rays": min(channel.rays + 2, _MOST_RAYS)}]

    def check(self, channel: Channel) -> None:
        require_snr(channel)
        if channel.normalised_doppler > _HIGHEST_POINT_DOPPLER:
            raise InputError(
                f"channel.doppler = {channel.doppler:g} Hz is too near the Nyquist limit to tell "
                f"rays apart: the limit is {_HIGHEST_POINT_DOPPLER * channel.symbol_rate:g} Hz"
            )

    def design(self, channel: Channel) -> RayKalman:
        doppler, noise = channel.normalised_doppler, max(channel.noise, _LEAST_NOISE)
        pace = min(max(doppler / _PAPER_DOPPLER, 0.25), 1)
        widest = min(math.floor(_HIGHEST_POINT_DOPPLER / doppler), _MOST_DECIMATION)
        window = self.window or _POINTS * min(round(_USUAL_DECIMATION / pace), widest)
        points = min(max(_POINTS, 1 << (-(-window // widest) - 1).bit_length()), 1024)
        points = min(points, 1 << window.bit_length() - 1)
        decimation = min(round(window / points), widest)
        usual = _USUAL_GAIN * pace**2
        shares = (np.arange(self.rays) + 0.5) / self.rays
        return RayKalman(
            frequencies=2 * np.pi * channel.doppler_spectrum.quantile(shares),
            horizon=self.horizon,
            points=points,
            decimation=decimation,
            hold_off=self.hold_off or points * decimation // 2,
            noise=noise * channel.rms**2,
            power=channel.rms**2,
            process_noise=min(self.process_noise / noise, 0.5) if self.process_noise else usual,
            step=usual if self.step is None else self.step,
            threshold=10 ** (self.threshold_db / 10),
        )
