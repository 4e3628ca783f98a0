"""What a datapath is made of, counted as it is built and before any device is chosen."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Multiplier(NamedTuple):
    """A signed multiplier between registers. `factor` is its coefficient if that never changes."""

    data_bits: int
    factor_bits: int
    factor: int | None


class Ram(NamedTuple):
    """One read and one write port. An `immediate` one is read without a clock."""

    width: int
    depth: int
    immediate: bool = False


class Rom(NamedTuple):
    width: int
    codes: tuple[int, ...]


@dataclass
class Inventory:
    multipliers: list[Multiplier] = field(default_factory=list)
    rams: list[Ram] = field(default_factory=list)
    roms: list[Rom] = field(default_factory=list)
    adder_bits: int = 0
    select_bits: int = 0
    """Bits of two-way choices: multiplexers and saturation."""
    clear_bits: int = 0
    """Bits that can be forced to zero ahead of a register."""
    register_bits: int = 0
    """Outside the multipliers."""
    counter_bits: int = 0
    inverted_bits: int = 0
    """What the products that are made of shifts and adds subtract."""

    def __iadd__(self, other: "Inventory") -> "Inventory":
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)
        return self
