"""The tracker of packets in fixed point: its tables, and the noise of its roundings."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import FixedDesign, Requests
from fadecore.model.engines.receiver.jobs import PHASOR_BITS
from fadecore.model.engines.shape import StreamShape
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import Term, plan_requantiser

from .angles import RATIO_BITS
from .model import FACTOR, FixedPacketModel
from .reference import PacketTracker

_LONGEST_STATE = 25
"""The sums that choose the share hold 16 rows of 64 products of two such words."""


@dataclass(frozen=True, eq=False)
class FixedPacketTracker(FixedDesign):
    """The weights and steps are the reference's, rounded."""

    reference: PacketTracker

    def __post_init__(self) -> None:
        formats, state = self.formats, self.formats["state"]
        if formats["centring"].full_scale <= 1:
            raise InputError("formats.centring must hold the value 1: lower its fraction")
        if state.bits > _LONGEST_STATE:
            raise InputError(f"formats.state may have {_LONGEST_STATE} bits at most: shorten it")
        for source, factor, count, target in (
            ("input", "centring", 2, "state"),
            ("state", "frequency_weights", self.reference.taps, "state"),
            ("state", "centring", 2, "estimate"),
        ):
            term = Term.product(formats[source], formats[factor], count)
            plan_requantiser([term], formats[target], f"{source}, {factor} and {target}")

    @cached_property
    def shape(self) -> StreamShape:
        return self.reference.shape

    @cached_property
    def weights(self) -> Integers:
        return self.formats["frequency_weights"].encode(self.reference.weights)

    @cached_property
    def steps(self) -> Integers:
        return FACTOR.encode(self.reference.steps)

    @cached_property
    def realised(self) -> PacketTracker:
        """Designs with the same weights share one, and so its simulations."""
        own: Format = self.formats["frequency_weights"]
        rounded = self.reference.with_weights(own.decode(self.weights))
        shared: PacketTracker = self.reference.memo.setdefault(own, rounded)
        return shared

    def model(self, channels: int | None = None) -> FixedPacketModel:
        return FixedPacketModel(
            self, self.reference, self.weights, self.steps, channels or self.shape.row_width(0)
        )

    def rounding_noise(self, channel: Channel) -> dict[str, Floats]:
        """While the decisions stay those of floating point."""
        formats = self.formats
        step = float(self.reference.steps[0].min(axis=1).mean())

        def variance(name: str) -> float:
            return formats[name].step ** 2 / 6 / channel.rms**2

        def bias(name: str) -> float:
            return 3 * variance(name) * (formats[name].rounding == "truncate")

        table = formats["centring"].step ** 2 / 6 + (2 * math.pi / (1 << PHASOR_BITS)) ** 2 / 12
        noise = {
            "input": variance("input") * step,
            "state": variance("state") * (2 + 1 / step),
            "centring": table * (1 + step) + 4.0**-RATIO_BITS,
            "estimate": variance("estimate"),
            "bias": bias("state") * (3 + 1 / step) ** 2 + bias("estimate"),
        }
        return {name: np.array([value]) for name, value in noise.items()}


def quantise(design: PacketTracker, channel: Channel, requests: Requests) -> FixedPacketTracker:
    formats = {
        name: request.holding(name, design.weights)
        if name == "frequency_weights"
        else request.covering(2 if name == "centring" else design.full_scale)
        for name, request in requests.items()
    }
    return FixedPacketTracker(formats, design)
