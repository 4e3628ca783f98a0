"""The cheapest mixed word lengths within a limit.

Losses nearly add up from signal to signal, and so do costs. The sweeps and a table of costs thus
give a knapsack problem, which is solved as a whole: a step such as a DSP block's width is found
even if every other word must grow to pay for it. Only its best solutions are then simulated.
"""

from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Floats, Integers

from .evaluator import Evaluator
from .problem import Candidate
from .sweeps import Sweeps

_FRONT_SHARES = (0.15, 0.3, 0.5, 0.65, 0.8, 0.9, 1.0, 1.15, 2.0, 3.0)
"""The shares of the allowed loss at which the first round looks."""
_NEGLIGIBLE_SHARE = 0.01
_FEWEST_OPTIONS = 3
_MOST_SOLUTIONS = 20_000
_PER_ROUND = 12
_MOST_ROUNDS = 8
_OUTER_ROLES = ("input", "output")
"""Their rounding noise adds to that of the other words, whatever those are."""
_DOUBT = 0.15
"""The share of the allowed loss by which such a sum may be off."""


class _Solutions(NamedTuple):
    """Word lengths [solution, open signal], cheapest first, with their estimates."""

    lengths: Integers
    area: Floats
    share: Floats
    """Of the allowed loss, on the output and scenario where that is highest."""


class Search:
    """`limit` is the highest error over floating point's, [scenario, output]."""

    def __init__(self, evaluator: Evaluator, sweeps: Sweeps, limit: Floats) -> None:
        self._evaluator, self._sweeps, self._limit = evaluator, sweeps, limit
        self._names = evaluator.problem.open_names
        floor = evaluator.losses[sweeps.ample]
        assert floor is not None
        self._floor, self._room = floor, np.maximum(limit - floor.upper, 1e-9)

    def is_within(self, candidate: Candidate) -> bool:
        """Whether its whole confidence interval was measured so, in every output and scenario."""
        loss = self._evaluator.losses.get(candidate)
        return loss is not None and bool(np.all(loss.upper <= self._limit))

    def best_uniform(self) -> Candidate | None:
        """The shortest single length that is within the limit, in any rounding mode."""
        within = [
            (bits, candidate.rounding is not None, candidate)
            for sweep in self._sweeps.uniform.values()
            for bits, candidate in sweep.items()
            if self.is_within(candidate)
        ]
        return min(within, key=lambda entry: entry[:2])[2] if within else None

    def cheapest(self) -> Candidate:
        evaluator, ample = self._evaluator, self._sweeps.ample
        self._evaluate([ample, self.best_uniform() or ample], price_all=True)
        if not self._names:
            return ample
        options = self._options()
        solutions = self._solve(options)
        fitting = (np.flatnonzero(solutions.share <= share) for share in _FRONT_SHARES)
        tried = sorted({int(indices[0]) for indices in fitting if len(indices)})
        self._evaluate([self._candidate(solutions, index) for index in tried], price_all=True)

        best, stale_rounds = self._best(), 0
        for _ in range(_MOST_ROUNDS):
            promising = self._promising(solutions, tried, best)
            tried += promising
            nearby = [self._candidate(solutions, index) for index in promising]
            nearby += [
                best.with_lengths({n: best.lengths[n] - 1})
                for n in self._names
                if self._may_shorten(options[n], best.lengths[n])
            ]
            self._evaluate([c for c in nearby if self._has_chance(c, best)], price_all=False)
            stale_rounds = (
                stale_rounds + 1 if evaluator.area(self._best()) >= evaluator.area(best) else 0
            )
            best = self._best()
            if stale_rounds == 2:
                break
        return best

    @staticmethod
    def _may_shorten(choices: dict[int, Floats], bits: int) -> bool:
        """False if the sweep has shown that one bit less would use up the limit by itself."""
        return bits - 1 in choices and choices[bits - 1].max() < 1.2

    def _has_chance(self, candidate: Candidate, best: Candidate) -> bool:
        """False if others that differ in their outer words alone have shown that it will fail."""
        signals, losses = self._evaluator.problem.start.reference.quantities, self._evaluator.losses
        outer = [name for name in self._names if signals[name].role in _OUTER_ROLES]
        own = {name: candidate.lengths[name] for name in outer}

        def outer_shares(each: Candidate) -> Floats | None:
            alone = [self._sweeps.by_signal[name].get(each.lengths[name]) for name in outer]
            if None in alone:
                return None
            return sum(map(self._shares, filter(None, alone)), np.zeros(self._limit.size))

        held, added = losses[best], outer_shares(candidate)
        if held is None or added is None:
            return True
        allowed = 1 + _DOUBT - ((held.margin - self._floor.margin) / self._room).ravel()
        verdicts = [
            np.all(self._shares(other) - removed + added <= allowed)
            for other, loss in losses.items()
            if loss and other.with_lengths(own) == candidate
            if (removed := outer_shares(other)) is not None
        ]
        return any(verdicts or [True])

    def _evaluate(self, candidates: list[Candidate], *, price_all: bool) -> None:
        evaluator = self._evaluator
        evaluator.measure("search", candidates)
        wanted = [c for c in candidates if self.is_within(c) or (price_all and evaluator.losses[c])]
        evaluator.price("costs", wanted)

    def _best(self) -> Candidate:
        evaluator = self._evaluator
        within = [c for c in evaluator.costs if self.is_within(c)]
        return min(
            within or [self._sweeps.ample],
            key=lambda c: (evaluator.area(c), sum(c.lengths.values())),
        )

    def _shares(self, candidate: Candidate) -> Floats:
        """What `candidate` loses beyond ample words, over the room that those leave."""
        loss = self._evaluator.losses[candidate]
        assert loss is not None
        return np.maximum((loss.ratio - self._floor.ratio) / self._room, 0).ravel()

    def _options(self) -> dict[str, dict[int, Floats]]:
        """For each open signal, the lengths worth considering, with their shares of the loss."""
        options: dict[str, dict[int, Floats]] = {}
        for name in self._names:
            options[name] = {}
            for bits, candidate in reversed(self._sweeps.by_signal[name].items()):
                shares = self._shares(candidate)
                if shares.max() <= max(_FRONT_SHARES):
                    options[name][bits] = shares
                if shares.max() < _NEGLIGIBLE_SHARE and len(options[name]) >= _FEWEST_OPTIONS:
                    break
            else:
                options[name][self._sweeps.ample.lengths[name]] = np.zeros(self._limit.size)
        return options

    def _solve(self, options: dict[str, dict[int, Floats]]) -> _Solutions:
        evaluator = self._evaluator
        fair = 1 / len(options)
        centre = self._sweeps.ample.with_lengths(
            {
                name: next((bits for bits, s in choices.items() if s.max() <= fair), max(choices))
                for name, choices in options.items()
            }
        )
        axes = {n: [centre.with_lengths({n: bits}) for bits in options[n]] for n in options}
        evaluator.price("costs", (candidate for axis in axes.values() for candidate in axis))

        lengths, area = np.zeros((1, 0), np.int64), np.array([evaluator.area(centre)])
        shares = np.zeros((1, self._limit.size))
        for name, choices in options.items():
            extra = np.array([evaluator.area(c) - evaluator.area(centre) for c in axes[name]])
            earlier, choice = np.divmod(np.arange(len(area) * len(choices)), len(choices))
            lengths = np.column_stack([lengths[earlier], np.array(list(choices))[choice]])
            area = area[earlier] + extra[choice]
            shares = shares[earlier] + np.array(list(choices.values()))[choice]
            kept = _thin_out(area, shares)
            lengths, area, shares = lengths[kept], area[kept], shares[kept]
        return _Solutions(lengths, area, shares.max(axis=1))

    def _promising(self, solutions: _Solutions, tried: list[int], best: Candidate) -> list[int]:
        """Untried solutions that look cheaper than `best`, and about as good as any that held."""
        held = [n for n in tried if self.is_within(self._candidate(solutions, n))]
        reach = 1.15 * max([0.8, *solutions.share[held]])
        area = min([self._evaluator.area(best), *solutions.area[held]]) * 1.002
        open_ones = np.setdiff1d(
            np.flatnonzero((solutions.area < area) & (solutions.share <= reach)), tried
        )
        # First those that no cheaper one beats in accuracy, then the most accurate of the rest.
        share = solutions.share[open_ones]
        is_front = share <= np.minimum.accumulate(share)
        front = open_ones[is_front]
        rest = open_ones[~is_front][np.argsort(share[~is_front], kind="stable")]
        spread = front[:: max(1, -(-len(front) // _PER_ROUND))]
        return [int(index) for index in [*spread, *rest][:_PER_ROUND]]

    def _candidate(self, solutions: _Solutions, index: int) -> Candidate:
        lengths = dict(zip(self._names, solutions.lengths[index].tolist(), strict=True))
        return self._sweeps.ample.with_lengths(lengths)


def _thin_out(area: Floats, shares: Floats) -> Integers:
    """The indices to keep, cheapest first: if too many, the cheapest in each cell of a grid."""
    order = np.argsort(area, kind="stable")
    order = order[shares[order].max(axis=1) <= max(_FRONT_SHARES)]
    cell = 0.005
    while len(order) > _MOST_SOLUTIONS:
        cells = np.floor(shares[order] / cell).astype(np.int16)  # these sort by radix
        ranked = np.lexsort(cells.T)
        is_first = np.diff(cells[ranked], axis=0, prepend=-1).any(axis=1)
        order, cell = order[np.sort(ranked[is_first])], cell * 1.5
    return order
