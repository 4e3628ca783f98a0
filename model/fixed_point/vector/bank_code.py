"""The resonator bank's instructions. `FixedResonatorBank` gives the equations."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from .jit import DOUBLE, INDEX, Function, Value, element_type
from .lanes import Total, convert, lanes_for
from .sums import Method

OUT_OF_RANGE = -1
"""What the kernel returns, and at once, for a code that is not of the input's format."""


class Edges(NamedTuple):
    """The constants of the input's format. The step of each output follows them."""

    low: float
    high: float
    scale: float
    """Codes for each unit of value."""
    up_from: float
    """The fraction of a step from which a value is rounded up."""
    is_even: float
    """1 if ties go to the even code instead."""


class Variant(NamedTuple):
    """All that the instructions depend on. Formats and coefficients are arguments."""

    lanes: type
    width: int
    methods: tuple[Method, ...]
    """For the innovation, the correction, the shears, and each output."""
    samples: type
    """np.int64 for codes in and out. Floats are encoded, and the outputs decoded to doubles."""


@functools.cache
def bank_kernel(variant: Variant) -> Callable[..., int]:
    """kernel(inputs, outputs, state, edges, *tables, rows, parts, stride, resonators).

    It runs the first `parts` columns of `inputs` [row, stride] into `outputs` [output, row,
    stride], and updates `state` [vector, state, lane]. It returns the count of saturations.
    """
    return _Writer(variant).code.compile()


class _Writer:
    def __init__(self, variant: Variant) -> None:
        self._variant, self._element = variant, element_type(variant.lanes)
        self._takes_codes = variant.samples is np.int64
        results = np.int64 if self._takes_codes else np.float64
        arrays = [variant.samples, results, variant.lanes, np.float64]
        self.code = code = Function(
            variant.width, arrays + [variant.lanes] * len(variant.methods), 4
        )
        self._inputs, self._outputs, self._state, self._edges, *tables = code.arguments[:-4]
        self._rows, self._parts, self._stride, self._resonators = code.arguments[-4:]
        self._innovation, self._correction, self._shear, *self._readouts = (
            lanes_for(code, variant.lanes, method, table)
            for method, table in zip(variant.methods, tables, strict=True)
        )
        code.ret(*code.loop(self._rows, [INDEX(0)], self._row))

    def _row(self, row: Value, saturations: Value) -> list[Value]:
        """Rows are outermost: a row's vectors are independent, so the processor overlaps them."""
        code = self.code
        vectors = code.udiv(code.add(self._parts, INDEX(code.width - 1)), INDEX(code.width))
        counter = ir.IntType(8 * np.dtype(self._variant.lanes).itemsize)
        body = functools.partial(self._vector, row)
        (counts,) = code.loop(vectors, [code.filled(counter, 0)], body)
        return [code.add(saturations, code.zext(code.reduce("add", counts), INDEX))]

    def _vector(self, row: Value, vector: Value, counts: Value) -> list[Value]:
        code, first = self.code, self._innovation
        column = code.mul(vector, INDEX(code.width))
        left, place = code.sub(self._parts, column), code.add(code.mul(row, self._stride), column)
        states = code.add(code.add(self._resonators, self._resonators), INDEX(1))
        state = code.at(self._state, code.mul(column, states))
        # A thread skips the others' columns, which hides its next row from the processor.
        ahead = code.add(place, self._stride)
        code.prefetch(code.at(self._inputs, ahead), np.dtype(self._variant.samples).itemsize)
        observed = self._take(code.read(code.at(self._inputs, place), left))

        def add_in_phase(resonator: Value, expected: Value) -> list[Value]:
            u = code.at(code.at(state, code.width), resonator, 2 * code.width)
            return [first.add(expected, code.read(u))]

        (expected,) = code.loop(self._resonators, [code.read(state)], add_in_phase)
        total = first.add_product(first.add_product(first.start(), 0, observed), 1, expected)
        innovation, counts = first.finish(total, None, counts)

        totals = [readout.start() for readout in self._readouts]
        dc, counts, totals = self._correct(state, INDEX(0), innovation, counts, totals)
        code.write(dc, state)
        sizes = [len(total) for total in totals]

        def resonate(resonator: Value, counts: Value, *flat: Value) -> list[Value]:
            counts, totals = self._resonator(
                state, resonator, innovation, counts, _grouped(flat, sizes)
            )
            return [counts, *(part for total in totals for part in total)]

        carried = [counts, *(part for total in totals for part in total)]
        counts, *flat = code.loop(self._resonators, carried, resonate)
        plane = code.mul(self._rows, self._stride)
        for index, total in enumerate(_grouped(flat, sizes)):
            result, counts = self._readouts[index].finish(total, None, counts)
            address = code.at(code.at(self._outputs, place), plane, index)
            code.write(self._give(result, index), address, left)
            code.prefetch(code.at(address, self._stride), 8)
        return [counts]

    def _correct(
        self, state: Value, index: Value, innovation: Value, counts: Value, totals: list[Total]
    ) -> tuple[Value, Value, list[Total]]:
        """The corrected state `index`, the counts, and the read-outs with its share added."""
        code, lanes = self.code, self._correction
        kept = code.read(code.at(state, index, code.width))
        x, counts = lanes.finish(lanes.add_product(lanes.start(), index, innovation), kept, counts)
        readouts = zip(self._readouts, totals, strict=True)
        return x, counts, [each.add_product(total, index, x) for each, total in readouts]

    def _resonator(
        self, state: Value, resonator: Value, innovation: Value, counts: Value, totals: list[Total]
    ) -> tuple[Value, list[Total]]:
        code, shear = self.code, self._shear
        site, at_u, at_v = (code.add(code.add(resonator, resonator), INDEX(n)) for n in range(3))
        u, counts, totals = self._correct(state, at_u, innovation, counts, totals)
        v, counts, totals = self._correct(state, at_v, innovation, counts, totals)
        u, counts = shear.finish(shear.add_product(shear.start(), site, v), u, counts)
        v, counts = shear.finish(shear.add_product(shear.start(), at_u, u), v, counts)
        code.write(u, code.at(state, at_u, code.width))
        code.write(v, code.at(state, at_v, code.width))
        return counts, totals

    def _take(self, samples: Value) -> Value:
        """The input's codes, in the lanes' type. Values are rounded as by `Format.encode`."""
        code = self.code
        edges = Edges(*(code.constant(self._edges, n) for n in range(len(Edges._fields))))
        if self._takes_codes:
            if self._variant.lanes is not np.int64:
                self._leave_unless_within(samples)
            return convert(code, samples, self._element)
        if samples.type.element != DOUBLE:
            samples = code.fpext(samples, code.vector(DOUBLE))
        scaled = code.limit(code.fmul(samples, edges.scale), edges.low, edges.high)
        below, zero, one = code.apply("floor", scaled), *(code.filled(DOUBLE, n) for n in (0, 1))
        is_up = code.fcmp_ordered(">=", code.fsub(scaled, below), edges.up_from)
        stepped = code.fadd(below, code.select(is_up, one, zero))
        is_even = code.fcmp_ordered("==", edges.is_even, one)
        whole = code.select(is_even, code.apply("rint", scaled), stepped)
        return convert(code, whole, self._element)

    def _leave_unless_within(self, codes: Value) -> None:
        code = self.code
        low, high = (code.fptosi(code.load(code.at(self._edges, n)), INDEX) for n in (0, 1))
        # The span is all ones, so no bit above it may be set in any lane.
        bits = code.reduce("or", code.sub(codes, code.splat(low)))
        with code.if_then(code.icmp_unsigned(">", bits, code.sub(high, low)), likely=False):
            code.ret(INDEX(OUT_OF_RANGE))

    def _give(self, codes: Value, output: int) -> Value:
        code = self.code
        if self._takes_codes:
            return convert(code, codes, INDEX)
        step = code.constant(self._edges, len(Edges._fields) + output)
        # Adding zero turns the -0.0 that `rint` can give into the 0.0 that a code decodes to.
        return code.apply("fmuladd", convert(code, codes, DOUBLE), step, code.filled(DOUBLE, 0))


def _grouped(values: Sequence[Value], sizes: Sequence[int]) -> list[Total]:
    remaining = iter(values)
    return [[next(remaining) for _ in range(size)] for size in sizes]
