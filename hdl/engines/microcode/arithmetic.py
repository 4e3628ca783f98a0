"""The processor's one operation: c + a b, shifted, rounded and limited."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from amaranth import Cat, Const, Mux, Signal, Value

from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, one_of, shifted
from fadecore.model.engines.microcode.instructions import TABLE_BITS, Limiting, Mode
from fadecore.model.engines.microcode.program import Program

from .rom import joined, read_rom


def headroom(design: Program) -> int:
    """The most that a product moves left. An operation's "shift" counts from there."""
    return max(0, -min(map(design.product_shift, design.listing)))


def complex_product(
    pipeline: Pipeline, a: Sequence[Operand], b: Sequence[Operand], conjugate: Operand
) -> list[Operand]:
    """The two parts of a b or a conj(b), at the same time: four products in one slot."""
    pool = Multipliers(pipeline, "multiplier", 4)
    rr, ii, ir, ri = (
        pipeline.register("partial", pool.multiply("product", a[x], b[y]))
        for x, y in ((0, 0), (1, 1), (1, 0), (0, 1))
    )
    pool.finish()
    pipeline.inventory.adder_bits += 4 * len(rr.value)
    conjugate = replace(conjugate, value=pipeline.at(conjugate, ri.time), time=ri.time, hold=1)
    return [
        pipeline.combine("product_i", lambda f, x, y: Mux(f, x + y, x - y), conjugate, rr, ii),
        pipeline.combine("product_q", lambda f, x, y: Mux(f, x - y, x + y), conjugate, ir, ri),
    ]


def parts_of(pipeline: Pipeline, pair: Operand, bits: int, fraction: int = 0) -> list[Operand]:
    """The real and the imaginary part, which have `bits` each from the lowest on."""
    halves = (pair.value.word_select(part, bits).as_signed() for part in (0, 1))
    return [
        replace(pipeline.entering(half, fraction), time=pair.time, hold=pair.hold)
        for half in halves
    ]


class Arithmetic:
    """`result` is c + a b for the `operands` of those names, with the options in `operation`.

    All are pairs of words, real part low. It accepts an operation in each slot; the result is ready
    within `LATENCY_SLOTS` slots, which `Processor` asserts.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        design: Program,
        operation: Mapping[str, Operand],
        operands: Mapping[str, Operand],
    ) -> None:
        self._pipeline, self._design, self._operation = pipeline, design, operation
        self._bits = bits = design.formats["word"].bits
        a, b = self._factors(operands["a"], operands["b"])
        products = complex_product(pipeline, a, b, operation["conjugate"])
        addends = parts_of(pipeline, pipeline.register("c_word", operands["c"]), bits)
        result = Signal(2 * bits, reset_less=True, name="result")
        real, imag = (
            self._limited(self._total(product, addend, result.word_select(part, bits)), part)
            for part, (product, addend) in enumerate(zip(products, addends, strict=True))
        )
        competes = pipeline.at(self._continues(Mode.LARGEST), real.time)
        is_larger = real.value > result[:bits].as_signed()
        with pipeline.m.If(pipeline.strobe(real.time) & (is_larger | ~competes)):
            pipeline.m.d.sync += result.eq(Cat(real.value, imag.value))
        self.result = replace(pipeline.entering(result), time=real.time + 1)

    def _continues(self, mode: Mode) -> Operand:
        """Whether this is a later operation of an instruction in that mode."""
        fields = (self._operation[name] for name in ("is_first", "mode"))
        return self._pipeline.combine(mode.name.lower(), lambda f, m: ~f & (m == mode), *fields)

    def _factors(self, a: Operand, b: Operand) -> list[list[Operand]]:
        """The top bits of a and of b, or what a table makes of b."""
        pipeline = self._pipeline
        bits = self._bits
        factor_bits = self._design.formats["factor"].bits

        def tops(pair: Value) -> Value:
            return Cat(pair.word_select(part, bits)[-factor_bits:] for part in (0, 1))

        def choose(table: Value, *choices: Value) -> Value:
            return one_of(table, choices)

        entry, choices = b.value[bits - TABLE_BITS : bits], [pipeline.combine("b_top", tops, b)]
        for number, table in enumerate(self._design.tables, 1):
            found = read_rom(
                pipeline,
                f"table{number}",
                joined(table, factor_bits, factor_bits),
                2 * factor_bits,
                entry,
            )
            choices.append(replace(pipeline.entering(found), time=b.time + 2, hold=1))
        pipeline.inventory.select_bits += factor_bits * len(choices)
        chosen = pipeline.combine("b_factor", choose, self._operation["table"], *choices)
        return [
            parts_of(pipeline, pair, factor_bits)
            for pair in (pipeline.combine("a_factor", tops, a), chosen)
        ]

    def _total(self, product: Operand, addend: Operand, before: Value) -> Operand:
        """The product keeps one bit below a word's. Its complement, and a 1, round a negation."""
        pipeline, leftmost = self._pipeline, headroom(self._design)
        shift, negate, halve = (self._operation[name] for name in ("shift", "negate", "halve"))

        def coarse(value: Value, amount: Value) -> Value:
            return shifted(value, leftmost) >> Cat(Const(0, 2), amount[2:])

        def fine(value: Value, amount: Value, is_negated: Value) -> Value:
            return Mux(is_negated, ~(value >> amount[:2]), value >> amount[:2])

        def add(chains: Value, own: Value, aligned: Value) -> Value:
            chosen = Mux(chains, before.as_signed(), own)
            return (Cat(Const(1), chosen).as_signed() + aligned)[1:].as_signed()

        product = pipeline.combine("coarse", coarse, product, shift)
        product = pipeline.combine("aligned", fine, product, shift, negate)
        addend = pipeline.combine("addend", lambda h, x: Mux(h, x >> 1, x), halve, addend)
        pipeline.inventory.select_bits += 3 * len(product.value)
        pipeline.inventory.adder_bits += len(product.value)
        return pipeline.combine("total", add, self._continues(Mode.SUM), addend, product)

    def _limited(self, total: Operand, part: int) -> Operand:
        pipeline, bits = self._pipeline, self._bits

        def has(*limitings: Limiting) -> Operand:
            limiting = self._operation["limiting"]
            return pipeline.combine(
                "limiting", lambda e: Cat(e == x for x in limitings).any(), limiting
            )

        def is_outside(value: Value) -> Value:
            return value[bits - 1 :].any() & ~value[bits - 1 :].all()

        def limit(value: Value, wraps: Value, clears: Value) -> Value:
            extreme = Mux(value[-1], 1 << bits - 1, (1 << bits - 1) - 1)
            code = Mux(is_outside(value) & ~wraps, extreme, value[:bits])
            return Mux(clears if part else clears & value[-1], 0, code).as_signed()

        is_flagged = pipeline.strobe(total.time, has(Limiting.FLAGGED))
        pipeline.flag("saturated", is_flagged & is_outside(total.value))
        clears = (
            has(Limiting.REAL, Limiting.POSITIVE, Limiting.ANGLE)
            if part
            else has(Limiting.POSITIVE)
        )
        return pipeline.combine("limited", limit, total, has(Limiting.ANGLE), clears)
