"""Errors by seeded simulation, for estimators that have no closed form."""

from collections.abc import Callable

import numpy as np

from .arrays import Complexes, Floats
from .channel import Channel
from .engine import FloatDesign, Model


def squared_errors(
    design: FloatDesign, truth: Complexes, outputs: dict[str, Complexes], skipped: int = 0
) -> Floats:
    """Each scored output's mean squared error, from the row `skipped` on.

    `outputs` are a model's rows from its reset, and `truth` starts at the same symbol.
    """
    errors = []
    for name, horizon in design.horizons.items():
        ahead = horizon - design.lag
        rows = np.arange(max(skipped, -ahead), min(len(outputs[name]), len(truth) - ahead))
        errors.append(np.mean(np.abs(outputs[name][rows] - truth[rows + ahead]) ** 2))
    return np.array(errors)


def simulated_error(
    design: FloatDesign,
    model: Callable[[int], Model],
    channel: Channel,
    *,
    periods: int,
    channels: int,
    seed: int = 0,
) -> Floats:
    """The error over the channel's power, on `periods` after `design` has settled."""
    link, symbols = design.link(channel, channels, seed=seed), design.period * design.settling
    truth = link.generate(symbols + periods * design.period + max(design.horizons.values()))
    inputs = link.observe(truth[: symbols + periods * design.period])
    return squared_errors(design, truth, model(channels).process(inputs), symbols) / channel.rms**2
