"""Lays out the RAM and the instructions of a program as the compiler makes them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fadecore.model.errors import InputError

from .instructions import LARGEST, MOST_WORDS, Instruction, Op, Program
from .language import FRACTION
from .values import Axis, FirmwareError, Index, Kind, Place, Space


@dataclass(eq=False)
class Label:
    address: int = -1


class _Pending(NamedTuple):
    """An instruction whose addresses are not known yet. An integer among them is a port."""

    op: Op
    operands: tuple[Place | Label | int, ...]
    options: dict[str, int]


class Assembly:
    """`copies` is the length of the list whose elements have their words in `Space.RELATIVE`."""

    def __init__(self, copies: int) -> None:
        self._copies = copies
        self._sizes = dict.fromkeys(Space, 0)
        self._constants: list[int | Callable[[], int]] = []
        self._literals: dict[int, int] = {}
        self._instructions: list[_Pending] = []

    @property
    def relative_words(self) -> int:
        return self._sizes[Space.RELATIVE]

    @property
    def variable_words(self) -> int:
        return self._copies * self.relative_words + self._sizes[Space.VARIABLE]

    def reserve(self, space: Space, kind: Kind, shape: tuple[int, ...] = ()) -> Place:
        axes = tuple(Axis(Index(n), math.prod(shape[i + 1 :])) for i, n in enumerate(shape))
        self._sizes[space] += math.prod(shape)
        return Place(space, self._sizes[space] - math.prod(shape), kind, axes=axes)

    def table(self, values: np.ndarray) -> Place:
        self._constants += _words(values).ravel().tolist()
        return self.reserve(Space.CONSTANT, Kind.of(values), values.shape)

    def literal(self, number: Any) -> Place:
        word = int(_words(np.array(number)))
        if word not in self._literals:
            self._literals[word] = self.table(np.array(word)).start
        return Place(Space.CONSTANT, self._literals[word], Kind.of(number))

    def later(self, word: Callable[[], int]) -> Place:
        """An integer constant that is known only when the program is complete."""
        self._constants.append(word)
        return self.reserve(Space.CONSTANT, Kind.INTEGER)

    def mark(self, label: Label) -> None:
        label.address = len(self._instructions)

    def jump(self, label: Label) -> None:
        self.emit(Op.JUMP_IF_EQUAL, label, self.literal(0), self.literal(0))

    def emit(self, op: Op, *operands: Place | Label | int, **options: int) -> None:
        """`operands` are the target, a and b. Of an offset, only the constant counts here."""
        self._instructions.append(_Pending(op, operands, options))

    def finish(self) -> Program:
        starts = {
            Space.RELATIVE: 0,
            Space.VARIABLE: self._copies * self.relative_words,
            Space.CONSTANT: self.variable_words,
        }
        if (words := self.variable_words + len(self._constants)) > MOST_WORDS:
            raise InputError(
                f"the control program needs {words} words of RAM, and the limit is {MOST_WORDS}: "
                "use a shorter period, or fewer taps along time"
            )

        def address(operand: Place | Label | int) -> int:
            if isinstance(operand, Place):
                return (
                    starts[operand.space] + operand.start + operand.offset.constant
                ) % MOST_WORDS
            return operand.address if isinstance(operand, Label) else int(operand)

        listing = []
        for op, operands, options in self._instructions:
            relative = sum(
                1 << bit
                for bit, each in enumerate(operands)
                if isinstance(each, Place) and each.space == Space.RELATIVE
            )
            addresses = dict(zip(("target", "a", "b"), map(address, operands), strict=False))
            listing.append(Instruction(op, relative=relative, **addresses, **options))
        constants = [word() if callable(word) else word for word in self._constants]
        return Program(np.array(listing), np.array(constants), self.variable_words)


def _words(values: np.ndarray) -> np.ndarray:
    words = np.rint(np.ldexp(values, FRACTION)) if Kind.of(values) == Kind.REAL else values
    if np.any(words > LARGEST) or np.any(words < -LARGEST - 1):
        raise FirmwareError(f"{np.abs(values).max()} does not fit a word")
    return np.asarray(words, np.int64)
