"""The integer kernels of the bit-accurate models, compiled by numba.

Formats are run-time arguments, so one compilation serves every design. A part is the real or
imaginary part of one channel; parts are innermost so that the loops vectorise. The kernels
share this file because numba's cache does not notice a change in a function of another file.
A resonator bank on its own runs in `vector/` instead.
"""

from typing import Any

import numpy as np
from numba import njit

from fadecore.model.arrays import Integers

from .requantise import Requantiser


@njit(inline="always")
def _plan(row: Integers) -> Requantiser:
    return Requantiser(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@njit(inline="always")
def _requantise(total: int, plan: Requantiser) -> tuple[int, bool]:
    """The code, and whether it saturated."""
    rounded = (total + plan.offset + ((total >> plan.drop) & plan.tie_mask)) >> plan.drop
    code = min(max(rounded, plan.low), plan.high)
    return code, code != rounded


@njit(inline="always")
def _add_scaled(
    target: Integers, coefficient: int, source: Integers, plan: Requantiser, dropped: int
) -> int:
    """target += coefficient * (source >> dropped), with one rounding. Returns the saturations."""
    saturations = 0
    aligned = coefficient << plan.second_shift
    for part in range(len(target)):
        total = (target[part] << plan.first_shift) + aligned * (source[part] >> dropped)
        target[part], saturated = _requantise(total, plan)
        saturations += saturated
    return saturations


@njit(inline="always")
def _dot(result: Integers, weights: Integers, values: Integers, plan: Requantiser) -> int:
    """result = weights @ values, with one rounding. Returns the count of saturations."""
    result[:] = 0
    for tap in range(len(weights)):
        weight, row = weights[tap], values[tap]
        for part in range(len(result)):
            result[part] += weight * row[part]
    saturations = 0
    for part in range(len(result)):
        result[part], saturated = _requantise(result[part] << plan.first_shift, plan)
        saturations += saturated
    return saturations


@njit(inline="always")
def _correct(
    inputs: Integers, state: Integers, gain: Integers, innovation: Integers, plans: Integers
) -> int:
    """Add the gain times one row's innovation to `state`. Returns the count of saturations."""
    to_innovation, to_corrected, saturations = _plan(plans[0]), _plan(plans[1]), 0
    for part in range(len(inputs)):
        innovation[part] = state[0, part]
    for in_phase in range(1, len(gain), 2):
        for part in range(len(inputs)):
            innovation[part] += state[in_phase, part]
    for part in range(len(inputs)):
        observed = inputs[part] << to_innovation.first_shift
        expected = innovation[part] << to_innovation.second_shift
        innovation[part], saturated = _requantise(observed - expected, to_innovation)
        saturations += saturated
    for index in range(len(gain)):
        saturations += _add_scaled(state[index], gain[index], innovation, to_corrected, 0)
    return saturations


@njit(inline="always")
def _shear(state: Integers, rotation: Integers, plan: Requantiser, dropped: int) -> int:
    """Rotate every resonator by a sample. Returns the count of saturations."""
    saturations = 0
    for index in range(len(rotation)):
        u, v = state[2 * index + 1], state[2 * index + 2]
        saturations += _add_scaled(u, -rotation[index], v, plan, dropped)
        saturations += _add_scaled(v, rotation[index], u, plan, dropped)
    return saturations


@njit(cache=True, nogil=True)
def resonator_bank(
    inputs: Integers,
    state: Integers,
    rotation: Integers,
    gain: Integers,
    weights: Integers,
    plans: Integers,
) -> tuple[Integers, int]:
    """Run `inputs` [row, part] through `state` [state, part], which is updated in place.

    `plans` has a `Requantiser` in each row: for the innovation, the correction, the shears, and
    each row of `weights`. Returns the outputs [output, row, part] and the count of saturations.
    """
    outputs = np.empty((len(weights), *inputs.shape), np.int64)
    innovation, saturations = np.empty(inputs.shape[1], np.int64), 0
    for row in range(len(inputs)):
        saturations += _correct(inputs[row], state, gain, innovation, plans)
        for index in range(len(weights)):
            saturations += _dot(outputs[index, row], weights[index], state, _plan(plans[3 + index]))
        saturations += _shear(state, rotation, _plan(plans[2]), 0)
    return outputs, saturations


@njit(cache=True, nogil=True)
def bank_states(
    inputs: Integers,
    state: Integers,
    rotation: Integers,
    gain: Integers,
    plans: Integers,
    dropped: int,
) -> tuple[Integers, int]:
    """As `resonator_bank`, but it returns the corrected states, [row, state, part].

    Those, and the shears' operands, are without their `dropped` low bits.
    """
    states = np.empty((len(inputs), *state.shape), np.int64)
    innovation, saturations = np.empty(inputs.shape[1], np.int64), 0
    for row in range(len(inputs)):
        saturations += _correct(inputs[row], state, gain, innovation, plans)
        for index in range(len(state)):
            for part in range(len(innovation)):
                states[row, index, part] = state[index, part] >> dropped
        saturations += _shear(state, rotation, _plan(plans[2]), dropped)
    return states, saturations


@njit(cache=True, nogil=True)
def complex_readouts(
    states: Integers, weights: Integers, chosen: Integers, plans: Integers
) -> tuple[Integers, int]:
    """Each sample's `states` [row, state, channel, 2] times its `chosen` of the `weights`.

    Those are [set, output, state, 2]. Returns [output, row, channel, 2] and the saturations.
    """
    rows, count, channels, _ = states.shape
    outputs, saturations = np.empty((len(plans), rows, channels, 2), np.int64), 0
    for index in range(len(plans)):
        plan = _plan(plans[index])
        for row in range(rows):
            for channel in range(channels):
                own, real, imag = chosen[row * channels + channel], 0, 0
                for state in range(count):
                    a, b = states[row, state, channel, 0], states[row, state, channel, 1]
                    c, d = weights[own, index, state, 0], weights[own, index, state, 1]
                    real, imag = real + a * c - b * d, imag + a * d + b * c
                for part, total in enumerate((real, imag)):
                    outputs[index, row, channel, part], saturated = _requantise(
                        total << plan.first_shift, plan
                    )
                    saturations += saturated
    return outputs, saturations


@njit(cache=True, nogil=True)
def filter_stage(
    inputs: Integers, weights: Integers, hop: int, plan: Requantiser
) -> tuple[Integers, int]:
    """Apply each phase of `weights` [phase, tap], oldest tap first, to windows `hop` rows apart.

    `inputs` is [row, part]. Returns the outputs [window, phase, part] and the count of saturations.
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
    """Apply each row of `weights` to the rows of `inputs` [row, part] from its start on."""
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
def _rotate(target: Integers, source: Integers, part: int, quarters: int, highest: int) -> int:
    """target = source j**quarters, for the complex code at `part`. Returns the saturations."""
    real, imag = source[part], source[part + 1]
    for _ in range(quarters % 4):
        real, imag = -imag, real
    target[part], target[part + 1] = min(real, highest), min(imag, highest)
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
    rows, parts = inputs.shape
    outputs = np.empty((len(bank[3]), rows, parts), np.int64)
    derotated = np.empty((1, parts), np.int64)
    saturations = 0
    for row in range(rows):
        for part in range(0, parts, 2):
            own, a, b = memory[part // 2], inputs[row, part], inputs[row, part + 1]
            real, imag = a * own[0] + b * own[1], b * own[0] - a * own[1]
            is_below, is_left = real + imag < 0, real - imag < 0
            quarters = 2 * is_below + (is_below != is_left)
            if is_pilot[row]:
                if quarters == own[3] and abs(real) + abs(imag) > threshold:
                    own[2] = quarters
                own[3], quarters = quarters, own[2]
            saturations += _rotate(derotated[0], inputs[row], part, -quarters, highest_input)
        results, saturated = resonator_bank(derotated, *bank)
        saturations += saturated
        for part in range(0, parts, 2):
            own = memory[part // 2]
            own[0], own[1] = results[0, 0, part], results[0, 0, part + 1]
            for index in range(len(outputs)):
                highest = _plan(bank[-1][3 + index]).high
                saturations += _rotate(
                    outputs[index, row], results[index, 0], part, own[2], highest
                )
    return outputs, saturations
