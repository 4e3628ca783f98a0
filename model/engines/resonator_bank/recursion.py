"""The floating-point recursion, in matrix form. It shares nothing with the integer kernel."""

import numpy as np
from numba import njit

from fadecore.model.arrays import Complexes, Floats


@njit(cache=True, nogil=True)
def kalman_recursion(
    inputs: Floats,
    state: Floats,
    transition: Floats,
    observation: Floats,
    gain: Floats,
    weights: Floats,
) -> Floats:
    """x = A x; e = y - c x; x += K e; outputs = W x.

    `inputs` is [row, lane], `state` [state, lane] is updated in place, and the result is
    [output, row, lane]. Plain loops keep every lane's rounding independent of the lane count.
    """
    rows, lanes = inputs.shape
    outputs = np.zeros((len(weights), rows, lanes))
    turned = np.empty_like(state)
    innovation = np.empty(lanes)
    for row in range(rows):
        turned[:] = 0
        innovation[:] = inputs[row]
        for i in range(len(gain)):
            for j in range(len(gain)):
                if transition[i, j] != 0:
                    for lane in range(lanes):
                        turned[i, lane] += transition[i, j] * state[j, lane]
            for lane in range(lanes):
                innovation[lane] -= observation[i] * turned[i, lane]
        for i in range(len(gain)):
            for lane in range(lanes):
                state[i, lane] = turned[i, lane] + gain[i] * innovation[lane]
            for output in range(len(weights)):
                for lane in range(lanes):
                    outputs[output, row, lane] += weights[output, i] * state[i, lane]
    return outputs


@njit(cache=True, nogil=True)
def decision_directed_recursion(
    inputs: Complexes,
    is_pilot: np.ndarray,
    threshold: float,
    memory: Complexes,
    bank: tuple[Floats, Floats, Floats, Floats, Floats],
) -> Complexes:
    """Schmidt's (21) around the bank. `memory` is [estimate, slip, suspected slip][channel]."""
    rows, channels = inputs.shape
    outputs = np.empty((len(bank[-1]), rows, channels), np.complex128)
    estimate, slip, suspected = memory[0], memory[1], memory[2]
    symbols = np.array([1, 1j, -1, -1j])
    turned = np.empty((1, channels), np.complex128)
    for row in range(rows):
        for channel in range(channels):
            match = inputs[row, channel] * np.conj(estimate[channel])
            symbol = symbols[int(np.floor(np.angle(match) / (np.pi / 2) + 0.5)) % 4] if match else 1
            if is_pilot[row]:
                if symbol == suspected[channel] and abs(match.real) + abs(match.imag) > threshold:
                    slip[channel] = symbol
                suspected[channel], symbol = symbol, slip[channel]
            turned[0, channel] = inputs[row, channel] * np.conj(symbol)
        results = kalman_recursion(turned.view(np.float64), *bank).view(np.complex128)
        estimate[:] = results[0, 0]
        outputs[:, row] = results[:, 0] * slip
    return outputs
