"""Compiles firmware: its objects into words of RAM, and its statements into instructions."""

import ast
import builtins
import functools
import inspect
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .assembly import Assembly, Label
from .expressions import Expressions
from .instructions import Op, Program
from .language import Part
from .values import Axis, FirmwareError, Index, Kind, Known, Place, Space, Value, is_vector, kind_of

_KINDS = {int: Kind.INTEGER, bool: Kind.INTEGER, float: Kind.REAL}
_INLINE_NODES = 110


def compile_firmware(step: Callable[[], None]) -> Program:
    """The program that calls `step`, a method of a new `Part`, again and again after a reset."""
    return _Compiler(step).program


@functools.cache
def _syntax(function: Callable[..., Any]) -> ast.FunctionDef:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(definition, ast.FunctionDef)
    return definition


def _stores(function: Callable[..., Any]) -> Iterator[ast.AST]:
    return (n for n in ast.walk(_syntax(function)) if isinstance(getattr(n, "ctx", 0), ast.Store))


def _reachable(item: object) -> dict[int, object]:
    """The parts, arrays and lists of parts from `item` on, by their identity."""
    found: dict[int, object] = {}
    stack = [item]
    while stack:
        each = stack.pop()
        is_list = isinstance(each, list) and each and isinstance(each[0], Part)
        if id(each) not in found and (is_list or isinstance(each, Part | np.ndarray)):
            found[id(each)] = each
            stack += each if isinstance(each, list) else getattr(each, "__dict__", {}).values()
    return found


class _Compiler:
    def __init__(self, step: Any) -> None:
        everything = _reachable(step.__self__).values()
        lists = [each for each in everything if isinstance(each, list) and len(each) > 1]
        if len(lists) > 1:
            raise FirmwareError("there is one base register, and so room for one list of parts")
        # What the first two elements do not share is each element's own.
        self._relative = {*_reachable(lists[0][0])} - {*_reachable(lists[0][1])} if lists else set()
        methods = [
            method
            for kind in {base for each in everything for base in type(each).__mro__}
            for name, method in vars(kind).items()
            if issubclass(kind, Part) and inspect.isfunction(method) and name != "__init__"
        ]
        stores = (node for method in methods for node in _stores(method))
        self._assigned = {node.attr for node in stores if isinstance(node, ast.Attribute)}
        self._calls = Counter(
            node.func.attr
            for method in methods
            for node in ast.walk(_syntax(method))
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
        )
        self.assembly = Assembly(len(lists[0]) if lists else 0)
        self._places: dict[object, Place] = {}
        self._arrays: list[np.ndarray] = []  # so that no other can get the identity of one
        self._functions: dict[object, _Function] = {}
        self.program = self._compile(step)

    def _compile(self, step: Any) -> Program:
        start, loop = _Function(self, step.__func__, []), Label()
        words = Index(0, {self.assembly.later(lambda: self.assembly.variable_words): 1})
        start.copy(Known(0), Place(Space.RELATIVE, 0, Kind.INTEGER, axes=(Axis(words, 1),)))
        self.assembly.mark(loop)
        start.call(step, [], None)
        self.assembly.jump(loop)
        while waiting := [each for each in self._functions.values() if each.entry.address < 0]:
            waiting[0].compile()
        return self.assembly.finish()

    def function(self, function: Callable[..., Any], arguments: list[Value]) -> "_Function":
        """One copy for each choice of the parts and arrays among its arguments."""
        objects = [
            each if is_vector(each) else id(each.value)  # type: ignore[union-attr]
            for each in arguments
            if is_vector(each) or (isinstance(each, Known) and not each.is_number)
        ]
        key = (function, *objects)
        if key not in self._functions:
            self._functions[key] = _Function(self, function, arguments)
        return self._functions[key]

    def is_inline(self, function: Callable[..., Any]) -> bool:
        """A call takes some 20 clocks. A copy costs little if it is short, or the only one."""
        nodes = sum(1 for statement in _syntax(function).body for _ in ast.walk(statement))
        return nodes <= _INLINE_NODES or self._calls[function.__name__] == 1

    def is_attribute(self, place: Place) -> bool:
        return place in self._places.values()

    def wrap(self, value: object) -> Value:
        if not isinstance(value, np.ndarray):
            return Known(value)
        if id(value) not in self._places:
            self._arrays.append(value)
            if value.flags.writeable and value.any():
                raise FirmwareError("an array that can change must start as zeros")
            self._places[id(value)] = (
                self.assembly.reserve(self._space(value), Kind.of(value), value.shape)
                if value.flags.writeable
                else self.assembly.table(value)
            )
        return self._places[id(value)]

    def attribute(self, owner: object, name: str) -> Value:
        value = getattr(owner, name)
        may_change = isinstance(owner, Part) and name in self._assigned and Known(value).is_number
        if not may_change or value:  # a variable starts as zero
            return self.wrap(value)
        if (id(owner), name) not in self._places:
            self._places[id(owner), name] = self.assembly.reserve(
                self._space(owner), Kind.of(value)
            )
        return self._places[id(owner), name]

    def _space(self, item: object) -> Space:
        return Space.RELATIVE if id(item) in self._relative else Space.VARIABLE


class _Function(Expressions):
    """Its parameters, locals and return address are words of its own, so it cannot recurse."""

    def __init__(
        self, compiler: _Compiler, function: Any, arguments: list[Value], *, is_inline: bool = False
    ) -> None:
        super().__init__(compiler.assembly)
        self.scope, self.attribute = self, compiler.attribute
        self._compiler, self._function, self.entry = compiler, function, Label()
        self._names: dict[str, Value] = {}
        self._assignments = Counter(n.id for n in _stores(function) if isinstance(n, ast.Name))
        hints = function.__annotations__
        self._parameters = list(inspect.signature(function).parameters)
        for name, argument in zip(self._parameters, arguments, strict=False):
            kind = _KINDS.get(hints.get(name))
            stays = is_inline and kind and self._stays(name, argument, kind)
            self._names[name] = self._word(kind) if kind and not stays else argument
        self._end = Label() if is_inline else None
        self._caller = None if is_inline else self._word(Kind.INTEGER)
        self._kind = _KINDS.get(hints["return"])
        self._result = self._word(self._kind) if self._kind and not is_inline else None

    def _stays(self, name: str, argument: Value, kind: Kind) -> bool:
        """Whether an argument can be used where it is, as nothing in here can change it."""
        if self._assignments[name] or kind_of(argument) != kind:
            return False
        return isinstance(argument, Known) or (
            argument.space == Space.VARIABLE
            and argument.offset == Index()
            and not self._compiler.is_attribute(argument)
        )

    def _word(self, kind: Kind) -> Place:
        return self.assembly.reserve(Space.VARIABLE, kind)

    def name(self, identifier: str) -> Value:
        if identifier in self._names:
            return self._names[identifier]
        return self._compiler.wrap((vars(builtins) | self._function.__globals__)[identifier])

    def element(self, parts: list[object], index: Index) -> Value:
        if not isinstance(parts[0], Part):
            if index.terms:
                raise FirmwareError("only an array or a list of parts takes a variable index")
            return self._compiler.wrap(parts[index.constant])
        if len(parts) > 1:
            size = self.assembly.later(lambda: self.assembly.relative_words)
            self.assembly.emit(
                Op.BASE, 0, self.place(self.binary(ast.Mult, size, self.word(index)))
            )
        return Known(parts[0])

    def call(self, function: Any, arguments: list[Value], into: Place | None) -> Value:
        if inspect.ismethod(function):
            function, arguments = function.__func__, [Known(function.__self__), *arguments]
        if not inspect.isfunction(function):
            raise FirmwareError(f"{function!r} cannot be called")
        is_inline, back = self._compiler.is_inline(function), Label()
        callee = (
            _Function(self._compiler, function, arguments, is_inline=True)
            if is_inline
            else self._compiler.function(function, arguments)
        )
        for name, argument in zip(callee._parameters, arguments, strict=True):
            if isinstance(parameter := callee._names[name], Place) and not parameter.axes:
                self.copy(argument, parameter)
        if callee._caller is None:
            callee._result = self.temporary(callee._kind) if callee._kind else None
            callee.compile()
            return callee._result or Known(None)
        self.copy(self.assembly.later(lambda: back.address), callee._caller)
        self.assembly.jump(callee.entry)
        self.assembly.mark(back)
        if (result := callee._result) is None:
            return Known(None)
        fits = into is not None and not into.axes and into.kind == result.kind
        return self.copy(result, into if into and fits else self.temporary(result.kind))

    def compile(self) -> None:
        self.assembly.mark(self.entry)
        if not self._block(_syntax(self._function).body) and self._caller:
            self.assembly.emit(Op.RETURN, 0, self._caller)
        if self._end:
            self.assembly.mark(self._end)

    def _block(self, statements: list[ast.stmt]) -> bool:
        """Returns whether it is sure to return."""
        for statement in statements:
            self.free_temporaries()
            try:
                if self._statement(statement):
                    return True
            except FirmwareError as error:
                error.add_note(f"in {self._function.__qualname__}: {ast.unparse(statement)[:80]}")
                raise
        return False

    def _statement(self, statement: ast.stmt) -> bool:
        match statement:
            case ast.Expr(expression):
                self.value(expression)
            case ast.Assign([target], expression):
                self._assign(target, expression)
            case ast.AugAssign(target, op, expression):
                self._assign(target, ast.BinOp(target, op, expression))
            case ast.If(test, body, otherwise):
                return self._if(test, body, otherwise)
            case ast.While(test, body, []):
                self._while(test, body)
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), [count]), body, []):
                self._for(name, self.value(count), body)
            case ast.Return(expression):
                if expression and self._result:
                    self.copy(self.value(expression, self._result), self._result)
                if self._caller:
                    self.assembly.emit(Op.RETURN, 0, self._caller)
                elif self._end and statement is not _syntax(self._function).body[-1]:
                    self.assembly.jump(self._end)
                return True
            case _:
                raise FirmwareError("this statement is not supported")
        return False

    def _assign(self, target: ast.expr, expression: ast.expr) -> None:
        if isinstance(target, ast.Name) and not self._is_word(target.id):
            fresh = self._word(Kind.INTEGER)
            value = self.value(expression, fresh)
            if isinstance(value, Place) and value.axes:
                value = self.pinned(value)
            elif isinstance(value, Place) or (value.is_number and self._assignments[target.id] > 1):
                value = self.copy(value, fresh.as_kind(kind_of(value)))
            self._names[target.id] = value
            return
        place = self.value(target)
        if not isinstance(place, Place) or place.space == Space.CONSTANT:
            raise FirmwareError("a constant cannot be assigned")
        self.copy(self.value(expression, place), place)

    def _is_word(self, name: str) -> bool:
        return isinstance(found := self._names.get(name), Place) and not found.axes

    def _if(self, test: ast.expr, body: list[ast.stmt], otherwise: list[ast.stmt]) -> bool:
        second, end = Label(), Label()
        if (known := self.branch(test, second, False)) is not None:
            return self._block(body if known else otherwise)
        returns = self._block(body)
        if otherwise and not returns:
            self.assembly.jump(end)
        self.assembly.mark(second)
        returns &= self._block(otherwise)
        self.assembly.mark(end)
        return returns

    def _while(self, test: ast.expr, body: list[ast.stmt]) -> None:
        top, end = Label(), Label()
        if self.branch(test, end, False) is not False:
            self.assembly.mark(top)
            self._block(body)
            if self.branch(test, top, True):
                self.assembly.jump(top)
        self.assembly.mark(end)

    def _for(self, name: str, count: Value, body: list[ast.stmt]) -> None:
        if isinstance(count, Known) and count.value <= 1:
            self._names[name] = Known(0)
            self._block(body * count.value)
            return
        top, end = Label(), Label()
        counter = self._names[name] = self.copy(Known(0), self._word(Kind.INTEGER))
        if isinstance(count, Place):
            count = self.copy(count, self._word(Kind.INTEGER))
            self.instruction(Op.JUMP_UNLESS_LESS, end, counter, count)
        self.assembly.mark(top)
        self._block(body)
        self.binary(ast.Add, counter, Known(1), counter)
        self.instruction(Op.JUMP_IF_LESS, top, counter, self.place(count))
        self.assembly.mark(end)
