"""The Kaiser-windowed sinc interpolator, after Dong 2007, (12) to (15)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.polyphase import Polyphase
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .interpolator import MAX_TAPS, Sliding, example

_USUAL_ORDER = 4


@dataclass(frozen=True, kw_only=True)
class Kaiser(Sliding):
    kind: ClassVar[str] = "kaiser"
    title: ClassVar[str] = "Kaiser-windowed sinc interpolator"
    example: ClassVar[Mapping[str, Any]] = example(order=_USUAL_ORDER)
    variants: ClassVar[Sequence[Mapping[str, Any]]] = [{"order": 2}, {"order": 4}]

    order: int | None = key("M: pilots on each side", None, low=1, high=MAX_TAPS // 2)
    taps: int | None = key("2 M, in place of order", None, low=2, high=MAX_TAPS)
    sinc_spacing: float | None = key(
        "H: symbols between the sinc's zeros; over pilot_spacing, it filters out more noise",
        None,
        low=1,
        high=1e7,
    )

    def check(self, channel: Channel) -> None:
        super().check(channel)
        if self.taps is not None and self.taps != 2 * (self.order or self.taps // 2):
            raise InputError("estimator.taps must be even, and twice order: give just one of them")
        widest = 0.5 / channel.normalised_doppler
        if not self.pilot_spacing <= (self.sinc_spacing or self.pilot_spacing) <= widest:
            raise InputError(
                f"estimator.sinc_spacing = {self.sinc_spacing:g} would let an image in, or cut the "
                f"Doppler band: use {self.pilot_spacing} (pilot_spacing) to {widest:.4g}"
            )

    def design(self, channel: Channel) -> Polyphase:
        order = self.order or (self.taps or 2 * _USUAL_ORDER) // 2
        zeros, half = self.sinc_spacing or self.pilot_spacing, order * self.pilot_spacing
        transition = (1 - 2 * channel.normalised_doppler * zeros) / zeros
        shape = _shape_factor(2.285 * 2 * math.pi * transition * 2 * half + 8)

        def kernel(ages: Floats) -> Floats:
            inside = shape * np.sqrt(np.maximum(1 - (ages / half) ** 2, 0))
            bessel = scipy.special.i0e(inside) / scipy.special.i0e(shape)
            window = bessel * np.exp(inside - shape) * (np.abs(ages) <= half)
            return window * np.sinc(ages / zeros) * self.pilot_spacing / zeros

        # The window's two ends both count, unless they fall on zeros of the sinc.
        return self.from_kernel(kernel, 2 * order + (half % zeros != 0))


def _shape_factor(attenuation_db: float) -> float:
    """Kaiser's empirical formula."""
    if attenuation_db > 50:
        return 0.1102 * (attenuation_db - 8.7)
    excess = max(attenuation_db - 21, 0)
    return 0.5842 * excess**0.4 + 0.07886 * excess
