"""The processor on floating-point words, bit for bit. It knows no timing."""

import math

import numpy as np
from numba import njit

from fadecore.model.arrays import Integers

from .instructions import (
    EXPONENTS,
    GROWTH_BITS,
    JUMP_BITS,
    MAIN_ENTRY,
    RESET_ENTRY,
    TABLE_BITS,
    Flow,
    Limiting,
    Space,
)


@njit(cache=True, nogil=True)
def interpret(
    inputs: Integers,
    is_fresh: bool,
    instructions: Integers,
    private: Integers,
    constants: Integers,
    table: Integers,
    sizes: tuple[int, int, int, int],
) -> Integers:
    """Run `inputs` [run, channel, word, 2]; `private` [channel, word, 3] is updated in place."""
    scratch, outputs, word_bits, factor_bits = sizes
    runs, channels, words, _ = inputs.shape
    own = private.shape[1]
    bases = np.array([0, own, own + scratch, own + scratch + len(constants)])
    memory = np.zeros((bases[-1] + 1, 3), np.int64)
    _copy(memory, bases[2], constants, len(constants))
    results = np.zeros((runs, channels, outputs, 2), np.int64)
    for channel in range(channels):
        _copy(memory, 0, private[channel], own)
        for run in range(runs):
            address, taken, given = RESET_ENTRY if is_fresh and run == 0 else MAIN_ENTRY, 0, 0
            while address < len(instructions):
                fields, real = instructions[address], 0
                for step in range(fields[0]):
                    if fields[11] == Space.INPUT.value and taken < words:
                        _copy(memory, len(memory) - 1, inputs[run, channel, taken:], 1)
                        taken += 1
                    real, imag = _operate(
                        fields, step, memory, bases, table, word_bits, factor_bits
                    )
                    if fields[-2] and given < outputs:
                        results[run, channel, given, 0], results[run, channel, given, 1] = (
                            real,
                            imag,
                        )
                        given += 1
                if fields[-1] == Flow.END.value:
                    break
                jumped = real >> word_bits - JUMP_BITS if fields[-1] == Flow.JUMP.value else 0
                address = max(address + 1, jumped)  # forward only, so that a damaged one ends too
        _copy(private[channel], 0, memory, own)
    return results


@njit(inline="always")
def _operate(
    fields: Integers,
    step: int,
    memory: Integers,
    bases: Integers,
    table: Integers,
    word_bits: int,
    factor_bits: int,
) -> tuple[int, int]:
    """One operation of an instruction. Returns its result's mantissas."""
    a, b = (
        bases[fields[5]] + fields[6] + step * fields[7],
        bases[fields[8]] + fields[9] + step * fields[10],
    )
    c, target = (
        bases[fields[11]] + fields[12] + step * fields[13],
        bases[fields[2]] + fields[3] + step * fields[4],
    )
    dropped, flip, limiting = word_bits - factor_bits, -fields[16], fields[20]
    a_real, a_imag = memory[a, 0] >> dropped, memory[a, 1] >> dropped
    if fields[14]:
        b_real, b_imag = table[memory[b, 0] >> word_bits - TABLE_BITS & len(table) - 1], 0
        product_exponent = memory[a, 2] + 1 - memory[b, 2]
    else:
        b_real, b_imag = memory[b, 0] >> dropped, (1 - 2 * fields[15]) * (memory[b, 1] >> dropped)
        product_exponent = memory[a, 2] + memory[b, 2]
    is_limited = limiting == Limiting.LIMITED.value
    exponent = max(product_exponent, memory[c, 2], 0 if is_limited else EXPONENTS[0])

    # A product keeps one more bit than a word. Its complement, and the 1, round a negation.
    down = min(2 * (factor_bits - 1) - word_bits + exponent - product_exponent, 63)
    c_down = min(exponent - memory[c, 2], 63)
    x = (memory[c, 0] >> c_down) + (((a_real * b_real - a_imag * b_imag >> down) ^ flip) + 1 >> 1)
    y = (memory[c, 1] >> c_down) + (((a_real * b_imag + a_imag * b_real >> down) ^ flip) + 1 >> 1)
    if limiting >= Limiting.REAL.value:
        x, y = max(x, 0) if limiting == Limiting.POSITIVE.value else x, 0

    high = (1 << word_bits - 1) - 1
    if is_limited:
        up = min(exponent, word_bits - 1)
        reach = (1 + high >> up) + 1  # any more saturates too, and this much cannot overflow
        x, y = min(max(x, -reach), reach) << up, min(max(y, -reach), reach) << up
        x, y, exponent = min(max(x, -high - 1), high), min(max(y, -high - 1), high), 0
    else:
        up = word_bits - 1 + GROWTH_BITS - math.frexp(float((x ^ x >> 63) | (y ^ y >> 63)))[1]
        x, y, exponent = x << up >> GROWTH_BITS, y << up >> GROWTH_BITS, exponent + GROWTH_BITS - up
        if exponent < EXPONENTS[0] or not (x or y):
            x, y, exponent = 0, 0, EXPONENTS[0]
    memory[target, 0], memory[target, 1], memory[target, 2] = x, y, min(exponent, EXPONENTS[1])
    return x, y


@njit(inline="always")
def _copy(target: Integers, first: int, source: Integers, words: int) -> None:
    """The first `words` of `source` to `target` at `first`. Slices take seconds to compile."""
    for word in range(words):
        for part in range(source.shape[1]):
            target[first + word, part] = source[word, part]
