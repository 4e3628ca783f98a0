"""Heidari's linear predictor as published (2007, section II), in floating point alone."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes
from fadecore.model.errors import InputError
from fadecore.model.keys import Rule

TRACKINGS = ("exact", "fixed", "none")
_LOADING = 1e-9
"""Keeps the Yule-Walker equations solvable on a noise-free window."""


def direct_weights(one_step: Complexes, horizon: int) -> tuple[Complexes, Complexes]:
    """The D-step weights, (13), and their derivative G by the one-step weights, (19) and (23)."""
    companion = np.eye(len(one_step), k=-1, dtype=np.complex128)
    companion[0] = one_step
    power, response, derivative = np.eye(len(one_step), dtype=np.complex128), [], 0 * companion
    for _ in range(horizon):
        response.append(power[0, 0])
        power = power @ companion
    for first in response:  # Horner's rule for the sum of B^(i-1)[0, 0] B^(D-i)
        derivative = derivative @ companion + first * np.eye(len(one_step))
    return power[0], derivative.T


class LevinsonPredictor:
    """Every `window` samples, Levinson-Durbin fits `order` weights to that window.

    In between, LMS with `step`, over the window's power, moves the one-step weights. The D-step
    weights follow through G: "exact" is G at the fitted weights, "fixed" is G for a channel that
    stands still, (27), and "none" does not track. Until the first fit, predictions are zero.
    """

    def __init__(
        self,
        horizon: int,
        order: int = 32,
        *,
        window: int = 1024,
        step: float = 1e-4,
        tracking: str = "exact",
        channels: int = 1,
    ) -> None:
        self._horizon = Rule("samples to predict ahead", 1, 1024).check("horizon", horizon, int)
        self._order = Rule("samples in each prediction", 1, 256).check("order", order, int)
        self._window = Rule("samples in each fit", order + 1, 1 << 20).check("window", window, int)
        self._step = Rule("the LMS step", 0, 1).check("step", step, float)
        self._tracking = Rule("how G is found", choices=TRACKINGS).check("tracking", tracking, str)
        channels = Rule("independent channels", 1, 4096).check("channels", channels, int)
        self._recent = np.zeros((channels, self._window), np.complex128)
        self._weights = np.zeros((channels, 2, self._order), np.complex128)
        self._derivatives = np.zeros((channels, self._order, self._order), np.complex128)
        self._steps, self._since_fit = np.zeros(channels), 0

    def process(self, samples: ArrayLike) -> Complexes:
        """Row j of the result predicts row j + `horizon`. It keeps its state between calls."""
        from .recursions import levinson_recursion

        given = np.asarray(samples, np.complex128)
        if (given.shape[1:] or (1,)) != (len(self._recent),) or not np.isfinite(given).all():
            raise InputError(f"expected finite samples of shape [time, {len(self._recent)}]")
        rows, predictions = given.reshape(len(given), len(self._recent)).T, []
        while rows.size:
            piece, rows = np.split(rows, [self._window - self._since_fit], axis=1)
            history = np.hstack([self._recent, piece])
            predictions.append(
                levinson_recursion(
                    history[:, self._window - self._order :].copy(),
                    self._weights,
                    self._derivatives,
                    self._steps,
                )
            )
            self._recent = history[:, -self._window :]
            self._since_fit = self._since_fit + piece.shape[1]
            if self._since_fit == self._window:
                self._fit()
        return np.concatenate([*predictions, given[:0].reshape(0, len(self._recent))]).reshape(
            given.shape
        )

    def _fit(self) -> None:
        self._since_fit = 0
        for channel, window in enumerate(self._recent):
            lags = np.array(
                [np.vdot(window[: self._window - n], window[n:]) for n in range(self._order + 1)]
            )
            if not lags[0]:
                continue
            lags[0] *= 1 + _LOADING
            one_step = np.asarray(scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]), np.complex128)
            direct, derivative = direct_weights(one_step, self._horizon)
            if self._tracking == "fixed":
                derivative = direct_weights(
                    np.eye(self._order, dtype=np.complex128)[0], self._horizon
                )[1]
            self._weights[channel], self._derivatives[channel] = (one_step, direct), derivative
            self._steps[channel] = (
                (self._tracking != "none") * self._step * self._window / lags[0].real
            )
