"""The floating-point recursion, in matrix form. It shares nothing with the integer kernel.

Arrays are copied in loops: numba takes seconds to compile one assignment to a slice.
"""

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

    `inputs` is [row, part], `state` [state, part] is updated in place, and the result is
    [output, row, part]. Plain loops keep every part's rounding independent of the part count.
    """
    rows, parts = inputs.shape
    outputs = np.zeros((len(weights), rows, parts))
    rotated = np.empty_like(state)
    innovation = np.empty(parts)
    for row in range(rows):
        for part in range(parts):
            innovation[part] = inputs[row, part]
        for i in range(len(gain)):
            for part in range(parts):
                rotated[i, part] = 0
            for j in range(len(gain)):
                if transition[i, j] != 0:
                    for part in range(parts):
                        rotated[i, part] += transition[i, j] * state[j, part]
            for part in range(parts):
                innovation[part] -= observation[i] * rotated[i, part]
        for i in range(len(gain)):
            for part in range(parts):
                state[i, part] = rotated[i, part] + gain[i] * innovation[part]
            for output in range(len(weights)):
                for part in range(parts):
                    outputs[output, row, part] += weights[output, i] * state[i, part]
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
    symbols = (1 + 0j, 1j, -1 + 0j, -1j)
    derotated = np.empty((1, channels), np.complex128)
    for row in range(rows):
        for channel in range(channels):
            match = inputs[row, channel] * np.conj(estimate[channel])
            symbol = symbols[int(np.floor(np.angle(match) / (np.pi / 2) + 0.5)) % 4] if match else 1
            if is_pilot[row]:
                if symbol == suspected[channel] and abs(match.real) + abs(match.imag) > threshold:
                    slip[channel] = symbol
                suspected[channel], symbol = symbol, slip[channel]
            derotated[0, channel] = inputs[row, channel] * np.conj(symbol)
        results = kalman_recursion(derotated.view(np.float64), *bank).view(np.complex128)
        for channel in range(channels):
            estimate[channel] = results[0, 0, channel]
            for output in range(len(outputs)):
                outputs[output, row, channel] = results[output, 0, channel] * slip[channel]
    return outputs
