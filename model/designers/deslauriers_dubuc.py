"""Deslauriers-Dubuc interpolation, after Dong 2007, (16) and (17)."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.polyphase import Polyphase
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .interpolator import Sliding, example

_FINE_SPACING = 1024


@dataclass(frozen=True, kw_only=True)
class DeslauriersDubuc(Sliding):
    kind: ClassVar[str] = "dd"
    title: ClassVar[str] = "Deslauriers-Dubuc interpolator"
    example: ClassVar[Mapping[str, Any]] = example()
    variants: ClassVar[Sequence[Mapping[str, Any]]] = [{"order": 3}]

    order: int = key("D: the odd degree of the polynomial for each midpoint", 3, low=1, high=15)

    def check(self, channel: Channel) -> None:
        super().check(channel)
        if self.order % 2 == 0:
            raise InputError(f"estimator.order = {self.order} must be odd: use {self.order + 1}")
        if self.pilot_spacing.bit_count() != 1:
            raise InputError(
                f"estimator.pilot_spacing = {self.pilot_spacing} must be a power of two, since "
                'each refinement halves it: change it, or use kind = "kaiser"'
            )

    def at_spacing(self, channel: Channel, spacing: int) -> Polyphase:
        """Refinement never reaches thirds, but it converges: its limit is sampled there."""
        if spacing.bit_count() == 1:
            return super().at_spacing(channel, spacing)
        dataclasses.replace(self, pilot_spacing=1).check(channel)
        fine = dataclasses.replace(self, pilot_spacing=_FINE_SPACING).design(channel)
        values = fine.phases.T.ravel()
        ages = (np.arange(len(values)) - fine.delay) * spacing / _FINE_SPACING
        return dataclasses.replace(self, pilot_spacing=spacing).from_kernel(
            lambda wanted: np.interp(wanted, ages, values, 0, 0), fine.phases.shape[1]
        )

    def design(self, channel: Channel) -> Polyphase:
        nodes = np.arange(-self.order, self.order + 1, 2)  # in half steps from the midpoint
        mask = np.zeros(2 * self.order + 1)
        mask[self.order] = 1
        mask[::2] = [np.prod([x / (x - node) for x in nodes if x != node]) for node in nodes]
        fundamental: Floats = np.ones(1)
        for _ in range(self.pilot_spacing.bit_length() - 1):
            stuffed = np.zeros(2 * len(fundamental) - 1)
            stuffed[::2] = fundamental
            fundamental = np.convolve(stuffed, mask)
        reach = len(fundamental) // 2
        support = np.arange(-reach, reach + 1)
        # At a narrow spacing the function ends before the 2 D taps of (17) do.
        taps = 2 * (reach // self.pilot_spacing + 1)
        return self.from_kernel(lambda ages: np.interp(ages, support, fundamental, 0, 0), taps)
