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
    STALE,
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
    held: Complexes,
    averages: Floats,
    rule: tuple[float, ...],
) -> tuple[Complexes, Complexes, Floats]:
    """See `Solver.learn`. `sums`, `changes`, `held` and `averages` are updated in place.

    `sums` is [R, a right side for each target, k], row by row, and `changes` has their solutions.
    `held` has the changes that are in use.
    `averages` has the recent learnt and designed errors, the long average of the first, the rate of
    forgetting, the sum of v, the snapshots done, the ringing left, the sum of g v, and the long
    average of the designed error, and the snapshots for which `held` stays frozen.
    """
    memory, shortest, window, ringing, tolerance, reach, _, floor = rule
    count, targets = snapshots.shape[1], residuals.shape[1]
    in_use = np.zeros((len(snapshots), targets, count), np.complex128)
    errors, rates = np.zeros(len(snapshots), np.complex128), np.zeros(len(snapshots))
    learnt, designed, usual, rate, noise, done, ringing_left, taken, usual_designed, frozen = (
        averages
    )
    for index in range(len(snapshots)):
        x, error, size = snapshots[index], residuals[index, -1], 0.0
        for i in range(count):
            error -= changes[targets - 1, i] * x[i]
            size += abs(changes[targets - 1, i]) ** 2
        level = (usual if tolerance > 1 else learnt) + floor
        scale = max(level, abs(error) ** 2 / (tolerance * OUTLIER))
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
            ringing if abs(error) ** 2 > tolerance * SHOCK * level else max(ringing_left - 1, 0)
        )
        is_outlier = tolerance > 1 and abs(error) ** 2 > OUTLIER * learnt
        frozen = window if is_outlier else max(frozen - 1, 0)
        span = RINGING_WINDOW if ringing_left else window
        learnt += (abs(error) ** 2 - learnt) / span
        designed += (abs(residuals[index, -1]) ** 2 - designed) / span
        long_rate = 1 / RINGING_WINDOW if ringing_left else rate
        usual += long_rate * (learnt - usual)
        usual_designed += long_rate * (designed - usual_designed)
        rival = designed + usual_designed * (tolerance > 1)
        rate, done = max(rate - GROWTH * rate**2, 1 / memory), done + 1
        is_stale = tolerance > 1 and usual_designed > STALE * designed
        if learnt > tolerance * min(FAILURE * rival, SURPRISE * usual) or is_stale or ringing_left:
            rate = 1 / shortest
        is_used = learnt < FALL_BACK * rival
        errors[index], rates[index] = error if is_used else residuals[index, -1], rate
        if not frozen:
            capon = 1e-300  # it becomes k^T R^-1 k
            for i in range(count):
                capon += sums[i, -1].real * changes[targets, i].real
            for target in range(targets):
                share = is_used and (target == targets - 1 or not ringing_left)
                for i in range(count):
                    noise_part = (target == 0) * min(noise, 1 / capon) * changes[targets, i]
                    held[target, i] = share * (changes[target, i] - noise_part)
        for target in range(targets):
            for i in range(count):
                in_use[index, target, i] = held[target, i]
    averages[0], averages[1], averages[2], averages[7] = learnt, designed, usual, taken
    averages[3], averages[4], averages[5], averages[6] = rate, noise, done, ringing_left
    averages[8], averages[9] = usual_designed, frozen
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
