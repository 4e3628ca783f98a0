"""Local B-spline interpolation and extrapolation, after Zakharov 2004, section IV.

The estimate is the sum of c[i] b_n(t - i T), (26), where the spline coefficient c[i] is a
weighted sum of the pilots i - L2 to i + L1, (27).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.polyphase import Polyphase
from fadecore.model.errors import InputError
from fadecore.model.keys import key

from .interpolator import MAX_TAPS, NOISE_FLOOR, Sliding, example


@dataclass(frozen=True, kw_only=True)
class Spline(Sliding):
    kind: ClassVar[str] = "spline"
    title: ClassVar[str] = "local-spline interpolator"
    example: ClassVar[Mapping[str, Any]] = example()
    variants: ClassVar[Sequence[Mapping[str, Any]]] = [
        {"order": 1},
        {"order": 3},
        {"order": 1, "future": -1},
    ]

    order: int = key("0 nearest pilot, 1 linear, 2 parabolic, 3 cubic", 3, low=0, high=3)
    weights: str = key(
        "how pilots become spline coefficients",
        "optimal",
        choices=("optimal", "quasi-optimal", "schoenberg"),
    )
    future: int | None = key(
        "L1: later pilots in each coefficient; negative to extrapolate", None, low=-32, high=63
    )
    past: int | None = key("L2: earlier pilots in each coefficient", None, low=0, high=95)

    @property
    def reach(self) -> tuple[int, int]:
        """L1 and L2. The defaults for optimal weights are those of the paper's Table I."""
        usual = {"schoenberg": 0, "quasi-optimal": 1, "optimal": 2 if self.order == 3 else 1}
        future = usual[self.weights] if self.future is None else self.future
        if self.past is not None:
            return future, self.past
        if future < 0:
            return future, max(9 if self.order == 3 else 7, 5 - future)
        return future, max(future, usual[self.weights])

    def check(self, channel: Channel) -> None:
        future, past = self.reach
        super().check(channel)
        fixed_reach = {"schoenberg": 0, "quasi-optimal": 1}.get(self.weights)
        if fixed_reach is not None and (future, past) != (fixed_reach, fixed_reach):
            raise InputError(
                f"{self.weights} weights have estimator.future = past = {fixed_reach}: "
                'remove those keys, or use weights = "optimal"'
            )
        if not 1 <= future + past + 1 <= MAX_TAPS:
            raise InputError(
                f"estimator.future + past + 1 = {future + past + 1} is the number of pilots in "
                f"each spline coefficient: make it 1 to {MAX_TAPS}"
            )

    def design(self, channel: Channel) -> Polyphase:
        """The delay is L1 + (order + 1) / 2 pilot spacings, rounded down to a symbol."""
        half_support = (self.order + 1) * self.pilot_spacing // 2
        phases = self._basis(half_support)
        delay = self.reach[0] * self.pilot_spacing + half_support
        if self.weights == "schoenberg":
            return Polyphase(np.zeros(0), phases, delay)
        if self.weights == "quasi-optimal":
            side = -(self.order + 1) / 24
            return Polyphase(np.array([side, 1 - 2 * side, side]), phases, delay)
        return Polyphase(self._optimal_weights(channel, phases, delay), phases, delay)

    def _basis(self, half_support: int) -> Floats:
        """b_n at each phase's distance from each coefficient, as [phase, tap]."""
        past_knot = (np.arange(self.pilot_spacing) - half_support) / self.pilot_spacing
        past_knot = (past_knot + (self.order + 1) / 2)[:, None]
        basis = np.ones((self.pilot_spacing, 1))
        for order in range(1, self.order + 1):  # de Boor's recurrence, on unit knots
            rising = (past_knot + np.arange(order + 1)) / order
            falling = (order + 1) / order - rising
            basis = rising * np.pad(basis, ((0, 0), (0, 1))) + falling * np.pad(
                basis, ((0, 0), (1, 0))
            )
        return basis

    def _optimal_weights(self, channel: Channel, phases: Floats, delay: int) -> Floats:
        """The weights of least error over the symbols that the core really outputs.

        As the spacing grows this tends to the solution of (31), with the noise's variance times
        b_{2n+1} added to A. It is solved as least squares, since (31) is badly conditioned.
        """
        spacing, count = self.pilot_spacing, sum(self.reach) + 1
        band = channel.doppler_spectrum.quadrature()
        exponent = 2j * np.pi * band.frequency
        spline = phases @ np.exp(np.outer(-spacing * np.arange(self.order + 1), exponent))
        wanted = np.exp(np.outer(np.arange(spacing) - delay, exponent))
        # At each frequency, the phases together ask for one complex prefilter gain.
        strength = np.sqrt(np.mean(np.abs(spline) ** 2, axis=0))
        target = np.mean(spline.conj() * wanted, axis=0) / strength * np.sqrt(band.power)
        pilots = np.exp(np.outer(exponent, -spacing * np.arange(count)))
        signal = pilots * (strength * np.sqrt(band.power))[:, None]

        overlap = phases.T @ phases / spacing
        lags = np.subtract.outer(np.arange(count), np.arange(count))
        noise = channel.noise * np.vectorize(lambda lag: np.trace(overlap, lag))(lags)
        noise_rows = np.linalg.cholesky(noise + NOISE_FLOOR * np.eye(count)).T
        equations = np.vstack([signal.real, signal.imag, noise_rows])
        right_side = np.concatenate([target.real, target.imag, np.zeros(count)])
        return np.asarray(np.linalg.lstsq(equations, right_side)[0], np.float64)
