"""DSP blocks against LUTs: what `hardware.max_multipliers` means for a study."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import Family
from fadecore.hdl.core import measure
from fadecore.model import Design
from fadecore.model.arrays import Floats, decibels
from fadecore.model.word_lengths import choose_formats

from .problem import Candidate, Problem
from .scenarios import Recorded, Scenario

_DIGIT_SHARES = (0.3, 0.1, 0.03)
"""Of the tightest limit, in dB: what saving digits may cost, in the order to try."""
_MOST_SPENT = 0.5
"""Of any scenario's limit, the most that may be gone before a single data word is rounded."""
_FRONT_SHARES = (0.125, 0.25, 0.5)
"""Of the multipliers that can be traded. The first few replace the most adders."""


def with_digit_loss(problem: Problem, scenarios: Sequence[Scenario], limit: Floats) -> Problem:
    """`problem`, with a `hardware.digit_loss_db` that suits `limit`, if it needs one and has none.

    It raises an InputError if the core cannot keep to its `max_multipliers`.
    """
    start, hardware = problem.start, problem.start.spec.hardware
    if hardware.max_multipliers is None:
        return problem
    measure(start)
    if hardware.digit_loss_db is not None:
        return problem

    def allowing(loss_db: float) -> Design:
        spec = _with_hardware(start, digit_loss_db=float(f"{loss_db:.2g}")).spec
        return Design(spec, start.reference, choose_formats(spec, start.reference))

    # On a recording all distance from floating point counts, even that of a loop that is as good.
    if any(isinstance(scenario, Recorded) for scenario in scenarios):
        return dataclasses.replace(problem, start=allowing(0))
    # Digits are chosen on the spec's channel, and may cost more on another.
    channels = [scenario.channel for scenario in scenarios]
    exact = np.array([start.reference.predicted_error(channel) for channel in channels])
    for share in _DIGIT_SHARES:
        trial = allowing(float(np.clip(share * decibels(limit.min()), 0, 1)))
        errors = np.array([trial.fixed.realised.predicted_error(each) for each in channels])
        if np.all(errors / exact - 1 <= _MOST_SPENT * (limit - 1)):
            return dataclasses.replace(problem, start=trial)
    return dataclasses.replace(problem, start=allowing(0))


def multiplier_front(
    problem: Problem, family: Family, candidates: Sequence[Candidate]
) -> list[list[dict[str, int]]]:
    """For each candidate, its cost at some values of `max_multipliers`, the lowest first.

    All of its points have the same coefficients and words, and so the same loss. Each takes
    fewer LUTs than the one before. There are none if no product can be made of shifts and adds.
    """
    return [_front(problem.design(candidate), family) for candidate in candidates]


def _front(design: Design, family: Family) -> list[dict[str, int]]:
    design = _with_hardware(design, max_multipliers=None, digit_loss_db=None)
    (usual, whole), (leanest, least) = measure(design), measure(design, spare=0)
    tradable = usual.multipliers - leanest.multipliers
    if tradable <= 0:
        return []
    # Multipliers come in pairs where I and Q run side by side.
    spares = {2 * round(share * tradable / 2) for share in _FRONT_SHARES} - {0, tradable}
    inventories = {0: least, tradable: whole} | {n: measure(design, spare=n)[1] for n in spares}
    costs = {spare: estimate(inventories[spare], family) for spare in sorted(inventories)}
    return [
        {"max_multipliers": leanest.multipliers + spare}
        | {**cost._asdict(), "area": round(family.area(cost))}
        for spare, cost in costs.items()
        # A multiplier can cost more LUTs than it saves, where it takes a term out of a shared sum.
        if all(cost.luts < other.luts for fewer, other in costs.items() if fewer < spare)
    ]


def _with_hardware(design: Design, **changes: Any) -> Design:
    hardware = dataclasses.replace(design.spec.hardware, **changes)
    return dataclasses.replace(design, spec=dataclasses.replace(design.spec, hardware=hardware))
