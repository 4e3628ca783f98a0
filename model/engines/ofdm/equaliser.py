"""The one-tap equaliser in fixed point: Dong 2007, (10)."""

from dataclasses import dataclass

import numpy as np

from fadecore.model.arrays import Integers, conjugate
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import KERNEL_BITS, Requantiser, Term, plan_requantiser


@dataclass(frozen=True)
class Equaliser:
    """equalised = data conj(estimate) / |estimate|^2, exact and then rounded half up.

    In a deep fade the quotient is limited to its format without a flag, since noise alone takes
    it there. A zero estimate gives zero.
    """

    data: Format
    estimate: Format
    equalised: Format
    power: Format

    def __post_init__(self) -> None:
        self.power_plan  # noqa: B018 - it refuses what is too wide
        up, down = self.shifts
        bits = max(self.data.bits + up, self.estimate.bits + down) + self.estimate.bits + 2
        if bits > KERNEL_BITS:
            raise InputError(
                f"formats input, estimate and equalised need a {bits}-bit intermediate, and the "
                f"bit-accurate model is exact up to {KERNEL_BITS}: shorten them in [formats]"
            )

    @property
    def shifts(self) -> tuple[int, int]:
        """Of the numerator and of the denominator, for a quotient in steps of `equalised`."""
        shift = self.equalised.fraction + self.estimate.fraction - self.data.fraction
        return max(shift, 0), max(-shift, 0)

    @property
    def power_plan(self) -> Requantiser:
        square = Term.product(self.estimate, self.estimate, 2)
        return plan_requantiser([square], self.power, "estimate and power")

    def divide(self, data: Integers, estimate: Integers) -> tuple[Integers, Integers, int]:
        """The equalised symbols and the power, as [..., 2], and the power's saturations."""
        from fadecore.model.fixed_point.kernels import complex_product

        pairs, (up, down) = estimate.reshape(-1, 2), self.shifts
        power, saturations = complex_product(pairs, conjugate(pairs), self.power_plan)
        (a, b), (c, d) = np.moveaxis(data, -1, 0), np.moveaxis(estimate, -1, 0)
        numerator = np.stack([a * c + b * d, b * c - a * d], axis=-1) << up
        denominator = (c * c + d * d)[..., None] << down
        quotient = (2 * numerator + denominator) // np.maximum(2 * denominator, 1)
        limited = np.clip(quotient, self.equalised.min_code, self.equalised.max_code)
        return limited, power.reshape(estimate.shape), saturations
