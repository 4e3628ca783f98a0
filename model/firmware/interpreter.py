"""The control processor, bit for bit. It counts clocks too, but for those of a blocked send."""

import numpy as np
from numba import njit

from fadecore.model.arrays import Integers

from .instructions import (
    JUMP_CLOCKS,
    LARGEST,
    LONGEST_CORRELATION,
    LONGEST_SHIFT,
    MOST_WORDS,
    ROOT_STEPS,
    Op,
)
from .language import FRACTION, PAIR_FRACTION, WORD_BITS

WAITING, FULL, FAULT = range(3)
"""Why `run` has returned: for words to receive, for room to send, or as the program is damaged."""
NEXT, CLOCK, BASE, TARGET, A, B, ROWS, LENGTH, SHIFT, SENT = range(10)
"""The registers. `SENT` counts the words in the outbox."""
_MOST_INSTRUCTIONS = 1 << 24
_SIGN = 1 << WORD_BITS - 1


def reset_registers() -> Integers:
    registers = np.zeros(SENT + 1, np.int64)
    registers[ROWS] = registers[LENGTH] = 1
    return registers


@njit(cache=True, nogil=True)
def run(
    instructions: Integers,
    latencies: Integers,
    ram: Integers,
    registers: Integers,
    inbox: Integers,
    unread: Integers,
    outbox: Integers,
) -> int:
    """Go on from `registers` until the program has to wait.

    `latencies` are an argument because numba's cache would not see a change to their table.
    `inbox` is [port, place, 2]: a word, and the clock from which it is there. `unread` is
    [port, 2]: the first such place, and one past the last. `outbox` is [place, 3]: the port, the
    word and its clock.
    """
    r = registers
    for _ in range(_MOST_INSTRUCTIONS):
        if not 0 <= r[NEXT] < len(instructions):
            return FAULT
        fields = instructions[r[NEXT]]
        op, relative = fields[0], fields[4]
        target = fields[1] + r[BASE] * (relative & 1)
        a, b = fields[2] + r[BASE] * (relative >> 1 & 1), fields[3] + r[BASE] * (relative >> 2)
        rows, length, shift = 1, 1, fields[5]
        if op < Op.OFFSETS.value:
            target, a, b = target + r[TARGET], a + r[A], b + r[B]
            rows, length, shift = r[ROWS], r[LENGTH], shift + r[SHIFT]
        target, a, b = target % MOST_WORDS, a % MOST_WORDS, b % MOST_WORDS
        last_a = a + (rows - 1) * fields[7] + (length - 1) * fields[9]
        last_b, last_target = b + (rows - 1) * fields[8] + length - 1, target
        if op < Op.SEND.value or op == Op.RECEIVE.value:
            last_target += rows * fields[6] * (2 if op == Op.CORRELATE.value else 1) - fields[6]
            if last_target >= len(ram):
                return FAULT
        if min(rows - 1, length - 1, shift) < 0 or shift > LONGEST_SHIFT:
            return FAULT
        if max(last_a, last_b, rows - 1) >= len(ram):
            return FAULT
        if op == Op.CORRELATE.value and not 2 <= length <= LONGEST_CORRELATION:
            return FAULT
        if op == Op.RECEIVE.value and (a >= len(unread) or unread[a, 1] - unread[a, 0] < rows):
            return WAITING
        if op == Op.SEND.value and r[SENT] + rows > len(outbox):
            return FULL

        r[NEXT] += 1
        r[CLOCK] += latencies[op]
        x, y = ram[a], ram[b]
        if op >= Op.OFFSETS.value:
            r[CLOCK] += 1
            if op == Op.OFFSETS.value:
                r[A], r[B] = x, y
            elif op == Op.SIZES.value:
                r[ROWS], r[LENGTH] = x, y
            elif op == Op.AIM.value:
                r[TARGET], r[SHIFT] = x, y
            else:
                r[BASE] = x
            continue
        r[TARGET], r[A], r[B], r[ROWS], r[LENGTH], r[SHIFT] = 0, 0, 0, 1, 1, 0
        if op == Op.RETURN.value:
            r[NEXT] = x
            r[CLOCK] += 1 + JUMP_CLOCKS
            continue
        if op >= Op.JUMP_IF_LESS.value:
            holds = x < y if op <= Op.JUMP_UNLESS_LESS.value else x == y
            is_taken, is_expected = (
                holds == (op % 2 == 0),
                target < r[NEXT] or fields[2] == fields[3],
            )
            r[CLOCK] += 1 + JUMP_CLOCKS * (is_taken != is_expected)
            if is_taken:
                r[NEXT] = target
            continue

        written = target
        for _ in range(rows):
            if op < Op.SEND.value and (
                (written <= a < target and (a - written) % fields[6] == 0)
                or (written <= b < target and (b - written) % fields[6] == 0)
            ):
                return FAULT
            r[CLOCK] += length
            x, y = ram[a], ram[b]
            if op == Op.SEND.value:
                outbox[r[SENT], 0], outbox[r[SENT], 1], outbox[r[SENT], 2] = target, x, r[CLOCK]
                r[SENT] += 1
            elif op == Op.RECEIVE.value:
                ram[target] = inbox[a, unread[a, 0], 0]
                r[CLOCK] = max(r[CLOCK], inbox[a, unread[a, 0], 1])
                unread[a, 0] += 1
            elif op == Op.GATHER.value:
                if not 0 <= b + x < len(ram):
                    return FAULT
                ram[target] = ram[b + x]
            elif op == Op.ARGMIN.value:
                least = 0
                for place in range(length):
                    if ram[a + place * fields[9]] < x:
                        x, least = ram[a + place * fields[9]], place
                ram[target] = least
            elif Op.MULTIPLY.value <= op <= Op.TAPER.value:
                first, second = _sums(ram, a, fields[9], b, length, op >= Op.CORRELATE.value)
                if op == Op.TAPER.value:
                    real = first >> PAIR_FRACTION & 0xFFFF
                    ram[target] = _wrapped(second >> PAIR_FRACTION << 16 | real)
                elif op == Op.MULTIPLY.value:
                    ram[target] = _wrapped(first)
                elif op == Op.DOT.value:
                    ram[target] = min(max(first >> FRACTION, -_SIGN), LARGEST)
                else:
                    ram[target] = min(max(first >> shift, -_SIGN), LARGEST)
                    target += fields[6]
                    ram[target] = min(max(second >> shift, -_SIGN), LARGEST)
            else:
                ram[target] = _wrapped(_operate(op, x, y, shift))
            target, a, b = target + fields[6], a + fields[7], b + fields[8]
    return FAULT


@njit(inline="always")
def _wrapped(value: int) -> int:
    return (value + _SIGN & 2 * _SIGN - 1) - _SIGN


@njit(inline="always")
def _sums(ram: Integers, a: int, stride: int, b: int, length: int, pairs: bool) -> tuple[int, int]:
    first = second = 0
    for place in range(length):
        x, y = ram[a + place * stride], ram[b + place]
        if pairs:
            x_real, y_real = x << 48 >> 48, y << 48 >> 48
            first += x_real * y_real + (x >> 16) * (y >> 16)
            second += (x >> 16) * y_real - x_real * (y >> 16)
        else:
            first += x * y
    return first, second


@njit(inline="always")
def _operate(op: int, x: int, y: int, shift: int) -> int:
    if op <= Op.SUBTRACT.value:
        return x + y if op == Op.ADD.value else x - y
    if op <= Op.XOR.value:
        return x & y if op == Op.AND.value else x | y if op == Op.OR.value else x ^ y
    if op <= Op.DISTANCE.value:
        return min(x, y) if op == Op.MIN.value else max(x, y) if op == Op.MAX.value else abs(x - y)
    if op == Op.SHIFT.value:
        return x >> shift
    if op == Op.DIVIDE.value:
        return min((max(x, 0) << shift) // (y & 2 * _SIGN - 1), LARGEST) if y else LARGEST
    root = 0
    for bit in range(ROOT_STEPS - 1, -1, -1):
        trial = root | 1 << bit
        if trial * trial <= x << FRACTION:
            root = trial
    return root
