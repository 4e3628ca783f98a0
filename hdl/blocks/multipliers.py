"""Multipliers that the products of a pipeline share, one product in each clock of its interval."""

import functools
import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from amaranth import Const, Mux, Value, signed

from fadecore.model.fixed_point.digits import signed_digits

from .coefficients import Coefficient, ConstantTable, ShiftsAndAdds
from .discarding import new_signal
from .inventory import Multiplier
from .pipeline import Operand, Pipeline, constant, shape_for


class MultiplierPolicy:
    """The one place that decides what a product costs, and how long it takes.

    Foldings ask it before any logic exists, and `Multipliers` builds what it has promised.
    """

    latency = 2
    """Clocks from operands to product: a register on each side, which a DSP block can absorb."""

    def is_wiring(self, constant: int | None) -> bool:
        """Whether a product by this constant needs no multiplier: it is 0 or a power of two."""
        return constant is not None and abs(constant).bit_count() <= 1

    def products(self, coefficients: Iterable[Coefficient]) -> int:
        """Those that need a multiplier."""
        return sum(
            not (self.is_wiring(each.constant) or isinstance(each, ShiftsAndAdds))
            for each in coefficients
        )

    def ration(self, coefficients: Sequence[Coefficient], products: int) -> list[Coefficient]:
        """`coefficients`, with constants as `ShiftsAndAdds` until only `products` are multiplied.

        Those with the most digits keep a multiplier. So do all that change, however many.
        """
        rationed = list(coefficients)
        constants = {
            index: each
            for index, each in enumerate(coefficients)
            if isinstance(each, ConstantTable) and each.constant is not None
        }
        spare = products - (len(coefficients) - len(constants))
        digits = {index: len(signed_digits(each.codes[0])) for index, each in constants.items()}
        for rank, index in enumerate(sorted(digits, key=digits.__getitem__, reverse=True)):
            if rank >= spare or digits[index] <= 1:
                rationed[index] = ShiftsAndAdds(constants[index].codes, constants[index].fraction)
        return rationed

    def multipliers(self, products: int, interval: int) -> int:
        """For `products` in each token, if tokens are `interval` clocks apart."""
        return -(-products // interval)


POLICY = MultiplierPolicy()
_MOST_CHOICES = 8
"""For a multiplexer of two levels of LUTs."""


class _Product(NamedTuple):
    time: int
    data: Operand
    coefficient: Operand
    result: Operand


class Multipliers:
    """A pool of multipliers for up to `products` in each token. Call `finish` after the last one.

    Each multiplier does one product in each clock of the pipeline's interval. A product takes the
    first free clock, so it waits less than one interval. `name` is the stem of the signals' names.

    With `chooses_early`, a wide choice among operands is made a clock ahead where they allow it.
    That costs a register and no latency, and leaves a clock for the wire to a distant DSP block.
    """

    def __init__(
        self, pipeline: Pipeline, name: str, products: int, *, chooses_early: bool = False
    ) -> None:
        self._pipeline, self._chooses_early = pipeline, chooses_early
        self._name = name
        self._slots: list[dict[int, _Product]] = [
            {} for _ in range(POLICY.multipliers(products, pipeline.interval))
        ]
        self._by_constants: dict[tuple[Operand, int, int], Operand] = {}

    def multiply(self, name: str, data: Operand, coefficient: Operand) -> Operand:
        """The exact product, `POLICY.latency` clocks after a multiplier is first free for it."""
        pipeline, fraction = self._pipeline, data.fraction + coefficient.fraction
        corners = [
            a * b for a in (data.low, data.high) for b in (coefficient.low, coefficient.high)
        ]
        low, high = min(corners), max(corners)
        if low == high == 0:
            return constant(0, fraction)
        if coefficient.is_constant and POLICY.is_wiring(coefficient.low):
            value = data.value if coefficient.low > 0 else -data.value
            value = value.shift_left(coefficient.low.bit_length() - 1)
            return pipeline.register(name, Operand(value, low, high, fraction, data.time))

        twin = (data, coefficient.low, fraction)
        if coefficient.is_constant and twin in self._by_constants:
            return self._by_constants[twin]

        earliest = max(data.time, coefficient.time)
        times = range(earliest, earliest + pipeline.interval)
        time, slots = next(
            (time, slots)
            for time, slots in itertools.product(times, self._slots)
            if time % pipeline.interval not in slots
        )
        wire = new_signal(shape_for(low, high), pipeline.name(name))
        result = Operand(wire, low, high, fraction, time + POLICY.latency)
        slots[time % pipeline.interval] = _Product(time, data, coefficient, result)
        if coefficient.is_constant:
            self._by_constants[twin] = result
        return result

    def multiply_complex(
        self, name: str, a: Sequence[Operand], b: Sequence[Operand], *, conjugate: bool = False
    ) -> list[Operand]:
        """The exact a b, or a conj(b), as real and imaginary part. It takes four products."""
        rr, ii, ir, ri = (
            self.multiply(f"{name}_product", a[x], b[y])
            for x, y in ((0, 0), (1, 1), (1, 0), (0, 1))
        )
        return [
            self._pipeline.add(f"{name}_i", rr, ii, subtract=not conjugate),
            self._pipeline.add(f"{name}_q", ir, ri, subtract=conjugate),
        ]

    def finish(self) -> None:
        for index, slots in enumerate(filter(None, self._slots)):
            name, products = f"{self._name}{index}", list(slots.values())
            data = self._operand(f"{name}_data", [(p.time, p.data) for p in products])
            factor = self._operand(f"{name}_factor", [(p.time, p.coefficient) for p in products])
            product = new_signal(
                signed(len(data) + len(factor)), f"{name}_product", reset_less=True
            )
            constant_factor = factor.value if isinstance(factor, Const) else None
            self._pipeline.inventory.multipliers.append(
                Multiplier(len(data), len(factor), constant_factor)
            )
            self._pipeline.m.d.sync += product.eq(data * factor)
            self._pipeline.m.d.comb += [p.result.value.eq(product) for p in products]

    def _operand(self, name: str, uses: Sequence[tuple[int, Operand]]) -> Value:
        pipeline = self._pipeline
        low, high = (
            min(operand.low for _, operand in uses),
            max(operand.high for _, operand in uses),
        )
        shape = shape_for(min(low, -1), high)
        if low == high:
            return Const(low, shape)
        operand = new_signal(shape, name, reset_less=True)
        if len(uses) == 1:
            chosen = pipeline.at(uses[0][1], uses[0][0])
        else:
            is_wide = self._chooses_early and len(uses) > _MOST_CHOICES
            early = [(time - 1, each) for time, each in uses if is_wide and each.time < time]
            choices = self._gated([use for use in uses if not is_wide or use[1].time == use[0]])
            if early:
                choices.append(ahead := new_signal(shape, f"{name}_ahead", reset_less=True))
                pipeline.m.d.sync += ahead.eq(functools.reduce(operator.or_, self._gated(early)))
                pipeline.inventory.register_bits += len(ahead)
            chosen = functools.reduce(operator.or_, choices)
            varying = sum(not operand.is_constant for _, operand in uses)
            pipeline.inventory.select_bits += len(operand) * max(1, varying - 1)
        pipeline.m.d.sync += operand.eq(chosen)
        return operand

    def _gated(self, uses: Sequence[tuple[int, Operand]]) -> list[Value]:
        """Each operand in the clock of its use, and zero in the others."""
        pipeline = self._pipeline
        return [Mux(pipeline.tick(time), pipeline.at(operand, time), 0) for time, operand in uses]
