"""What an experiment yields: a paper's claims beside our results, and plots."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model import Design, design
from fadecore.model.engines.notes import Curve


class Expected(NamedTuple):
    """The paper's value, and how ours must stand to it: "near", "at least" or "at most"."""

    value: float
    test: str
    tolerance: float = 0.0

    def is_met_by(self, ours: float) -> bool:
        excess = ours - self.value
        miss = {"near": abs(excess), "at least": -excess, "at most": excess}[self.test]
        return bool(miss <= self.tolerance)


def near(value: float, within: float = 0.0) -> Expected:
    return Expected(value, "near", within)


def at_least(value: float) -> Expected:
    return Expected(value, "at least")


def at_most(value: float) -> Expected:
    return Expected(value, "at most")


@dataclass(frozen=True)
class Claim:
    """One statement, and the same test of it in floating and in fixed point."""

    statement: str
    paper: Expected
    ours: ArrayLike
    """In floating point, and then in fixed point where there is a core."""
    unit: str = "dB"
    reason: str = ""
    """Why it would not hold in floating point. It is shown only then."""
    is_self_check: bool = False
    """Whether it tests fadecore alone. The paper gets neither credit nor blame for it."""

    def to_json(self) -> dict[str, Any]:
        floating, *fixed = np.ravel(self.ours).tolist()
        holds = self.paper.is_met_by(floating)
        return {
            "statement": self.statement,
            "paper": _finite(self.paper.value),
            "float": _finite(floating),
            "fixed": _finite(fixed[0]) if fixed else None,
            "unit": self.unit,
            "test": self.paper.test,
            "tolerance": self.paper.tolerance,
            "holds": holds,
            "fixed_holds": self.paper.is_met_by(fixed[0]) if fixed else None,
            "reason": None if holds else self.reason or "We know of no cause.",
        }


def _finite(value: float) -> float | None:
    """JSON has no infinity. A value that a curve never reaches is left out."""
    return float(value) if np.isfinite(value) else None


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


def crossing(x: ArrayLike, y: ArrayLike, level: float) -> float:
    """Where `y` first passes `level`, between its points; infinity if it never does."""
    x, over = np.asarray(x, np.float64), np.asarray(y, np.float64) - level
    changes = np.flatnonzero(over[:-1] * over[1:] <= 0)
    if not changes.size:
        return float("inf")
    at = changes[0]
    return float(x[at] + (x[at + 1] - x[at]) * over[at] / (over[at] - over[at + 1]))
