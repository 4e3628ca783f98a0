"""The processor's one operation on floating-point words: c + a b, aligned and normalised."""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from amaranth import Cat, Const, Mux, Shape, Value

from fadecore.hdl.blocks.pipeline import Operand, Pipeline, resized
from fadecore.model.engines.microcode.instructions import (
    EXPONENT_BITS,
    EXPONENTS,
    GROWTH_BITS,
    TABLE_BITS,
    Limiting,
)
from fadecore.model.engines.microcode.routine import Routine, reciprocals

from .arithmetic import complex_product, parts_of
from .rom import read_rom

_GROUP_BITS = 2
"""Shifts and the count of leading zeros each take two clocks: whole groups of 4, and the rest."""


class FloatArithmetic:
    """`result` is c + a b for the `operands` of those names, with the options in `operation`.

    A word is the real mantissa, the imaginary one and their exponent, from the lowest bit on. It
    accepts an operation in each slot, and its result comes 17 clocks after c.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        routine: Routine,
        operation: Mapping[str, Operand],
        operands: Mapping[str, Operand],
    ) -> None:
        self._pipeline, self._operation, self._bits = pipeline, operation, routine.word_bits
        combine, bits = pipeline.combine, routine.word_bits
        self._is_limited = combine(
            "is_limited", lambda mode: mode == Limiting.LIMITED, operation["limiting"]
        )
        products, product_exponent = self._products(routine, operands["a"], operands["b"])
        c = pipeline.register("c_word", operands["c"])
        least = combine(
            "least_exponent",
            lambda w, fixed: Mux(fixed & w[-1], 0, self._exponent(w)),
            c,
            self._is_limited,
        )
        exponent = combine("exponent", lambda p, q: Mux(p > q, p, q), product_exponent, least)
        product_shift = self._distance(
            "product_shift", lambda e, p: e - p, exponent, product_exponent
        )
        c_shift = self._distance("c_shift", lambda e, w: e - self._exponent(w), exponent, c)
        totals = [
            self._total(
                self._shift_down("aligned", product, product_shift),
                self._shift_down("addend", addend, c_shift),
                part,
            )
            for part, (product, addend) in enumerate(
                zip(products, parts_of(pipeline, c, bits), strict=True)
            )
        ]
        self.result = self._normalise(totals, exponent)

    def _wire(self, name: str, value: Value, beside: Operand) -> Operand:
        """Amaranth would build an unnamed expression again for each bit that is taken of it."""
        return self._pipeline.named(name, replace(self._pipeline.entering(value), time=beside.time))

    def _exponent(self, word: Value) -> Value:
        return word[2 * self._bits :].as_signed()

    def _products(self, routine: Routine, a: Operand, b: Operand) -> tuple[list[Operand], Operand]:
        """The product's parts, with one bit below a word's, and its exponent."""
        pipeline, bits, factor_bits = self._pipeline, self._bits, routine.factor_bits
        inverts, table = self._operation["table"], reciprocals(factor_bits).tolist()

        def tops(word: Value) -> Value:
            return Cat(word.word_select(part, bits)[-factor_bits:] for part in (0, 1))

        entry = read_rom(
            pipeline, "reciprocal", table, factor_bits, b.value[bits - TABLE_BITS : bits]
        )
        looked_up = replace(pipeline.entering(entry), time=b.time + 2, hold=1)
        factors = [
            pipeline.combine("a_factor", tops, a),
            pipeline.combine(
                "b_factor", Mux, inverts, looked_up, pipeline.combine("b_top", tops, b)
            ),
        ]
        b_exponent = pipeline.combine(
            "b_exponent",
            lambda w, inverse: Mux(inverse, 1 - self._exponent(w), self._exponent(w)),
            b,
            inverts,
        )
        exponent = pipeline.combine(
            "product_exponent", lambda w, e: self._exponent(w) + e, a, b_exponent
        )
        left, right = (parts_of(pipeline, pair, factor_bits) for pair in factors)
        dropped = 2 * (factor_bits - 1) - bits
        return [
            replace(pipeline.entering(each.value[dropped:].as_signed()), time=each.time)
            for each in complex_product(pipeline, left, right, self._operation["conjugate"])
        ], exponent

    def _distance(self, name: str, function: Callable[..., Value], *operands: Operand) -> Operand:
        """A difference of exponents, limited to a shift that leaves nothing but the sign."""
        width = (self._bits + GROWTH_BITS).bit_length()
        difference = self._pipeline.combine(f"{name}_exact", function, *operands)
        return self._pipeline.combine(
            name, lambda d: Mux(d[width:].any(), (1 << width) - 1, d[:width]), difference
        )

    def _shift_down(self, name: str, operand: Operand, amount: Operand) -> Operand:
        combine = self._pipeline.combine
        coarse = combine(
            f"{name}_coarse",
            lambda v, n: v >> Cat(Const(0, _GROUP_BITS), n[_GROUP_BITS:]),
            operand,
            amount,
        )
        self._pipeline.inventory.select_bits += 3 * len(coarse.value)
        return combine(name, lambda v, n: v >> n[:_GROUP_BITS], coarse, amount)

    def _total(self, product: Operand, addend: Operand, part: int) -> Operand:
        """The product's complement, and a 1 below the addend, round a negation."""
        combine, limiting = self._pipeline.combine, self._operation["limiting"]
        signed_product = combine(
            "signed_product", lambda v, minus: Mux(minus, ~v, v), product, self._operation["negate"]
        )
        width = self._bits + GROWTH_BITS
        total = combine(
            "total",
            lambda p, c: (Cat(Const(1), c).as_signed() + p)[1 : 1 + width].as_signed(),
            signed_product,
            addend,
        )
        self._pipeline.inventory.adder_bits += width
        if part:
            return combine(
                "kept_q", lambda v, mode: Mux(mode >= Limiting.REAL, 0, v), total, limiting
            )
        return combine(
            "kept_i",
            lambda v, mode: Mux((mode == Limiting.POSITIVE) & v[-1], 0, v),
            total,
            limiting,
        )

    def _leading_zeros(self, magnitude: Operand) -> Operand:
        """Its width, if it is zero."""

        def first_set(bits: Sequence[Value], values: Sequence[Value | int]) -> Value:
            firsts = (Mux(bit & ~Cat(bits[:n]).any(), values[n], 0) for n, bit in enumerate(bits))
            return functools.reduce(operator.or_, firsts)

        def by_group(value: Value) -> Value:
            bits, size = [*value[::-1], Const(1)], 1 << _GROUP_BITS
            groups = (bits[start : start + size] for start in range(0, len(bits), size))
            return Cat(
                Cat(resized(first_set(group, range(size)), Shape(_GROUP_BITS)), Cat(group).any())
                for group in groups
            )

        def overall(summary: Value) -> Value:
            groups = [
                summary.word_select(n, _GROUP_BITS + 1)
                for n in range(len(summary) // (_GROUP_BITS + 1))
            ]
            return first_set(
                [g[-1] for g in groups], [g[:-1] | n << _GROUP_BITS for n, g in enumerate(groups)]
            )

        return self._pipeline.combine(
            "zeros", overall, self._pipeline.combine("group_zeros", by_group, magnitude)
        )

    def _normalise(self, totals: Sequence[Operand], exponent: Operand) -> Operand:
        """Shift the leading sign bits out; or for a limited result, shift the exponent to 0."""
        combine, bits, is_limited = self._pipeline.combine, self._bits, self._is_limited
        width, (lowest, highest) = bits + GROWTH_BITS, EXPONENTS

        def magnitude(total: Value) -> Value:
            return Mux(total[-1], ~total[:-1], total[:-1])

        magnitudes = [self._wire("magnitude", magnitude(total.value), total) for total in totals]
        either = self._wire("either", magnitudes[0].value | magnitudes[1].value, totals[0])
        zeros = self._leading_zeros(either)
        to_fixed = combine(
            "to_fixed",
            lambda e: Mux(e >= bits - 1, width - 1, e + GROWTH_BITS)[: len(zeros.value)],
            exponent,
        )
        lost = combine(
            "lost_bits",
            lambda n: ~(Const(-1, width - 1).as_unsigned() >> n),
            to_fixed,
        )
        amount = combine("normalising_shift", Mux, is_limited, to_fixed, zeros)
        new_exponent = combine("new_exponent", lambda e, n: e + GROWTH_BITS - n, exponent, zeros)
        is_zero = combine("is_zero", lambda x, y: ~Cat(x, y).any(), *totals)
        vanishes = combine(
            "vanishes",
            lambda e, zero, fixed: ~fixed & (zero | (e < lowest)),
            new_exponent,
            is_zero,
            is_limited,
        )
        in_range = combine(
            "exponent_in_range",
            lambda e, fixed: Mux(fixed, 0, Mux(e > highest, highest, e))[:EXPONENT_BITS],
            new_exponent,
            is_limited,
        )

        def limit(value: Value, n: Value, overflow: Value, is_nothing: Value) -> Value:
            extreme = Mux(overflow[1], 1 << bits - 1, (1 << bits - 1) - 1)
            shifted = (value << n[:_GROUP_BITS])[GROWTH_BITS:width]
            return Mux(is_nothing, 0, Mux(overflow[0], extreme, shifted))

        fields = []
        for total, size in zip(totals, magnitudes, strict=True):
            overflow = combine(
                "overflow",
                lambda s, t, mask, fixed: Cat(fixed & (s & mask).any(), t[-1]),
                size,
                total,
                lost,
                is_limited,
            )
            coarse = combine(
                "raised",
                lambda v, n: (v << Cat(Const(0, _GROUP_BITS), n[_GROUP_BITS:]))[:width],
                total,
                amount,
            )
            self._pipeline.inventory.select_bits += 3 * width
            fields.append(combine("mantissa", limit, coarse, amount, overflow, vanishes))
        fields.append(
            combine(
                "result_exponent",
                lambda e, zero: Mux(zero, lowest, e)[:EXPONENT_BITS],
                in_range,
                vanishes,
            )
        )
        time = max(field.time for field in fields)
        return replace(
            self._pipeline.entering(Cat(self._pipeline.at(f, time) for f in fields)), time=time
        )
