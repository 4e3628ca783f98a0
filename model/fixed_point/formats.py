"""Fixed-point formats: what the user may ask for, and what a design ends up with."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Floats, Integers
from fadecore.model.errors import InputError
from fadecore.model.keys import Rule, refuse_unknown

if TYPE_CHECKING:
    from fxpmath import Fxp

ROUNDINGS = ("truncate", "half-up", "half-even")
DEFAULT_ROUNDING = "half-up"
MIN_BITS, MAX_BITS = 2, 48
FORMAT_RULES = {
    "bits": (Rule("the word length, sign included", MIN_BITS, MAX_BITS), int),
    "fraction": (Rule("bits after the binary point", -200, 200), int),
    "rounding": (Rule("how low bits are dropped", choices=ROUNDINGS), str),
}
_FXPMATH_ROUNDING = {"truncate": "floor", "half-up": "nearest_posinf", "half-even": "around"}


@dataclass(frozen=True)
class Format:
    """A saturating two's-complement format: the integer code c stands for c / 2**`fraction`.

    `fraction` may be negative or exceed `bits`. `rounding` applies to values stored in the
    format: "truncate" rounds down, and the others round to nearest, with ties going up
    ("half-up") or to the even code ("half-even").
    """

    bits: int
    fraction: int
    rounding: str = DEFAULT_ROUNDING

    def __post_init__(self) -> None:
        for name, (rule, kind) in FORMAT_RULES.items():
            object.__setattr__(self, name, rule.check(name, getattr(self, name), kind))

    def __str__(self) -> str:
        return f"Q{self.bits - self.fraction}.{self.fraction}"

    @property
    def min_code(self) -> int:
        return -(1 << self.bits - 1)

    @property
    def max_code(self) -> int:
        return (1 << self.bits - 1) - 1

    @property
    def step(self) -> float:
        """The value of one least significant bit."""
        return math.ldexp(1, -self.fraction)

    @property
    def full_scale(self) -> float:
        """Values run from minus this to one step under it."""
        return -self.min_code * self.step

    def encode(self, values: ArrayLike) -> Integers:
        """The codes of real `values`, rounded and saturated."""
        limited = np.clip(values, -self.full_scale, self.max_code * self.step, dtype=np.float64)
        scaled = np.ldexp(limited, self.fraction)
        if self.rounding == "half-even":
            return np.asarray(np.rint(scaled), np.int64)
        below = np.floor(scaled)
        if self.rounding == "half-up":
            below += scaled - below >= 0.5
        return np.asarray(below, np.int64)

    def decode(self, codes: ArrayLike) -> Floats:
        """The real values of `codes`."""
        return np.asarray(codes, np.float64) * self.step

    def to_fxpmath(self) -> "Fxp":
        """An empty `fxpmath.Fxp` in this format, to pass as `like=`."""
        from fxpmath import Fxp

        rounding = _FXPMATH_ROUNDING[self.rounding]
        return Fxp(None, True, self.bits, self.fraction, rounding=rounding, overflow="saturate")

    @classmethod
    def from_fxpmath(cls, number: "Fxp") -> Self:
        """The format of a signed, saturating `Fxp` whose rounding has a counterpart here."""
        roundings = {theirs: ours for ours, theirs in _FXPMATH_ROUNDING.items()}
        if not number.signed or number.config.overflow != "saturate":
            raise InputError("fadecore's formats need signed=True and overflow='saturate'")
        if number.config.rounding not in roundings:
            raise InputError(
                f"fxpmath's rounding {number.config.rounding!r} has no counterpart in fadecore: "
                f"use one of {', '.join(map(repr, roundings))}"
            )
        return cls(number.n_word, number.n_frac, roundings[number.config.rounding])


@dataclass(frozen=True)
class FormatRequest:
    """One entry of `[formats]`. What is None is left to fadecore."""

    bits: int | None = None
    fraction: int | None = None
    rounding: str | None = None

    @classmethod
    def from_entry(cls, path: str, entry: object) -> Self:
        """Read a bare word length, or a table of `bits`, `fraction` and `rounding`."""
        if not isinstance(entry, Mapping):
            rule, kind = FORMAT_RULES["bits"]
            return cls(rule.check(path, entry, kind))
        refuse_unknown(path, entry, FORMAT_RULES)
        if "fraction" in entry and "bits" not in entry:
            raise InputError(f"{path}.fraction needs a word length: add bits beside it")
        return cls(
            **{
                name: rule.check(f"{path}.{name}", entry[name], kind)
                for name, (rule, kind) in FORMAT_RULES.items()
                if name in entry
            }
        )

    def to_entry(self) -> dict[str, Any]:
        return {name: v for name, v in dataclasses.asdict(self).items() if v is not None}

    def covering(self, peak: float) -> Format:
        """The format asked for; a binary point left open gives the least full scale >= `peak`."""
        assert self.bits is not None
        fraction = self.fraction
        if fraction is None:
            fraction = self.bits - 1 - math.ceil(math.log2(peak))
        return Format(self.bits, fraction, self.rounding or DEFAULT_ROUNDING)

    def holding(self, name: str, coefficients: Floats) -> Format:
        """The format asked for, in which none of the `coefficients` saturates."""
        peak = float(np.abs(coefficients).max()) or 1.0
        fitted = dataclasses.replace(self.covering(peak), rounding="half-even")
        scaled = np.rint(coefficients / fitted.step)
        if fitted.min_code <= scaled.min() and scaled.max() <= fitted.max_code:
            return fitted
        if self.fraction is None:
            return dataclasses.replace(fitted, fraction=fitted.fraction - 1)
        raise InputError(
            f"formats.{name} ends at {fitted.full_scale:g}, but its coefficients reach "
            f"{peak:.4g}: lower its fraction, or leave fraction out"
        )
