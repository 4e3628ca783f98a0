"""The adaptive predictors' floating-point recursions. They share nothing with the programs."""

import numpy as np
from numba import njit

from fadecore.model.arrays import Complexes, Floats


@njit(cache=True, nogil=True)
def lms_recursion(
    samples: Complexes,
    weights: Complexes,
    designed: Floats,
    smoother: Floats,
    horizon: int,
    rates: tuple[float, float, float],
) -> Complexes:
    """`samples` [channel, row] start with their history. Rephasors [output, new row, channel]."""
    (step, leak, floor), order = rates, len(designed)
    outputs = np.zeros((2, samples.shape[1] - order - horizon + 1, len(samples)), np.complex128)
    for channel in range(len(samples)):
        w = weights[channel]
        for row in range(outputs.shape[1]):
            earlier, latest = samples[channel, row:], samples[channel, row + horizon :]
            error, energy = latest[order - 1], order * floor
            for tap in range(order):
                error -= w[tap] * earlier[tap]
                energy += earlier[tap].real ** 2 + earlier[tap].imag ** 2
            for tap in range(order):
                w[tap] += step / energy * error * np.conj(earlier[tap])
                w[tap] -= leak * (w[tap] - designed[tap])
                outputs[0, row, channel] += smoother[tap] * latest[tap]
                outputs[1, row, channel] += w[tap] * latest[tap]
    return outputs


@njit(cache=True, nogil=True)
def ray_recursion(
    samples: Complexes,
    rays: Complexes,
    frequencies: Floats,
    factor: Complexes,
    variances: Floats,
    trend: float,
    limit: float,
    settings: tuple[float, float, float, int],
    tuning: tuple[float, float, float],
) -> tuple[Complexes, Floats]:
    """One channel's Kalman filter, (35) to (47), until the trend passes `limit`.

    The covariance over the noise is `factor` diag(`variances`) `factor`^H, updated by Bierman's
    method. Rephasors [estimate, prediction][row] and the trend, for the rows that were run.
    """
    (noise, process_noise, step, horizon), count = settings, len(rays)
    limiter, forgetting, highest_trend = tuning
    outputs, trends = np.empty((2, len(samples)), np.complex128), np.empty(len(samples))
    gain, phasors = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for row, sample in enumerate(samples):
        for ray in range(count):
            phasors[ray] = np.exp(1j * frequencies[ray])
            rays[ray] *= phasors[ray]
        spread = 1.0
        for column in range(count):
            seen = 1 + 0j
            for ray in range(column):
                factor[ray, column] *= phasors[ray] * np.conj(phasors[column])
                seen += factor[ray, column]
            gain[column] = variances[column] * np.conj(seen)
            pull = seen / spread
            for ray in range(column):
                entry = factor[ray, column]
                factor[ray, column] -= gain[ray] * pull
                gain[ray] += entry * gain[column]
            before, spread = spread, spread + (gain[column] * seen).real
            variances[column] = min(variances[column] * before / spread + process_noise, 1)

        # Whole-array expressions would take numba seconds to compile.
        expected = estimate = prediction = 0j
        for ray in range(count):
            expected += rays[ray]
        innovation = sample - expected
        largest = limiter * np.sqrt(noise * spread)
        limited = innovation * min(1, largest / max(abs(innovation), 1e-300)) / spread
        for ray in range(count):
            rays[ray] += gain[ray] * limited
            estimate += rays[ray]
        error = sample - estimate
        for ray in range(count):
            change = step * (np.conj(rays[ray]) * error).imag
            ahead = horizon * frequencies[ray] + horizon * (horizon + 1) / 2 * change
            prediction += rays[ray] * np.exp(1j * ahead)
            frequencies[ray] += change
        surprise = min(abs(error) ** 2 / noise, highest_trend)
        trend += (1 - forgetting) * (surprise - trend)
        outputs[0, row], outputs[1, row], trends[row] = estimate, prediction, trend
        if trend > limit:
            return outputs[:, : row + 1], trends[: row + 1]
    return outputs, trends


@njit(cache=True, nogil=True)
def levinson_recursion(
    samples: Complexes, weights: Complexes, derivatives: Complexes, steps: Floats
) -> Complexes:
    """(14), (21) and (11). `weights` is [channel, one-step or D-step, tap], newest tap first."""
    order = weights.shape[2]
    predictions = np.zeros((samples.shape[1] - order, len(samples)), np.complex128)
    for channel in range(len(samples)):
        one_step, direct = weights[channel, 0], weights[channel, 1]
        for row in range(len(predictions)):
            recent = samples[channel, row : row + order + 1][::-1]
            error = recent[0]
            for tap in range(order):
                error -= one_step[tap] * recent[tap + 1]
            for tap in range(order if steps[channel] else 0):
                change = steps[channel] * error * np.conj(recent[tap + 1])
                one_step[tap] += change
                for other in range(order):
                    direct[other] += derivatives[channel, other, tap] * change
            for tap in range(order):
                predictions[row, channel] += direct[tap] * recent[tap]
    return predictions
