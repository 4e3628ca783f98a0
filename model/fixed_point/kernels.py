"""The integer kernels of the bit-accurate models, compiled by numba.

Formats are run-time arguments, so one compilation serves every design. A lane is the real or
imaginary part of one channel; lanes are innermost so that the loops vectorise. The kernels
share this file because numba's cache does not notice a change in a function of another file.
"""

from typing import Any

import numpy as np
from numba import njit

from fadecore.model.arrays import Integers

from .requantise import Requantiser


@njit(inline="always")
def _requantise(total: int, plan: Requantiser) -> tuple[int, bool]:
    """The code, and whether it saturated."""
    rounded = (total + plan.offset + ((total >> plan.drop) & plan.tie_mask)) >> plan.drop
    code = min(max(rounded, plan.low), plan.high)
    return code, code != rounded


@njit(inline="always")
def _add_scaled(target: Integers, coefficient: int, source: Integers, plan: Requantiser) -> int:
    """target += coefficient * source, with one rounding. Returns the count of saturations."""
    saturations = 0
    aligned = coefficient << plan.second_shift
    for lane in range(len(target)):
        total = (target[lane] << plan.first_shift) + aligned * source[lane]
        target[lane], saturated = _requantise(total, plan)
        saturations += saturated
    return saturations


@njit(inline="always")
def _dot(result: Integers, weights: Integers, values: Integers, plan: Requantiser) -> int:
    """result = weights @ values, with one rounding. Returns the count of saturations."""
    result[:] = 0
    for tap in range(len(weights)):
        weight, row = weights[tap], values[tap]
        for lane in range(len(result)):
            result[lane] += weight * row[lane]
    saturations = 0
    for lane in range(len(result)):
        result[lane], saturated = _requantise(result[lane] << plan.first_shift, plan)
        saturations += saturated
    return saturations


@njit(cache=True, nogil=True)
def resonator_bank(
    inputs: Integers,
    state: Integers,
    rotation: Integers,
    gain: Integers,
    weights: Integers,
    to_innovation: Requantiser,
    to_corrected: Requantiser,
    to_rotated: Requantiser,
    to_outputs: tuple[Requantiser, Requantiser],
) -> tuple[Integers, int]:
    """Run `inputs` [row, lane] through `state` [state, lane], which is updated in place.

    Returns the outputs [output, row, lane] and the count of saturations.
    """
    rows, lanes = inputs.shape
    outputs = np.empty((len(weights), rows, lanes), np.int64)
    innovation = np.empty(lanes, np.int64)
    saturations = 0
    for row in range(rows):
        for lane in range(lanes):
            innovation[lane] = state[0, lane]
        for in_phase in range(1, len(gain), 2):
            for lane in range(lanes):
                innovation[lane] += state[in_phase, lane]
        for lane in range(lanes):
            observed = inputs[row, lane] << to_innovation.first_shift
            expected = innovation[lane] << to_innovation.second_shift
            innovation[lane], saturated = _requantise(observed - expected, to_innovation)
            saturations += saturated
        for index in range(len(gain)):
            saturations += _add_scaled(state[index], gain[index], innovation, to_corrected)
        for index in range(len(weights)):
            saturations += _dot(outputs[index, row], weights[index], state, to_outputs[index])
        for index in range(len(rotation)):
            u, v = state[2 * index + 1], state[2 * index + 2]
            saturations += _add_scaled(u, -rotation[index], v, to_rotated)
            saturations += _add_scaled(v, rotation[index], u, to_rotated)
    return outputs, saturations


@njit(cache=True, nogil=True)
def filter_stage(
    inputs: Integers, weights: Integers, hop: int, plan: Requantiser
) -> tuple[Integers, int]:
    """Apply each phase of `weights` [phase, tap], oldest tap first, to windows `hop` rows apart.

    `inputs` is [row, lane]. Returns the outputs [window, phase, lane] and the count of saturations.
    """
    phases, taps = weights.shape
    outputs = np.empty(((len(inputs) - taps) // hop + 1, phases, inputs.shape[1]), np.int64)
    saturations = 0
    for index in range(len(outputs)):
        window = inputs[index * hop : index * hop + taps]
        for phase in range(phases):
            saturations += _dot(outputs[index, phase], weights[phase], window, plan)
    return outputs, saturations


@njit(cache=True, nogil=True)
def banded_matrix(
    inputs: Integers, weights: Integers, starts: Integers, plan: Requantiser
) -> tuple[Integers, int]:
    """Apply each row of `weights` to the rows of `inputs` [row, lane] from its start on."""
    outputs = np.empty((len(weights), inputs.shape[1]), np.int64)
    saturations = 0
    for index in range(len(weights)):
        saturations += _dot(outputs[index], weights[index], inputs[starts[index] :], plan)
    return outputs, saturations


@njit(cache=True, nogil=True)
def complex_product(first: Integers, second: Integers, plan: Requantiser) -> tuple[Integers, int]:
    """The products of two lists of complex codes, [item, 2], and the count of saturations."""
    outputs = np.empty(first.shape, np.int64)
    saturations = 0
    for item in range(len(first)):
        a, b, c, d = first[item, 0], first[item, 1], second[item, 0], second[item, 1]
        for part, total in enumerate((a * c - b * d, a * d + b * c)):
            outputs[item, part], saturated = _requantise(total << plan.first_shift, plan)
            saturations += saturated
    return outputs, saturations


@njit(inline="always")
def _turn(target: Integers, source: Integers, lane: int, quarters: int, highest: int) -> int:
    """target = source j**quarters, for the complex code at `lane`. Returns the saturations."""
    real, imag = source[lane], source[lane + 1]
    for _ in range(quarters % 4):
        real, imag = -imag, real
    target[lane], target[lane + 1] = min(real, highest), min(imag, highest)
    return int(real > highest) + int(imag > highest)


@njit(cache=True, nogil=True)
def decision_directed(
    inputs: Integers,
    is_pilot: np.ndarray,
    threshold: int,
    highest_input: int,
    memory: Integers,
    bank: tuple[Any, ...],
) -> tuple[Integers, int]:
    """`resonator_bank`, with the arguments `bank`, on its own decisions between pilots.

    `memory` is [channel, 4]: the latest estimate's two codes, the slip, and the suspected slip.
    """
    rows, lanes = inputs.shape
    outputs = np.empty((len(bank[3]), rows, lanes), np.int64)
    turned = np.empty((1, lanes), np.int64)
    saturations = 0
    for row in range(rows):
        for lane in range(0, lanes, 2):
            own, a, b = memory[lane // 2], inputs[row, lane], inputs[row, lane + 1]
            real, imag = a * own[0] + b * own[1], b * own[0] - a * own[1]
            is_below, is_left = real + imag < 0, real - imag < 0
            quarters = 2 * is_below + (is_below != is_left)
            if is_pilot[row]:
                if quarters == own[3] and abs(real) + abs(imag) > threshold:
                    own[2] = quarters
                own[3], quarters = quarters, own[2]
            saturations += _turn(turned[0], inputs[row], lane, -quarters, highest_input)
        results, saturated = resonator_bank(turned, *bank)
        saturations += saturated
        for lane in range(0, lanes, 2):
            own = memory[lane // 2]
            own[0], own[1] = results[0, 0, lane], results[0, 0, lane + 1]
            for index in range(len(outputs)):
                highest = bank[-1][index].high
                saturations += _turn(outputs[index, row], results[index, 0], lane, own[2], highest)
    return outputs, saturations
