"""Small firmware that uses every construct of the language, and so every instruction."""

import math
from typing import Any

import numpy as np

from fadecore.model.firmware.language import (
    FRACTION,
    Part,
    Ports,
    argmin,
    code,
    correlate,
    integers,
    pairs,
    reals,
    table,
    tapered,
)

WORDS = 8
"""Each step of a case receives this many."""


class Script(Ports):
    """Gives out `words` on any port, and keeps what is sent as the codes that it stands for."""

    def __init__(self, words: Any = ()) -> None:
        self.unread, self.sent = list(words), []

    def send(self, port: int, words: Any) -> None:
        for word in np.atleast_1d(words):
            self.sent.append((port, word * 2**FRACTION if word.dtype.kind == "f" else int(word)))

    def receive(self, port: int, target: np.ndarray) -> None:
        words = np.array([self.unread.pop(0) for _ in target])
        if target.dtype.kind == "c":
            target[:] = ((words << 48 >> 48) + 1j * (words >> 16)) / 2**15
        else:
            target[:] = words / 2**FRACTION if target.dtype.kind == "f" else words


class Counter(Part):
    def __init__(self) -> None:
        self.total, self.recent = 0, integers(3)

    def add(self, amount: int) -> int:
        self.total += amount
        self.recent[:-1] = self.recent[1:]
        self.recent[-1] = amount
        return self.total + self.recent[0]


class Whole(Part):
    """For words from 0 to 999."""

    def __init__(self, ports: Ports) -> None:
        self.ports, self.is_unused = ports, False
        self.words, self.out, self.grid = integers(WORDS), integers(WORDS), integers(3, WORDS)
        self.squares, self.counters = table(np.arange(16) ** 2), [Counter() for _ in range(3)]

    def step(self) -> None:
        words = self.words
        out = self.out
        ports = self.ports
        ports.receive(0, words)
        self.scalars(words[0], words[1] + 1)
        self.conditions(words[2] & 3, words[3] & 3)
        self.vectors(words[4] % 4 + 1, words[5] % 3)
        for index in range(3):
            counter = self.counters[(index + words[6]) % 3]
            out[index] = counter.add(words[index])
        ports.send(2, out[:3])

    def scalars(self, a: int, b: int) -> None:
        out = self.out
        out[0] = a * b - (a ^ b) + (a | 5)
        out[1] = a // b + a % 7 + a // 4
        out[2] = (a - b) % 8 + (-a >> 2)
        out[3] = (a << 3) + (1 << (b & 7)) + (a >> (b & 3))
        out[4] = min(a, b) - 2 * max(a, 500)
        out[5] = abs(a - b) + abs(a)
        out[6] = self.squares[self.words[a & 7] & 15]
        out[7] = a if a < b else -b
        self.ports.send(0, out)

    def conditions(self, a: int, b: int) -> None:
        found = 0
        if a < b and b != 2:
            found += 1
        elif a == b or not b:
            found += 2
        else:
            found += 4
        if 1 <= a <= b or self.is_unused:
            found += 8
        if self.is_unused and a > b:
            found += 16
        while a > 0:
            a -= 1
            found += 32
        for index in range(b):
            found += 256 * index + (index >= a)
        self.ports.send(1, found)
        self.ports.send(1, self.first_over(found))

    def first_over(self, limit: int) -> int:
        power = 1
        while True:
            if power > limit:
                return power
            power *= 2

    def vectors(self, n: int, row: int) -> None:
        words = self.words
        out = self.out
        out[:] = n * row
        out[row : row + n] = words[:n] * (row + 2) + words[n : n + n]
        view = self.grid[row, 1 : n + 1]
        view[:] = np.maximum(out[:n], 700)
        self.ports.send(3, out)
        self.ports.send(3, self.grid[:, n])
        out[:] = words & 15
        out[:] = self.squares[out]
        self.ports.send(3, out[n - 1 :])
        self.ports.send(3, argmin(out) + 10 * argmin(self.grid[:, 1]) + argmin(words[:n]))


class Real(Part):
    """For words of up to 4 in size."""

    def __init__(self, ports: Ports) -> None:
        self.ports, self.mean, self.turn = ports, 0.0, 0
        self.values, self.out, self.codes = reals(WORDS), reals(WORDS), integers(2)
        self.matrix = table(np.linspace(-1, 1, 4 * WORDS).reshape(4, WORDS))

    def step(self) -> None:
        values = self.values
        out = self.out
        self.ports.receive(1, values)
        self.turn = (self.turn + 1) % 4
        self.mean += (values[0] - self.mean) / 4
        out[:4] = self.matrix @ values
        out[4] = values[1] * values[2] + self.turn + self.mean
        out[5] = abs(values[3]) / (1 + abs(values[4])) + self.turn / (self.turn + 2)
        out[6] = math.sqrt(1 + values[:3] @ values[:3]) / (self.turn + 1)
        out[7] = values[5] % 1 if values[5] > 1 else values[6] * self.turn
        self.ports.send(0, out)
        out[:] = self.matrix.T @ values[self.turn : self.turn + 4]
        out[:] = np.minimum(out * 0.5, values[7])
        self.ports.send(1, out)
        self.codes[:] = code(values[:2], 10 + self.turn)
        self.ports.send(2, self.codes)


class Paired(Part):
    """For any words."""

    def __init__(self, ports: Ports) -> None:
        self.ports, self.turn = ports, 0
        self.samples, self.windowed, self.sums = pairs(WORDS), pairs(WORDS), reals(3, 2)
        self.taper = table(np.arange(WORDS) * 4000 + 100)

    def step(self) -> None:
        self.ports.receive(1, self.samples)
        self.turn = (self.turn + 1) & 3
        self.windowed[:] = tapered(self.samples, self.taper)
        correlate(self.sums, self.samples, self.windowed[: 2 + self.turn], 12 + self.turn)
        self.ports.send(0, self.sums[:, 0])
        self.ports.send(1, self.sums[:, 1])


CASES = {
    Whole: (0, 0, 1000, 0),
    Real: (1, -4 << FRACTION, 4 << FRACTION, 16),
    Paired: (1, -1 << 31, 1 << 31, 64),
}
"""The port that each receives on, the range of its words, and the steps that it may be off by."""
