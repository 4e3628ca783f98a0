"""Loss against word length: one signal at a time, and all together in each rounding mode."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fadecore.model import InputError
from fadecore.model.arrays import Floats
from fadecore.model.fixed_point.formats import DEFAULT_ROUNDING, MIN_BITS, ROUNDINGS

from .evaluator import Evaluator
from .problem import Candidate

_HOPELESS = 2.0
"""A sweep ends once the error is this many times that of ample words."""
_INVISIBLE = 0.005
"""It starts where the closed form says that the loss is still under this share of the limit."""
CLOSE_ENOUGH = 10 ** (0.02 / 10)
"""Where even ample words miss the limit, the result comes this close to them. Candidates are
measured in full up to twice as far."""
_LENGTHS_PER_ROUND = 3

Sweep = dict[int, Candidate]
"""The candidates that the model accepts, by word length, longest first."""


@dataclass(frozen=True)
class Sweeps:
    ample: Candidate
    by_signal: dict[str, Sweep]
    """The other open words are ample. Pinned signals are swept too, for information."""
    uniform: dict[str, Sweep]
    """By rounding mode: every open word at the same length."""


def _start(evaluator: Evaluator, make: Callable[[int], Candidate], bits: int, limit: Floats) -> int:
    """The longest length worth simulating, which is at most `bits`."""

    def predicted(length: int) -> Floats:
        fixed = evaluator.problem.design(make(length)).fixed
        return np.array([fixed.predicted_error(case.channel) for case in evaluator.scenarios])

    with contextlib.suppress(InputError):
        visible = predicted(bits) * (1 + _INVISIBLE * (limit - 1))
        while bits > MIN_BITS + 2 and np.all(predicted(bits - 2) <= visible):
            bits -= 2
    return bits


def sweep(evaluator: Evaluator, limit: Floats) -> Sweeps:
    """Shorten words until the error is hopeless, and well over `limit` times floating point's."""
    problem = evaluator.problem
    ample, own_rounding = problem.ample(), problem.start.spec.rounding or DEFAULT_ROUNDING

    def alone(name: str) -> Callable[[int], Candidate]:
        return lambda bits: ample.with_lengths({name: bits})

    def together(rounding: str) -> Callable[[int], Candidate]:
        base = ample._replace(rounding=None if rounding == own_rounding else rounding)
        return lambda bits: base.with_lengths(dict.fromkeys(problem.open_names, bits))

    signals = problem.start.reference.quantities
    makers = {
        name: (alone(name), bits) for name, bits in ample.bits if signals[name].role != "side"
    }
    if problem.open_names:
        longest = max(ample.lengths[name] for name in problem.open_names)
        makers |= {rounding: (together(rounding), longest) for rounding in ROUNDINGS}
    found: dict[str, Sweep] = {name: {} for name in makers}
    makers = {n: (make, _start(evaluator, make, bits, limit)) for n, (make, bits) in makers.items()}

    # Only now, so that the closed forms are worked out while the workers start.
    evaluator.measure("ample words", [ample])
    floor = evaluator.losses[ample]
    assert floor is not None
    evaluator.ceiling = np.maximum(limit, CLOSE_ENOUGH**2 * floor.upper)
    while makers:
        rounds = {
            name: {
                n: make(n) for n in range(bits, max(MIN_BITS - 1, bits - _LENGTHS_PER_ROUND), -1)
            }
            for name, (make, bits) in makers.items()
        }
        evaluator.measure("sweeps", (c for points in rounds.values() for c in points.values()))
        for name, points in rounds.items():
            found[name] |= {n: c for n, c in points.items() if evaluator.losses[c]}
            shortest = min(points)
            loss = evaluator.losses[points[shortest]]
            ceiling = _HOPELESS * max(floor.ratio.max(), limit.max())
            is_over = loss.ratio.max() > ceiling if loss else bool(found[name])
            if is_over or shortest == MIN_BITS:
                del makers[name]
            else:
                makers[name] = (makers[name][0], shortest - 1)
    uniform = {rounding: found.pop(rounding) for rounding in ROUNDINGS if rounding in found}
    return Sweeps(ample, found, uniform)
