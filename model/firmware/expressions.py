"""Compiles expressions and conditions."""

import ast
import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from . import language
from .assembly import Label
from .instructions import Op
from .language import FRACTION, Ports
from .operations import Operations, only_axis
from .values import Axis, FirmwareError, Index, Kind, Known, Place, Value, is_vector, kind_of

_FOLDED: dict[type, Callable[[Any, Any], Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift, ast.Pow: operator.pow},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor},
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne},
}
_JUMPS = {
    ast.Lt: (Op.JUMP_IF_LESS, False),
    ast.GtE: (Op.JUMP_UNLESS_LESS, False),
    ast.Gt: (Op.JUMP_IF_LESS, True),
    ast.LtE: (Op.JUMP_UNLESS_LESS, True),
    ast.Eq: (Op.JUMP_IF_EQUAL, False),
    ast.NotEq: (Op.JUMP_UNLESS_EQUAL, False),
}
"""The jump that is taken if a comparison holds, and whether its operands change places."""
_EXTREMES = {min: Op.MIN, max: Op.MAX, np.minimum: Op.MIN, np.maximum: Op.MAX}


class Scope(Protocol):
    """What expressions need of the function that they stand in."""

    def name(self, identifier: str) -> Value: ...
    def attribute(self, owner: object, name: str) -> Value: ...
    def element(self, parts: list[object], index: Index) -> Value: ...
    def call(self, function: Any, arguments: list[Value], into: Place | None) -> Value: ...


def _within(index: Index, length: Index) -> Index:
    """A negative constant counts from the end."""
    return index + length if index.constant < 0 and not index.terms else index


class Expressions(Operations):
    scope: Scope

    def value(self, node: ast.expr, into: Place | None = None) -> Value:
        """What `node` gives. A result that has to be computed may, but need not, go `into`."""
        match node:
            case ast.Constant(constant):
                return Known(constant)
            case ast.Name(identifier):
                return self.scope.name(identifier)
            case ast.Attribute(owner, name):
                found = self.value(owner)
                if isinstance(found, Known):
                    return self.scope.attribute(found.value, name)
                if name == "T":
                    return replace(found, axes=found.axes[::-1])
            case ast.Subscript(array, index):
                return self._subscript(self.value(array), index, into)
            case ast.UnaryOp(ast.USub(), operand):
                return self.value(ast.BinOp(ast.Constant(0), ast.Sub(), operand), into)
            case ast.BinOp(left, op, right):
                x, y = self._operands(left, right, None if isinstance(op, ast.MatMult) else into)
                if isinstance(x, Known) and isinstance(y, Known):
                    return Known(_FOLDED[type(op)](x.value, y.value))
                return self.binary(type(op), x, y, into)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return self._choice(node, ast.Constant(1), ast.Constant(0))
            case ast.IfExp(test, body, otherwise):
                return self._choice(test, body, otherwise)
            case ast.Call(function, arguments, []):
                callee = self.value(function)
                assert isinstance(callee, Known)
                return self._call(callee.value, arguments, into)
        raise FirmwareError(f"`{ast.unparse(node)}` is not supported")

    def branch(self, test: ast.expr, label: Label, when: bool) -> bool | None:
        """Jump if the truth of `test` is `when`. If that truth is known, return it instead."""
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                known = self.branch(operand, label, not when)
                return None if known is None else not known
            case ast.BoolOp(op, operands):
                return self._branch_on_all(operands, isinstance(op, ast.Or), label, when)
            case ast.Compare(left, [op], [right]):
                x, y = self.value(left), self.value(right)
                if isinstance(x, Known) and isinstance(y, Known):
                    return bool(_FOLDED[type(op)](x.value, y.value))
                (jump, swaps), pair = _JUMPS[type(op)], [*map(self.place, self.alike(x, y))]
                # Each jump's opposite differs from it in the lowest bit.
                self.instruction(Op(jump ^ (not when)), label, pair[swaps], pair[not swaps])
                return None
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights, strict=False)
                chain: list[ast.expr] = [ast.Compare(a, [op], [b]) for a, op, b in links]
                return self._branch_on_all(chain, False, label, when)
        tested = self.value(test)
        if isinstance(tested, Known):
            return bool(tested.value)
        jump = Op.JUMP_UNLESS_EQUAL if when else Op.JUMP_IF_EQUAL
        self.instruction(jump, label, tested, self.place(Known(0)))
        return None

    def _branch_on_all(
        self, tests: list[ast.expr], decisive: bool, label: Label, when: bool
    ) -> bool | None:
        """Any one test with the truth `decisive` settles it: true for `or`, and false for `and`."""
        past, is_open = Label(), False
        for test in tests:
            is_last = test is tests[-1]
            goal, sense = (label, when) if is_last or when == decisive else (past, decisive)
            known = self.branch(test, goal, sense)
            if known is None:
                is_open = True
            elif known == decisive or is_last:
                if not is_open:
                    return known
                if known == when:
                    self.assembly.jump(label)
                break
        self.assembly.mark(past)
        return None

    def _choice(self, test: ast.expr, body: ast.expr, otherwise: ast.expr) -> Value:
        second, end = Label(), Label()
        if (known := self.branch(test, second, False)) is not None:
            return self.value(body if known else otherwise)
        first = self.value(body)
        result = self.copy(first, self.temporary(kind_of(first)))
        self.assembly.jump(end)
        self.assembly.mark(second)
        self.copy(self.value(otherwise), result)
        self.assembly.mark(end)
        return result

    def _operands(self, left: ast.expr, right: ast.expr, into: Place | None) -> tuple[Value, Value]:
        """The left one may use a vector target for what it computes, unless the right is in it."""
        y = self.value(right)
        is_clear = into and not (
            isinstance(y, Place) and (y.space, y.start) == (into.space, into.start)
        )
        return self.value(left, into if is_clear and into and into.axes else None), y

    def integer(self, node: ast.expr) -> Index:
        match node:
            case ast.BinOp(left, ast.Add(), right):
                return self.integer(left) + self.integer(right)
            case ast.BinOp(left, ast.Sub(), right):
                return self.integer(left) - self.integer(right)
        return self.index(self.value(node))

    def _subscript(self, array: Value, index: ast.expr, into: Place | None) -> Value:
        if isinstance(array, Known):
            return self.scope.element(array.value, self.integer(index))
        offset, axes = array.offset, []
        parts = index.elts if isinstance(index, ast.Tuple) else [index]
        for part, (length, stride) in zip(parts, array.axes, strict=False):
            if isinstance(part, ast.Slice) and part.step is None:
                first = _within(self.integer(part.lower), length) if part.lower else Index()
                end = _within(self.integer(part.upper), length) if part.upper else length
                axes.append(Axis(end - first, stride))
            elif isinstance(part, ast.BinOp):
                first = self.integer(part)
            elif is_vector(place := self.value(part)):
                return self.each(Op.GATHER, array.kind, place, replace(array, axes=()), into)
            else:
                first = _within(self.index(place), length)
            offset += first * stride
        return replace(array, offset=offset, axes=(*axes, *array.axes[len(parts) :]))

    def _call(self, function: Any, nodes: list[ast.expr], into: Place | None) -> Value:
        match nodes:
            case [ast.BinOp(left, ast.Sub(), right)] if function is abs:
                return self.plain(Op.DISTANCE, *self._operands(left, right, into), into)
            case [left, right] if function in (*_EXTREMES, language.code, language.tapered):
                arguments = list(self._operands(left, right, into))
            case _:
                arguments = [self.value(node) for node in nodes]
        if isinstance(getattr(function, "__self__", None), Ports):
            return self._transfer(function.__name__, *arguments)
        known = [each.value for each in arguments if isinstance(each, Known)]
        if function in (*_EXTREMES, abs, math.sqrt) and len(known) == len(arguments):
            return Known(function(*known))
        if function is len and not (length := self.place(arguments[0]).axes[0].length).terms:
            return Known(length.constant)
        if function in _EXTREMES:
            return self.plain(_EXTREMES[function], arguments[0], arguments[1], into)
        if function is abs:
            return self.plain(Op.DISTANCE, arguments[0], Known(0), into)
        if function is math.sqrt:
            return self.plain(Op.ROOT, arguments[0], Known(0.0), into)
        if function in (int, float, bool):  # only to tell a type checker what an element is
            return arguments[0]
        if function is language.code:
            shift = Index(FRACTION) - self.index(arguments[1])
            return self.each(Op.SHIFT, Kind.INTEGER, arguments[0], Known(0), into, shift)
        if function is language.tapered:
            return self.each(Op.TAPER, Kind.PAIR, arguments[0], arguments[1], into)
        if function is language.argmin:
            return self._argmin(self.place(arguments[0]))
        if function is language.correlate:
            target, later, earlier = map(self.place, arguments[:3])
            sizes, shift = (
                (target.axes[0].length, only_axis(earlier).length),
                self.index(arguments[3]),
            )
            steps = {"target_step": 1, "a_step": 1, "a_stride": 1}
            self.instruction(
                Op.CORRELATE, target, later, earlier, sizes=sizes, shift_by=shift, **steps
            )
            return Known(None)
        return self.scope.call(function, arguments, into)

    def _argmin(self, values: Place) -> Place:
        (length, stride), place = only_axis(values), self.temporary(Kind.INTEGER)
        self.instruction(Op.ARGMIN, place, values, sizes=(Index(1), length), a_stride=stride)
        return place

    def _transfer(self, direction: str, port: Value, words: Value) -> Value:
        assert isinstance(port, Known)
        place = self.place(words)
        length, stride = only_axis(place) if place.axes else (Index(1), 0)
        sizes = (length, Index(1))
        if direction == "send":
            self.instruction(Op.SEND, port.value, place, sizes=sizes, a_step=stride)
        else:
            self.instruction(Op.RECEIVE, place, port.value, sizes=sizes, target_step=stride)
        return Known(None)
