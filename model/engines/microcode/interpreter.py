"""The processor's bit-accurate model. It runs one operation after another, and knows no timing."""

import numpy as np
from numba import njit

from fadecore.model.arrays import Integers

from .instructions import JUMP_BITS, MAIN_ENTRY, RESET_ENTRY, TABLE_BITS, Flow, Limiting, Mode


@njit(cache=True, nogil=True)
def interpret(
    inputs: Integers,
    is_fresh: bool,
    instructions: Integers,
    private: Integers,
    constants: Integers,
    tables: Integers,
    sizes: tuple[int, int, int, int, int],
) -> tuple[Integers, int]:
    """Run `inputs` [row, channel, 2] as words. `private` [channel, word, 2] is updated in place.

    Returns the output words [output, row, channel, 2] and the count of flagged saturations.
    """
    scratch, slots, outputs, word_bits, factor_bits = sizes
    rows, channels, _ = inputs.shape
    own = private.shape[1]
    bases = np.array([0, own, own + scratch, own + scratch + len(constants)])
    memory = np.zeros((bases[-1] + 1, 2), np.int64)
    _copy(memory, bases[2], constants, len(constants))
    results = np.zeros((outputs, rows, channels, 2), np.int64)
    saturations = 0
    for channel in range(channels):
        _copy(memory, 0, private[channel], own)
        for row in range(rows):
            memory[-1, 0], memory[-1, 1] = inputs[row, channel, 0], inputs[row, channel, 1]
            address, spent = RESET_ENTRY if is_fresh and row == 0 else MAIN_ENTRY, 0
            while 0 <= address < len(instructions) and spent < slots:
                fields = instructions[address]
                real, imag, flagged = _execute(
                    fields, memory, bases, tables, word_bits, factor_bits
                )
                saturations += flagged
                spent += fields[0] + fields[1]
                output, flow = fields[-2], fields[-1]
                if output:
                    results[output - 1, row, channel, 0] = real
                    results[output - 1, row, channel, 1] = imag
                if flow == Flow.END.value:
                    break
                address = real >> word_bits - JUMP_BITS if flow == Flow.JUMP.value else address + 1
        _copy(private[channel], 0, memory, own)
    return results, saturations


@njit(inline="always")
def _execute(
    fields: Integers,
    memory: Integers,
    bases: Integers,
    tables: Integers,
    word_bits: int,
    factor_bits: int,
) -> tuple[int, int, int]:
    """One instruction. Returns its last result, and its flagged saturations."""
    target, a = bases[fields[2]] + fields[3], bases[fields[5]] + fields[6]
    b, c = bases[fields[8]] + fields[9], bases[fields[11]] + fields[12]
    target_stride, a_stride, b_stride, c_stride = fields[4], fields[7], fields[10], fields[13]
    table, sign, flip, shift = fields[14], 1 - 2 * fields[15], -fields[16], fields[17]
    halve, mode, limiting = fields[18], fields[19], fields[20]
    up, down, dropped = max(-shift, 0), max(shift, 0), word_bits - factor_bits
    high = (1 << word_bits - 1) - 1
    low = 0 if limiting == Limiting.POSITIVE.value else -high - 1
    real = imag = flagged = 0
    for step in range(fields[0]):
        a_real, a_imag = memory[a, 0] >> dropped, memory[a, 1] >> dropped
        if table:
            entry = memory[b, 0] >> word_bits - TABLE_BITS & (1 << TABLE_BITS) - 1
            b_real, b_imag = tables[table - 1, entry, 0], sign * tables[table - 1, entry, 1]
        else:
            b_real, b_imag = memory[b, 0] >> dropped, sign * (memory[b, 1] >> dropped)
        if step and mode == Mode.SUM.value:
            c_real, c_imag = real, imag
        else:
            c_real, c_imag = memory[c, 0] >> halve, memory[c, 1] >> halve
        # A product keeps one more bit than a word. Its complement, and the 1, round a negation.
        x = c_real + (((a_real * b_real - a_imag * b_imag << up >> down) ^ flip) + 1 >> 1)
        y = c_imag + (((a_real * b_imag + a_imag * b_real << up >> down) ^ flip) + 1 >> 1)
        if limiting == Limiting.ANGLE.value:
            x = (x - low & 2 * high + 1) + low
        if limiting >= Limiting.REAL.value:
            y = 0
        new_real, new_imag = min(max(x, low), high), min(max(y, low), high)
        flagged += limiting == Limiting.FLAGGED.value and (new_real != x or new_imag != y)
        if not (step and mode == Mode.LARGEST.value) or new_real > real:
            real, imag = new_real, new_imag
        memory[target, 0], memory[target, 1] = real, imag
        target, a, b, c = target + target_stride, a + a_stride, b + b_stride, c + c_stride
    return real, imag, flagged


@njit(inline="always")
def _copy(target: Integers, first: int, source: Integers, words: int) -> None:
    """The first `words` of `source` to `target` at `first`. Slices take seconds to compile."""
    for word in range(words):
        for part in range(source.shape[1]):
            target[first + word, part] = source[word, part]
