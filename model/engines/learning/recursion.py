"""The rule in floating point, by the normal equations. It shares no arithmetic with the routine."""

import numpy as np
from numba import njit

from fadecore.model.arrays import Complexes, Floats, Integers

from .rule import (
    FAILURE,
    FALL_BACK,
    GROWTH,
    OUTLIER,
    RIDGE,
    RINGING_WINDOW,
    SHOCK,
    STIFFNESS,
    SURPRISE,
)


@njit(cache=True, nogil=True)
def fit_recursion(
    snapshots: Complexes,
    residuals: Complexes,
    noises: Floats,
    correlations: Floats,
    sums: Complexes,
    changes: Complexes,
    averages: Floats,
    rule: tuple[float, ...],
) -> tuple[Complexes, Complexes, Floats]:
    """See `Solver.learn`. `sums`, `changes` and `averages` are updated in place.

    `sums` is [R, a right side for each target, k], row by row, and `changes` has their solutions.
    `averages` has the recent learnt and designed errors, the long average of the first, the rate of
    forgetting, the sum of v, the snapshots done, the ringing left, and the sum of g v.
    """
    memory, shortest, window, ringing, reach, _, floor = rule
    count, targets = snapshots.shape[1], residuals.shape[1]
    in_use = np.zeros((len(snapshots), targets, count), np.complex128)
    errors, rates = np.zeros(len(snapshots), np.complex128), np.zeros(len(snapshots))
    learnt, designed, usual, rate, noise, done, ringing_left, taken = averages
    for index in range(len(snapshots)):
        x, error, size = snapshots[index], residuals[index, -1], 0.0
        for i in range(count):
            error -= changes[targets - 1, i] * x[i]
            size += abs(changes[targets - 1, i]) ** 2
        scale = max(learnt, abs(error) ** 2 / OUTLIER) + floor
        noise_scale = max(scale, noises[index, 0] / OUTLIER)
        noise += noises[index, 0] / noise_scale - rate * noise
        taken += noises[index, 1] / noise_scale - rate * taken
        for i in range(count):
            weighted = np.conj(x[i]) / scale
            for j in range(i, count + targets):
                other = x[j] if j < count else residuals[index, j - count]
                sums[i, j] += weighted * other - rate * sums[i, j]
            sums[i, -1] = correlations[0, i] - taken / max(noise, 1e-300) * correlations[1, i]
            sums[i, i] += RIDGE + STIFFNESS * size / reach**4
        # The cost of solving grows with the cube, so long vectors are solved less often.
        if done % max(1, count // 8) == 0:
            _solve(sums, changes)

        ringing_left = (
            ringing if abs(error) ** 2 > SHOCK * (learnt + floor) else max(ringing_left - 1, 0)
        )
        span = RINGING_WINDOW if ringing_left else window
        learnt += (abs(error) ** 2 - learnt) / span
        designed += (abs(residuals[index, -1]) ** 2 - designed) / span
        usual += rate * (learnt - usual)
        rate, done = max(rate - GROWTH * rate**2, 1 / memory), done + 1
        if learnt > min(FAILURE * designed, SURPRISE * usual) or ringing_left:
            rate = 1 / shortest
        errors[index], rates[index] = residuals[index, -1], rate
        if learnt < FALL_BACK * designed:
            errors[index], capon = error, 1e-300  # it becomes k^T R^-1 k
            for i in range(count):
                capon += sums[i, -1].real * changes[targets, i].real
            for target in range(targets):
                for i in range(count):
                    in_use[index, target, i] = changes[target, i]
            for i in range(count):
                in_use[index, 0, i] -= min(noise, 1 / capon) * changes[targets, i]
            if ringing_left:
                in_use[index, : targets - 1] = 0
    averages[0], averages[1], averages[2], averages[7] = learnt, designed, usual, taken
    averages[3], averages[4], averages[5], averages[6] = rate, noise, done, ringing_left
    return in_use, errors, rates


@njit(inline="always")
def _solve(sums: Complexes, solutions: Complexes) -> None:
    """Gaussian elimination on the upper triangle of [R, right sides]."""
    work, count = sums.copy(), len(sums)
    for i in range(count):
        work[i, i] = max(work[i, i].real, 1e-14 * sums[i, i].real)
        for row in range(i + 1, count):
            share = np.conj(work[i, row]) / work[i, i].real
            for j in range(row, work.shape[1]):
                work[row, j] -= share * work[i, j]
    for side in range(len(solutions)):
        for i in range(count - 1, -1, -1):
            total = work[i, count + side]
            for j in range(i + 1, count):
                total -= work[i, j] * solutions[side, j]
            solutions[side, i] = total / work[i, i].real


@njit(cache=True, nogil=True)
def read_out(states: Complexes, weights: Complexes, chosen: Integers) -> Complexes:
    """[output, sample], from `states` [state, sample] and the `chosen` of `weights` for each."""
    outputs = np.zeros((weights.shape[1], len(chosen)), np.complex128)
    for output in range(len(outputs)):
        for state in range(len(states)):
            for sample in range(len(chosen)):
                outputs[output, sample] += (
                    weights[chosen[sample], output, state] * states[state, sample]
                )
    return outputs


@njit(cache=True, nogil=True)
def average(samples: Floats, rates: Floats, averages: Floats) -> Floats:
    """The running `averages`, which are updated in place, after each column of `samples`."""
    history = np.empty_like(samples)
    for time in range(len(rates)):
        for row in range(len(averages)):
            averages[row] += rates[time] * (samples[row, time] - averages[row])
            history[row, time] = averages[row]
    return history
