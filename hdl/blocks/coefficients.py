"""Where a product's coefficient comes from.

A datapath's structure says only which operand meets which coefficient. Whether that is a
constant, an entry of a table or a register is the coefficient's own business.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from amaranth import Signal, Value, signed

from fadecore.model.fixed_point.formats import Format

from .pipeline import Operand, Pipeline, any_in, one_of


class Coefficient(ABC):
    """One coefficient for each value of an index, such as a folded datapath's step."""

    @property
    @abstractmethod
    def constant(self) -> int | None:
        """Its code, if that is the same for every index and for all time."""

    @abstractmethod
    def operand(self, pipeline: Pipeline, name: str, index: Operand, time: int) -> Operand:
        """The coefficient for `index`, ready at `time`, or as soon after as `index` allows."""


@dataclass(frozen=True)
class ConstantTable(Coefficient):
    """`codes` with `fraction` bits, in a ROM; or in no logic at all, if they are all the same."""

    codes: Sequence[int]
    fraction: int

    @property
    def constant(self) -> int | None:
        return self.codes[0] if len(set(self.codes)) == 1 else None

    def operand(self, pipeline: Pipeline, name: str, index: Operand, time: int) -> Operand:
        return pipeline.lookup(f"{name}_rom", self.codes, self.fraction, index, time)


@dataclass(frozen=True)
class ShiftsAndAdds(ConstantTable):
    """One constant whose product gets no multiplier: `shift_add` makes it."""


@dataclass(frozen=True)
class Registers(Coefficient):
    """Coefficients that change at run time. They hold `initial` after a reset.

    A token that has `loads` set takes `updates` for itself and all later tokens, so a change
    falls exactly between two of them, however deep in the pipeline the product is.
    """

    initial: Sequence[int]
    format: Format
    updates: Sequence[Value]
    loads: Operand

    @property
    def constant(self) -> None:
        return None

    def operand(self, pipeline: Pipeline, name: str, index: Operand, time: int) -> Operand:
        # One clock for the registers to load, and one for the choice among them.
        loaded, m = max(time - (len(self.initial) > 1), 1 + self.loads.time, index.time), pipeline.m
        held = [
            Signal(signed(self.format.bits), init=code, name=pipeline.name(f"{name}_held"))
            for code in self.initial
        ]
        with m.If(pipeline.strobe(loaded - 1, self.loads)):
            m.d.sync += [register.eq(new) for register, new in zip(held, self.updates, strict=True)]
        pipeline.inventory.register_bits += self.format.bits * len(held)
        pipeline.inventory.select_bits += self.format.bits * (len(held) - 1)
        chosen = replace(any_in(self.format), value=held[0], time=loaded, hold=pipeline.interval)
        if len(held) == 1:
            return chosen
        value = one_of(pipeline.at(index, loaded), held).as_signed()
        return pipeline.register(name, replace(chosen, value=value))
