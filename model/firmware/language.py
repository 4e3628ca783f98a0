"""The subset of Python that firmware is written in, and its built-in functions.

Firmware is the methods of `Part`s. Their `__init__` is ordinary Python, which runs on the host.

| In Python | On chip |
| --- | --- |
| `int`, `bool` | A word of 32 bits. |
| `float` | The same with 24 fraction bits, so from -128 to 128. A product saturates. |
| An attribute that no method assigns | A constant. A branch that it rules out takes no room. |
| `integers`, `reals`, `pairs` | RAM, which a reset clears. |
| `table` | Constants in the same RAM. |
| `a[:n] = b[:n] * c + d[k : k + n]` | A vector instruction for each operator, into the target. |
| `matrix @ vector`, `values[indices]` | One instruction. |
| `part = self.parts[index]` | A base register: only the latest such element can be used. |

There are `if`, `while`, `for` over a `range`, and calls without recursion. `/`, `//` and `%` take
nothing negative, but for `%` by a power of two. A vector must have at least one element.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes, Floats, Integers

WORD_BITS, FRACTION = 32, 24
PAIR_FRACTION = 15
"""A pair is a complex value in one word: two parts of 16 bits, each under 1."""
CORRELATION_GAIN = 2.0 ** (2 * PAIR_FRACTION - FRACTION)
"""A product of pairs has this many more steps in 1 than a real has."""


class Part:
    """An object whose methods are firmware."""


class Ports(ABC):
    """The processor's streams. Both methods wait as long as it takes."""

    @abstractmethod
    def send(self, port: int, words: Any) -> None:
        """One word, or a vector of them."""

    @abstractmethod
    def receive(self, port: int, target: np.ndarray) -> None:
        """Fill `target`."""


def integers(*shape: int) -> Integers:
    return np.zeros(shape, np.int64)


def reals(*shape: int) -> Floats:
    return np.zeros(shape)


def pairs(*shape: int) -> Complexes:
    return np.zeros(shape, np.complex128)


def table(values: ArrayLike) -> np.ndarray:
    constants = np.array(values, order="C")
    constants.flags.writeable = False
    return constants


def code(value: Any, fraction: int) -> Any:
    """A real, or each of a vector, in steps of 2**-`fraction` and rounded down."""
    if isinstance(value, np.ndarray):
        return np.floor(value * 2.0**fraction).astype(np.int64)
    return math.floor(value * 2.0**fraction)


def argmin(values: np.ndarray) -> int:
    """The place of the first of the least."""
    return int(np.argmin(values))


def tapered(values: Complexes, taper: Integers) -> Complexes:
    """Pairs times codes that have `PAIR_FRACTION` fraction bits."""
    return np.asarray(values * taper / 2.0**PAIR_FRACTION, np.complex128)


def correlate(target: Floats, later: Complexes, earlier: Complexes, shift: int) -> None:
    """target[lag] = `CORRELATION_GAIN` / 2**`shift` times the sum of later[i + lag] earlier[i]*.

    `target` is [lag, 2]. `earlier` has two elements or more, and `later` enough for the last lag.
    """
    sums = np.correlate(later[: len(earlier) + len(target) - 1], earlier)
    sums *= CORRELATION_GAIN / 2.0**shift
    target[:, 0], target[:, 1] = sums.real, sums.imag
