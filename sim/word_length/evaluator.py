"""Losses and costs of candidates: from the journal where known, and otherwise from the workers."""

import functools
import importlib.metadata
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fadecore.boards.synthesis.families import Family, Resources
from fadecore.model.arrays import Floats
from fadecore.sim.support.cache import digest
from fadecore.sim.support.executor import Workers
from fadecore.sim.support.journal import Journal
from fadecore.sim.support.progress import Progress

from . import measuring
from .problem import Candidate, Problem
from .scenarios import Scenario

_LARGEST_BATCH = 12

Job = tuple[str, Callable[[Sequence[Candidate]], list[Any]]]
"""What a kind of result depends on, and the task that gives it for some candidates."""


@dataclass(frozen=True)
class Loss:
    """Fixed point's error over floating point's, [scenario, output], give or take `margin`."""

    ratio: Floats
    margin: Floats
    saturations: int

    @property
    def upper(self) -> Floats:
        return self.ratio + self.margin


class Evaluator:
    """`losses` and `costs` collect all that this study has asked for, in the order of asking."""

    def __init__(
        self,
        problem: Problem,
        scenarios: Sequence[Scenario],
        family: Family,
        workers: Workers,
        journal: Journal,
    ) -> None:
        self.problem, self.scenarios, self.family = problem, scenarios, family
        self._workers, self._journal = workers, journal
        self._identity = digest(
            importlib.metadata.version("fadecore"),
            json.dumps([problem.start.to_json(), problem.worst_case, problem.peaks]),
        )
        self.losses: dict[Candidate, Loss | None] = {}
        self.costs: dict[Candidate, Resources] = {}
        self.computed = 0
        self.ceiling: Floats | None = None
        """The loss over which `measure` need not be precise, [scenario, output]."""

    def measure(self, stage: str, candidates: Iterable[Candidate]) -> None:
        wanted = [c for c in dict.fromkeys(candidates) if c not in self.losses]
        self.losses |= zip(wanted, self.trial(stage, wanted, 0), strict=True)

    def trial(
        self, stage: str, candidates: Sequence[Candidate], trial: int, beside: Sequence[Job] = ()
    ) -> list[Loss | None]:
        """The jobs `beside` run at the same time, and `results` then has theirs at once."""
        jobs: list[Job] = []
        for index, scenario in enumerate(self.scenarios):
            ceiling = None if trial or self.ceiling is None else self.ceiling[index]
            task = functools.partial(
                measuring.measure, self.problem, scenario, trial, ceiling=ceiling
            )
            jobs.append((f"{scenario.identity} {trial} {ceiling}", task))
        found = [each[: len(jobs)] for each in self.results(stage, [*jobs, *beside], candidates)]
        return [
            Loss(
                np.array([result["ratio"] for result in results]),
                np.array([result["margin"] for result in results]),
                sum(result["saturations"] for result in results),
            )
            if results[0]
            else None
            for results in found
        ]

    def price(self, stage: str, candidates: Iterable[Candidate]) -> None:
        wanted = [c for c in dict.fromkeys(candidates) if c not in self.costs]
        job = (repr(self.family), functools.partial(measuring.price, self.problem, self.family))
        for candidate, (used,) in zip(wanted, self.results(stage, [job], wanted), strict=True):
            self.costs[candidate] = Resources(*used)

    def area(self, candidate: Candidate) -> float:
        return self.family.area(self.costs[candidate])

    def results(
        self, stage: str, jobs: Sequence[Job], candidates: Sequence[Candidate]
    ) -> list[list[Any]]:
        """For each candidate, the result of each job."""

        def key(job: Job, candidate: Candidate) -> str:
            return digest(self._identity, job[0], repr(candidate))[:24]

        batches = []
        for job in jobs:
            missing = [c for c in candidates if key(job, c) not in self._journal.values]
            # A batch shares one pass over the input, so there are as few as keep all workers busy.
            rounds = -(-len(missing) // (_LARGEST_BATCH * self._workers.count))
            count = min(len(missing), rounds * self._workers.count)
            batches += [(job, missing[start::count]) for start in range(count)]
        progress = Progress(stage, sum(len(batch) for _, batch in batches), "points")
        tasks = [functools.partial(job[1], batch) for job, batch in batches]
        for index, values in self._workers.run(tasks):
            job, batch = batches[index]
            for candidate, value in zip(batch, values, strict=True):
                self._journal.record(key(job, candidate), value)
            self.computed += len(batch)
            progress.advance(len(batch))
        return [[self._journal.values[key(job, c)] for job in jobs] for c in candidates]
