"""The instructions for a `Sum`, on lanes of integers or of doubles that hold integers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from llvmlite import ir

from .jit import DOUBLE, INDEX, Function, Value, element_type
from .sums import Header, Method

_MAGIC = 1.5 * 2.0**52
"""Added to a whole number, it leaves that number in the low bits. AVX2 has no such conversion."""

Total = Sequence[Value]
"""A sum that is not yet rounded, in one vector or two."""


class Lanes(ABC):
    """Writes one sum's arithmetic into `code`. `table` is the address of its constants."""

    def __init__(self, code: Function, dtype: type, method: Method, table: Value) -> None:
        self._code, self._method, self._table = code, method, table
        self._element = element_type(dtype)

    def start(self) -> Total:
        """A total of no products."""
        zeros = [self._code.filled(self._element, 0)] * self._method.is_split
        return [self._shared("offset"), *zeros]

    def add_product(self, total: Total, weight: Value | int, operand: Value) -> Total:
        """Weights are numbered through all the sum's sites."""
        code = self._code
        pieces = code.at(code.at(self._table, len(Header._fields)), weight, 2)
        return [
            self._multiply_add(code.constant(pieces, 1 - index), operand, part)
            for index, part in enumerate(total)
        ]

    def finish(self, total: Total, kept: Value | None, counts: Value) -> tuple[Value, Value]:
        """The rounded and saturated codes, and each lane's `counts` with its saturation added."""
        code, rounded = self._code, self._round(total, kept)
        result = code.limit(rounded, self._shared("low"), self._shared("high"))
        compare = code.fcmp_unordered if self._element == DOUBLE else code.icmp_signed
        return result, code.sub(counts, code.sext(compare("!=", result, rounded), counts.type))

    def _shared(self, name: str) -> Value:
        return self._code.constant(self._table, Header._fields.index(name))

    @abstractmethod
    def add(self, first: Value, second: Value) -> Value: ...

    @abstractmethod
    def _multiply_add(self, weight: Value, operand: Value, total: Value) -> Value: ...

    @abstractmethod
    def _round(self, total: Total, kept: Value | None) -> Value: ...


class IntegerLanes(Lanes):
    def add(self, first: Value, second: Value) -> Value:
        return self._code.add(first, second)

    def _multiply_add(self, weight: Value, operand: Value, total: Value) -> Value:
        return self._code.add(total, self._code.mul(weight, operand))

    def _round(self, total: Total, kept: Value | None) -> Value:
        code, (lower, *upper) = self._code, total

        def floor(below: Value) -> Value:
            if upper:
                below = code.add(upper[0], code.ashr(below, self._shared("split")))
            whole = code.ashr(below, self._shared("drop"))
            return whole if kept is None else code.add(whole, kept)

        if self._method.has_ties:
            plain = floor(code.sub(lower, self._shared("offset")))
            lower = code.add(lower, code.and_(plain, code.filled(self._element, 1)))
        return floor(lower)


class DoubleLanes(Lanes):
    """No operation here but `rint` rounds, so it does not matter whether products are fused."""

    def add(self, first: Value, second: Value) -> Value:
        return self._code.fadd(first, second)

    def _multiply_add(self, weight: Value, operand: Value, total: Value) -> Value:
        return self._code.apply("fmuladd", weight, operand, total)

    def _round(self, total: Total, kept: Value | None) -> Value:
        return self._code.apply("rint", total[0] if kept is None else self.add(total[0], kept))


def lanes_for(code: Function, dtype: type, method: Method, table: Value) -> Lanes:
    return (DoubleLanes if dtype is np.float64 else IntegerLanes)(code, dtype, method, table)


def convert(code: Function, whole: Value, element: ir.Type) -> Value:
    """Whole numbers of up to 51 bits, in lanes of another type that holds them too."""
    source, target = whole.type.element, code.vector(element)
    if source == element:
        return whole
    if DOUBLE not in (source, element):
        return (code.sext if element == INDEX else code.trunc)(whole, target)
    if INDEX not in (source, element):
        return (code.sitofp if element == DOUBLE else code.fptosi)(whole, target)
    magic = code.filled(DOUBLE, _MAGIC)
    magic_bits = code.filled(INDEX, int(np.float64(_MAGIC).view(np.int64)))
    if element == DOUBLE:
        return code.fsub(code.bitcast(code.add(whole, magic_bits), target), magic)
    return code.sub(code.bitcast(code.fadd(whole, magic), target), magic_bits)
