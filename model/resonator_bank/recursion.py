"""The floating-point recursion, in matrix form. It shares nothing with the integer kernel."""

import numpy as np
from numba import njit

from ..arrays import Floats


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
