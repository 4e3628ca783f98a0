"""What an experiment yields: a paper's claims beside our figures, and plots."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model import Design, design
from fadecore.model.arrays import Floats
from fadecore.model.engine import Curve


@dataclass(frozen=True)
class Claim:
    """`test` says how our floating-point figure must stand to the paper's for it to hold.

    It is "near" (within `tolerance`), "at least" or "at most". `fixed` is None without a core.
    """

    statement: str
    paper: float
    floating: float
    fixed: float | None = None
    unit: str = "dB"
    test: str = "near"
    tolerance: float = 0.0
    reason: str = ""
    """Why it would not hold. It is shown only then."""

    @property
    def holds(self) -> bool:
        excess = self.floating - self.paper
        miss = {"near": abs(excess), "at least": -excess, "at most": excess}[self.test]
        return bool(miss <= self.tolerance)

    def to_json(self) -> dict[str, Any]:
        figures = {"paper": self.paper, "float": self.floating, "fixed": self.fixed}
        return {
            "statement": self.statement,
            **{name: _finite(value) for name, value in figures.items()},
            "unit": self.unit,
            "test": self.test,
            "tolerance": self.tolerance,
            "holds": self.holds,
            "reason": None if self.holds else self.reason or "We know of no cause.",
        }


def _finite(value: float | None) -> float | None:
    """JSON has no infinity. A figure that a curve never reaches is left out."""
    return float(value) if value is not None and np.isfinite(value) else None


@dataclass(frozen=True)
class Section:
    title: str
    method: str
    claims: list[Claim]
    curves: list[Curve] = field(default_factory=list)


class Experiment(NamedTuple):
    """`tasks` may run anywhere. `summarise` gets their results, in order."""

    tasks: Sequence[Callable[[], Any]]
    summarise: Callable[[list[Any]], Section]


def single(make: Callable[..., Section], *arguments: object) -> Experiment:
    return Experiment([functools.partial(make, *arguments)], lambda results: results[0])


def designed(channel: dict[str, Any], kind: str, **estimator: object) -> Design:
    return design({"name": "paper", "channel": channel, "estimator": {"kind": kind, **estimator}})


def to_db(powers: ArrayLike) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(powers, 1e-30)))


def crossing(x: ArrayLike, y: ArrayLike, level: float) -> float:
    """Where `y` first passes `level`, between its points; infinity if it never does."""
    x, over = np.asarray(x, np.float64), np.asarray(y, np.float64) - level
    changes = np.flatnonzero(over[:-1] * over[1:] <= 0)
    if not changes.size:
        return float("inf")
    at = changes[0]
    return float(x[at] + (x[at + 1] - x[at]) * over[at] / (over[at] - over[at + 1]))
