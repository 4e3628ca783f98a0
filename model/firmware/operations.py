"""From one operation on values to its instructions."""

import ast
from dataclasses import replace

from .assembly import Assembly, Label
from .instructions import Op
from .language import FRACTION, WORD_BITS
from .values import Axis, FirmwareError, Index, Kind, Known, Place, Space, Value, is_vector, kind_of

_BITWISE = {ast.BitAnd: Op.AND, ast.BitOr: Op.OR, ast.BitXor: Op.XOR}
_NEUTRAL: dict[type, int] = {ast.Add: 0, ast.Sub: 0, ast.Mult: 1, ast.FloorDiv: 1}
_HIGHEST_BIT = WORD_BITS - 2


class Operations:
    """Writes one function's instructions. A result goes `into` a place, or else to a temporary."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self._temporaries: list[Place] = []
        self._in_use = 0

    def free_temporaries(self) -> None:
        self._in_use = 0

    def temporary(self, kind: Kind) -> Place:
        if self._in_use == len(self._temporaries):
            self._temporaries.append(self.assembly.reserve(Space.VARIABLE, kind))
        self._in_use += 1
        return self._temporaries[self._in_use - 1].as_kind(kind)

    def place(self, value: Value) -> Place:
        if isinstance(value, Place):
            return value
        if not value.is_number:
            raise FirmwareError(f"{value.value!r} is not a number")
        return self.assembly.literal(value.value)

    def word(self, index: Index) -> Place:
        """The value of `index`, in a word that needs no offset."""
        total: Value = Known(index.constant)
        for term, factor in sorted(index.terms.items(), key=lambda item: item[1] == -1):
            if factor == -1:
                total = self.binary(ast.Sub, total, term)
            else:
                total = self.binary(ast.Add, total, self.binary(ast.Mult, term, Known(factor)))
        place = self.place(total)
        return self.copy(place, self.temporary(place.kind)) if place.offset.terms else place

    def instruction(
        self,
        op: Op,
        target: Place | Label | int,
        a: Place | int,
        b: Place | int = 0,
        *,
        sizes: tuple[Index, Index] = (Index(1), Index(1)),
        shift_by: Index | None = None,
        **options: int,
    ) -> None:
        """With the set-up that its offsets, its rows and length, and its shift call for."""
        aim, *offsets = (
            Index(0, each.offset.terms) if isinstance(each, Place) else Index()
            for each in (target, a, b)
        )
        shift = shift_by or Index()
        wanted = [
            (Op.OFFSETS, offsets, Index()),
            (Op.AIM, [aim, shift if shift.terms else Index()], Index()),
            (Op.SIZES, list(sizes), Index(1)),
        ]
        # All their operands first: any other instruction would use up the set-up.
        setups = [(s, [*map(self.word, pair)]) for s, pair, usual in wanted if pair != [usual] * 2]
        for setup, words in setups:
            self.assembly.emit(setup, 0, *words)
        self.assembly.emit(op, target, a, b, shift=0 if shift.terms else shift.constant, **options)

    def each(
        self, op: Op, kind: Kind, x: Value, y: Value, into: Place | None, shift: Index | None = None
    ) -> Place:
        """One result for each element, if an operand is a vector."""
        a, b = self.place(x), self.place(y)
        if bool(a.axes or b.axes) != bool(into and into.axes):
            if a.axes or b.axes:
                raise FirmwareError("a vector must go straight into a slice")
            into = None
        return self._fill(op, (into or self.temporary(kind)).as_kind(kind), a, b, shift)

    def _fill(self, op: Op, target: Place, a: Place, b: Place, shift: Index | None = None) -> Place:
        steps = {
            f"{name}_step": only_axis(place).stride
            for name, place in (("target", target), ("a", a), ("b", b))
            if place.axes
        }
        rows = only_axis(target).length if target.axes else Index(1)
        self.instruction(op, target, a, b, sizes=(rows, Index(1)), shift_by=shift, **steps)
        return target

    def copy(self, value: Value, into: Place) -> Place:
        if into.kind == Kind.REAL:
            value = self.as_real(value)
        if kind_of(value) != into.kind and value != Known(0):
            raise FirmwareError(f"a {kind_of(value).name} cannot be stored as a {into.kind.name}")
        if is_vector(value) and not into.axes:
            raise FirmwareError("a vector cannot be stored in one word")
        if value != into:
            self._fill(Op.ADD, into, self.place(value), self.place(Known(0)))
        return into

    def as_real(self, value: Value) -> Value:
        if kind_of(value) != Kind.INTEGER:
            return value
        if isinstance(value, Known):
            return Known(float(value.value))
        return self.each(Op.MULTIPLY, Kind.REAL, value, Known(1.0), None)

    def alike(self, x: Value, y: Value) -> tuple[Value, Value]:
        return (x, y) if kind_of(x) == kind_of(y) else (self.as_real(x), self.as_real(y))

    def plain(self, op: Op, x: Value, y: Value, into: Place | None) -> Place:
        x, y = self.alike(x, y)
        return self.each(op, kind_of(x), x, y, into)

    def binary(self, operator: type, x: Value, y: Value, into: Place | None = None) -> Value:
        """`operator` is a class of `ast`. At most one of the operands may be known."""
        kinds = {kind_of(x), kind_of(y)}
        kind = Kind.REAL if Kind.REAL in kinds else Kind.INTEGER
        if operator in (ast.Add, ast.Mult) and isinstance(x, Known):
            x, y = y, x
        if y == Known(_NEUTRAL.get(operator)) and kind_of(x) == kind:
            return x
        if operator in (ast.Add, ast.Sub):
            return self.plain(Op.ADD if operator is ast.Add else Op.SUBTRACT, x, y, into)
        if operator in _BITWISE:
            return self.plain(_BITWISE[operator], x, y, into)
        if operator is ast.Mult:
            if kinds == {Kind.REAL}:
                return self.each(Op.DOT, kind, x, y, into)
            return self.each(Op.MULTIPLY, kind, x, y, into)
        if operator is ast.RShift:
            return self.each(Op.SHIFT, kind, x, Known(0), into, self.index(y))
        if operator is ast.LShift:
            return self.binary(ast.Mult, x, self._power_of_two(y), into)
        if operator is ast.MatMult:
            return self._product(self.place(x), self.place(y), into)
        return self._division(operator, kind, x, y, into)

    def index(self, value: Value) -> Index:
        if kind_of(value) != Kind.INTEGER or is_vector(value):
            raise FirmwareError("an index must be one integer")
        return Index(int(value.value)) if isinstance(value, Known) else Index(0, {value: 1})

    def _power_of_two(self, exponent: Value) -> Value:
        if isinstance(exponent, Known):
            return Known(1 << exponent.value)
        shift = Index(_HIGHEST_BIT) - self.index(exponent)
        return self.each(Op.SHIFT, Kind.INTEGER, Known(1 << _HIGHEST_BIT), Known(0), None, shift)

    def _division(self, op: type, kind: Kind, x: Value, y: Value, into: Place | None) -> Value:
        is_power = (
            isinstance(y, Known) and int(y.value) == y.value and int(y.value).bit_count() == 1
        )
        if isinstance(y, Known):
            if op is ast.Mod and is_power:
                mask = (int(y.value) << FRACTION * (kind == Kind.REAL)) - 1
                return self.each(Op.AND, kind, x, Known(mask), into)
            if op is ast.FloorDiv and is_power:
                return self.binary(ast.RShift, x, Known(int(y.value).bit_length() - 1), into)
            if op is ast.Div:
                return self.binary(ast.Mult, x, Known(1 / y.value), into)
        if is_vector(x) or is_vector(y):
            raise FirmwareError("a vector cannot be divided: multiply it")
        if op is ast.Div:
            if kind_of(x) == Kind.INTEGER:
                x, y = self.alike(x, y)
            shift = FRACTION * (kind_of(x) == kind_of(y))
            return self.each(Op.DIVIDE, Kind.REAL, x, y, into, Index(shift))
        if op is ast.FloorDiv and kind == Kind.INTEGER:
            return self.each(Op.DIVIDE, kind, x, y, into)
        if op is ast.Mod and kind == Kind.INTEGER:
            whole = self.binary(ast.Mult, self.binary(ast.FloorDiv, x, y), y)
            return self.binary(ast.Sub, x, whole, into)
        raise FirmwareError(f"{op.__name__} is not supported here")

    def _product(self, matrix: Place, vector: Place, into: Place | None) -> Place:
        """Of two vectors, or of a matrix and a vector."""
        *outer, inner = matrix.axes
        if into is None or (into.axes and not outer):
            into = self.temporary(Kind.REAL)
        target = into.as_kind(Kind.REAL)
        if only_axis(vector).stride != 1 or len(outer) != len(target.axes):
            raise FirmwareError("@ needs a contiguous vector, and a slice for a matrix's product")
        rows = outer[0] if outer else Axis(Index(1), 0)
        self.instruction(
            Op.DOT,
            target,
            matrix,
            vector,
            sizes=(rows.length, inner.length),
            target_step=only_axis(target).stride if outer else 0,
            a_step=rows.stride,
            a_stride=inner.stride,
        )
        return target

    def pinned(self, view: Place) -> Place:
        """`view`, with its offset and its lengths in words of its own, for a name to stand for."""

        def own(index: Index) -> Index:
            if not index.terms:
                return index
            word = self.assembly.reserve(Space.VARIABLE, Kind.INTEGER)
            return self.index(self.copy(self.word(index), word))

        offset = own(Index(0, view.offset.terms)) + Index(view.offset.constant)
        axes = tuple(Axis(own(axis.length), axis.stride) for axis in view.axes)
        return replace(view, offset=offset, axes=axes)


def only_axis(vector: Place) -> Axis:
    if len(vector.axes) != 1:
        raise FirmwareError("a vector is needed here")
    return vector.axes[0]
