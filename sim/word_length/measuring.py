"""The tasks that workers run. Their results are plain JSON, so that a journal can hold them."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import Family
from fadecore.hdl.core import take_inventory
from fadecore.model import InputError
from fadecore.model.arrays import Floats, to_components

from .problem import Candidate, Problem
from .replay import replayed
from .scenarios import GROUPS, Scenario, squared_error

CONFIDENCE = 0.95
_SURE_MARGINS = 2.5
"""Five standard deviations, as a candidate is looked at after every chunk."""


def measure(
    problem: Problem,
    scenario: Scenario,
    trial: int,
    candidates: Sequence[Candidate],
    ceiling: Floats | None = None,
) -> list[dict[str, Any] | None]:
    """Each candidate's error over floating point's, by output; None if the model refuses it.

    The candidates share one pass over the input, which is made a chunk at a time. One that is
    far over the `ceiling` of any output leaves early, with the wider interval that it has by then.
    """
    designs = {}
    for candidate in candidates:
        with contextlib.suppress(InputError):
            designs[candidate] = problem.design(candidate).fixed
    names = problem.start.shape.horizons
    baseline = np.zeros((len(names), GROUPS))
    errors = {candidate: np.zeros_like(baseline) for candidate in designs}
    models: dict[Candidate, Any] = {}
    results: dict[Candidate, dict[str, Any]] = {}

    def summary(candidate: Candidate) -> dict[str, Any]:
        ratio = errors[candidate].sum(axis=1) / baseline.sum(axis=1)
        scatter = np.std(errors[candidate] - ratio[:, None] * baseline, axis=1, ddof=1)
        margin = stdtrit(GROUPS - 1, (1 + CONFIDENCE) / 2) * scatter / baseline.mean(axis=1)
        return {
            "ratio": ratio.tolist(),
            "margin": (margin / np.sqrt(GROUPS)).tolist(),
            "saturations": int(models[candidate].saturations),
        }

    for inputs, scoring in replayed(scenario, problem.start, trial) if designs else ():
        models = models or {c: fixed.model(inputs.shape[1]) for c, fixed in designs.items()}
        if scoring is not None:
            baseline += scoring.by_group(scoring.baseline)
        # Each candidate's outputs are scored while they are still in the processor's cache.
        for candidate in [c for c in models if c not in results]:
            outputs = models[candidate].process(inputs)
            if scoring is None:
                continue
            pairs = zip(names, scoring.targets, strict=True)
            error = np.array([squared_error(to_components(outputs[n]), t) for n, t in pairs])
            errors[candidate] += scoring.by_group(error + scoring.unseen * scoring.baseline)
            if ceiling is not None and baseline.all():
                found = summary(candidate)
                if np.any(found["ratio"] > ceiling + _SURE_MARGINS * np.array(found["margin"])):
                    results[candidate] = found
        if len(results) == len(designs):
            break
    results |= {candidate: summary(candidate) for candidate in designs if candidate not in results}
    return [results.get(candidate) for candidate in candidates]


def prepare(problem: Problem, scenarios: Sequence[Scenario]) -> None:
    """Make the samples that `measure` will need in this process."""
    for scenario in scenarios:
        replayed(scenario, problem.start, 0)


def price(problem: Problem, family: Family, candidates: Sequence[Candidate]) -> list[list[int]]:
    """Each candidate's estimated `Resources`."""
    return [list(estimate(take_inventory(problem.design(c)), family)) for c in candidates]
