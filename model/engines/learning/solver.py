"""The solver of the learning rule in floating point."""

import dataclasses

import numpy as np

from fadecore.model.arrays import Complexes, Floats

from .rule import (
    DISTRUST,
    RIDGE,
    LearningRule,
)


class Solver:
    """Learns the change to `targets` sets of `count` weights, in floating point."""

    def __init__(self, rule: LearningRule, targets: int, count: int) -> None:
        self._rule = rule
        self._sums = RIDGE * count * np.eye(count, count + targets + 1, dtype=np.complex128)
        self._changes = np.zeros((targets + 1, count), np.complex128)
        self._held = np.zeros((targets, count), np.complex128)
        self._averages = np.array(
            [
                DISTRUST * rule.power,
                0,
                DISTRUST * rule.power,
                1 / rule.shortest_memory,
                0,
                0,
                rule.first_ringing,
                0,
                0,
                0,
            ]
        )

    def learn(
        self, snapshots: Complexes, residuals: Complexes, noises: Floats, correlations: Floats
    ) -> tuple[Complexes, Complexes, Floats]:
        """Take `snapshots` [time, weight], and the designed weights' errors [time, target].

        The first target may share noise with its snapshot. `noises` [time, 2] has samples of that
        noise's power v, and of g v. For unit power, the correlation is then k = `correlations`[0]
        - g `correlations`[1]. Those weights are fitted to the target without its noise, as
        R^-1 (q - v k). R holds at least v k k^T, so no larger v is believed.

        Returns the changes to use after each [time, target, weight], the last target's error with
        the weights in use, and the rate of forgetting.
        """
        from .recursion import fit_recursion

        x, r = np.array(snapshots, order="C"), np.array(residuals, order="C")
        v, k = np.array(noises, order="C"), np.array(correlations, order="C")
        rule = tuple(map(float, dataclasses.astuple(self._rule)))
        return fit_recursion(
            x, r, v, k, self._sums, self._changes, self._held, self._averages, rule
        )
