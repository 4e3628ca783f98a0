"""A bank's coefficients with few nonzero digits, where its products become shifts and adds.

Errors here are those of the read-outs' normal equations C w = t. The best read-out leaves
1 - t' w of the channel's power, and an error e in it adds e' C e.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.fixed_point.digits import approximations, count_digits
from fadecore.model.fixed_point.few_digits import fewest_digits
from fadecore.model.fixed_point.formats import Format

from .loop import Loop

Equations = Callable[[Loop], tuple[Floats, Floats]]

_LOOP_SHARE = 0.5
"""Of the allowance; the read-outs get all that the loop leaves."""
_SLOWEST = 0.8
"""The least rate at which a changed loop may settle, over that of the rounded one."""


@dataclass(frozen=True)
class OwnEquations:
    """The `Equations` of a bank that tracks `channel` itself."""

    channel: Channel
    horizons: tuple[int, ...]

    def __call__(self, loop: Loop) -> tuple[Floats, Floats]:
        return loop.readout_equations(self.channel, list(self.horizons))


def least_errors(loop: Loop, equations: Equations) -> Floats:
    """Each output's error with the best read-out of `loop`."""
    covariance, targets = equations(loop)
    return np.asarray(1 - np.sum(targets * np.linalg.solve(covariance, targets.T).T, axis=1))


def count_products(rotation: Integers, gain: Integers, weights: Sequence[Integers] = ()) -> int:
    """Those of I or Q that are more than a shift. Each rotation is in two."""
    return int(np.sum(count_digits(np.concatenate([rotation, rotation, gain, *weights])) > 1))


@functools.lru_cache(maxsize=256)  # a search for word lengths asks for the same loop many times
def sparse_loop(
    codes: tuple[tuple[int, ...], tuple[int, ...]],
    formats: tuple[Format, Format],
    equations: Equations,
    ideal: tuple[float, ...],
    allowance: float,
) -> tuple[Integers, Integers]:
    """The rotation and gain `codes`, with digits dropped while the read-outs can make up for it.

    The errors stay within a share of `allowance` over `ideal`, or else no higher than they were.
    Every coefficient is cut to three digits, then to two and to one, so that none takes the room
    of several others. A product of two digits takes one clock, and keeps the feedback short.
    """
    current = [np.array(each, np.int64) for each in codes]

    def loop() -> Loop:
        return Loop(*(f.decode(each) for f, each in zip(formats, current, strict=True)))

    start = loop()
    limit = np.multiply(ideal, 1 + _LOOP_SHARE * allowance)
    limit = np.maximum(limit, least_errors(start, equations))
    slowest = start.pole_radius**_SLOWEST

    def load(part: int, index: int, code: int) -> float:
        """The highest error over its limit, with this code."""
        current[part][index] = code
        trial = loop()
        if trial.pole_radius > slowest:
            return np.inf
        return float(np.max(least_errors(trial, equations) / limit))

    for most in (3, 2, 1):
        for part, (rounded, target) in enumerate(zip(codes, formats, strict=True)):
            for index, near in enumerate(approximations(target.decode(rounded), target)):
                if count_digits(held := int(current[part][index])) > most:
                    sides = near[2 * most - 1 : 2 * most + 1].tolist()
                    loads = {code: load(part, index, code) for code in sides if code}
                    within = [code for code in loads if loads[code] <= 1]
                    current[part][index] = min(within, key=loads.__getitem__, default=held)
    return current[0], current[1]


def sparse_readout(
    rounded: Integers,
    target: Format,
    equation: tuple[Floats, Floats],
    limit: float,
    multiplied: int,
) -> Integers:
    """Weights with fewer digits than `rounded`, and an error within `limit` or no higher.

    `multiplied` of them keep a multiplier, and so make up for the others with all their bits.
    """
    covariance, right = equation
    exact = np.asarray(np.linalg.solve(covariance, right), np.float64)
    error = target.decode(rounded) - exact
    most = max(limit - float(1 - right @ exact), float(error @ covariance @ error))
    found = fewest_digits(exact, covariance, target, most)
    if found is not None and multiplied:
        free = np.argsort(-count_digits(found), kind="stable")[:multiplied].tolist()
        relaxed = fewest_digits(exact, covariance, target, most, free)
        candidates = [rounded, found] if relaxed is None else [rounded, found, relaxed]
    else:
        candidates = [rounded] if found is None else [rounded, found]
    return min(candidates, key=lambda each: np.sort(count_digits(each))[::-1][multiplied:].sum())
