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
from fadecore.model.arrays import to_components

from .problem import Candidate, Problem
from .scenarios import GROUPS, Scenario, squared_error

CONFIDENCE = 0.95


def measure(
    problem: Problem, scenario: Scenario, trial: int, candidates: Sequence[Candidate]
) -> list[dict[str, Any] | None]:
    """Each candidate's error over floating point's, by output; None if the model refuses it.

    The candidates share one pass over the input, which is made a chunk at a time.
    """
    designs = {}
    for candidate in candidates:
        with contextlib.suppress(InputError):
            designs[candidate] = problem.design(candidate).fixed
    shape = (len(problem.start.shape.horizons), GROUPS)
    baseline, errors = np.zeros(shape), {candidate: np.zeros(shape) for candidate in designs}
    input_formats = {candidate: tuple(d.inputs.values()) for candidate, d in designs.items()}
    by_inputs = {input_formats[candidate]: fixed for candidate, fixed in designs.items()}
    models: dict[Candidate, Any] = {}
    for chunk in scenario.chunks(problem.start, trial) if designs else ():
        values = to_components(chunk.inputs).reshape(*chunk.inputs.shape[:2], -1)
        inputs = {words: fixed.encode(values) for words, fixed in by_inputs.items()}
        models = models or {c: fixed.model(values.shape[1]) for c, fixed in designs.items()}
        codes = {c: models[c].process_codes(inputs[input_formats[c]]) for c in designs}
        if (scoring := chunk.scoring) is None:
            continue
        baseline += scoring.by_group(scoring.baseline)
        for candidate, fixed in designs.items():
            error = squared_error(fixed.decode(codes[candidate])[: shape[0]], scoring.targets)
            errors[candidate] += scoring.by_group(error + scoring.unseen * scoring.baseline)

    def summary(candidate: Candidate) -> dict[str, Any]:
        ratio = errors[candidate].sum(axis=1) / baseline.sum(axis=1)
        scatter = np.std(errors[candidate] - ratio[:, None] * baseline, axis=1, ddof=1)
        margin = stdtrit(GROUPS - 1, (1 + CONFIDENCE) / 2) * scatter / baseline.mean(axis=1)
        return {
            "ratio": ratio.tolist(),
            "margin": (margin / np.sqrt(GROUPS)).tolist(),
            "saturations": int(models[candidate].saturations),
        }

    return [summary(candidate) if candidate in designs else None for candidate in candidates]


def price(problem: Problem, family: Family, candidates: Sequence[Candidate]) -> list[list[int]]:
    """Each candidate's estimated `Resources`."""
    return [list(estimate(take_inventory(problem.design(c)), family)) for c in candidates]
