"""Measures the noise and the delays from one symbol's pilots, and picks the band's filter."""

import math

import numpy as np

from fadecore.model.engines.receiver.jobs import Inbound
from fadecore.model.engines.receiver.plan import Choices
from fadecore.model.firmware.language import (
    PAIR_FRACTION,
    Part,
    argmin,
    code,
    correlate,
    integers,
    pairs,
    reals,
    table,
    tapered,
)

from .workspace import TINY, Workspace, angle, wrapped

_MEMORY = 48
"""Symbols in the average of the correlations."""
_ALARM = 8.0
"""A symbol is unlike the average if the filter takes this much more from it, over the square root
of its pilots. That is some five standard deviations of what it takes from noise."""
_SCATTER = 6.0
"""Likewise for the gaps: those within this of the lowest hold noise alone."""
_PENALTY = 32.0
_SHARPENING = 0.85
"""Of the power. All of it would now and then make a wide channel seem narrow."""
_DOUBT, _BURST_DOUBT = 2.0, 10.0
"""Noise looks like paths while few pilots are averaged. So a wide filter is charged this much more
of it, over the square root of their number. A burst's choice is final, and from two symbols."""


class DelayScratch(Part):
    """What all allocations share."""

    def __init__(self, work: Workspace, choices: Choices) -> None:
        self.work, self.choices, self.lags = work, choices, choices.lags
        longest = choices.longest_probe
        self.samples, self._taper = pairs(longest + self.lags), integers(longest)
        self.ramp = table(np.arange(max(longest, self.lags)))
        self.sums, self.row = reals(self.lags, 2), reals(2 * self.lags)
        self.costs, self.terms = (reals(max(len(choices.errors), longest)) for _ in range(2))
        self.newer, self.older = pairs(longest), pairs(longest)
        self.tapered_count = 0
        self._energy = self.first_lag = 0.0
        """The taper's power, and its correlation at a lag of one over that."""

    def take(self, count: int, level: int, unit: int) -> None:
        """Receive a probe. `row` gets its correlations, as if summed over `unit` pilots.

        Tapered, they are those of a true spectrum, whose leakage is far under any noise.
        """
        lags = self.lags
        if count != self.tapered_count:
            self._make_taper(count)
        samples = self.samples[:count]
        self.work.ports.receive(Inbound.PROBES, samples)
        samples[:] = tapered(samples, self._taper[:count])
        self.samples[count : count + lags] = 0
        correlate(self.sums, self.samples, samples, level)
        scale = unit * 0.25 / (self._energy * 0.25)
        self.row[:lags] = self.sums[:, 0] * scale
        self.row[lags:] = self.sums[:, 1] * scale

    def sharpen(self, count: int, power: float) -> None:
        """Add to `row` what the taper has taken from one path of this power at the mean delay.

        Without that, a few pilots would make any channel seem wide. The taper's correlation at
        the share u of its length is (1 - u)^5 (1 + 5 u + 9 u^2 + 5 u^3 + u^4).
        """
        lags = self.lags
        share = self.costs[:lags]
        kept = self.terms[:lags]
        share[:] = np.minimum(self.ramp[:lags] * (1 / (count + 1)), 1.0)
        kept[:] = (((share + 5.0) * share + 9.0) * share + 5.0) * share + 1.0
        share[:] = 1.0 - share
        kept[:] = kept * share * share * share * share * share
        kept[:] = (1.0 - kept) * power
        self.row[:lags] = self.row[:lags] + kept

    def _make_taper(self, count: int) -> None:
        """(1 - x^2)^2, which is close to a Hann window."""
        step = 2 / (count + 1)
        x = self.costs[:count]
        square = self.terms[:count]
        x[:] = self.ramp[:count] * step + (step - 1)
        square[:] = x * x
        x[:] = 0.9999 - square
        square[:] = x * x
        self._taper[:count] = code(square, PAIR_FRACTION)
        self._energy = float(square @ square)
        self.first_lag = float(square[1:] @ square[: count - 1]) / self._energy
        self.tapered_count = count


class DelayTuner(Part):
    """Delays are in turns from one measured pilot to the next, and powers in the tuner's units."""

    def __init__(self, scratch: DelayScratch) -> None:
        self.scratch, self.work, self.choices = scratch, scratch.work, scratch.choices
        self._lags, self._widens = scratch.lags, scratch.work.standard.is_continuous
        self._doubt = _DOUBT if self._widens else _BURST_DOUBT
        self.correlations = reals(2 * self._lags)
        self._watch = reals(2 * self._lags if self._widens else 1)
        """The chosen filter's row of `errors`, for correlations that are not rotated."""
        self.count = self.averaged = self.is_watching = self.filter = 0
        self.scatter = self.floor = self.mean = self.flatness = self.centre = 0.0
        """`flatness` is the channel's correlation from one pilot to the next."""

    def clear(self) -> None:
        self.correlations[:] = 0.0
        self.averaged = 0
        self.is_watching = 0
        self.floor = 0.0
        self.mean = 0.0
        self.flatness = 1.0

    def take(self, count: int, level: int, unit: int, safe_centre: float) -> bool:
        """Average one symbol in. Returns whether it was unlike those before, which it replaces."""
        scratch = self.scratch
        scratch.take(count, level, unit)
        self.count = count
        root = math.sqrt(count * (1 / 16)) * 4
        is_new = False
        if self._widens and self.is_watching:
            usual = max(float(self._watch @ self.correlations), TINY)
            taken = float(self._watch @ scratch.row)
            ratio = 1 + _ALARM / root
            # Far less is news too, as after a step of the gain. Noise scatters wider that way.
            if taken > usual * ratio or taken * ratio * ratio < usual:
                is_new = True
                self.averaged = 0
        self.averaged = min(self.averaged + 1, _MEMORY)
        share = 1 / self.averaged
        scratch.row[:] = (scratch.row - self.correlations) * share
        self.correlations[:] = self.correlations + scratch.row
        self.scatter = math.sqrt(share) / root
        self._measure(1 + _SCATTER * self.scatter, safe_centre)
        return is_new

    def _measure(self, scatter: float, safe_centre: float) -> None:
        scratch = self.scratch
        gaps = len(self.choices.gaps)
        powers = scratch.costs[:gaps]
        powers[:] = self.choices.gaps @ self.correlations
        limit = max(powers[argmin(powers)], 0.0) * scatter
        total = 0.0
        found = 0
        for gap in range(gaps):
            if powers[gap] <= limit:
                total += powers[gap]
                found += 1
        real = self.correlations[1]
        imag = self.correlations[self._lags + 1]
        shared = math.sqrt(real * real + imag * imag) / scratch.first_lag
        # A few pilots leave no gap. What neighbours do not share is then a closer limit.
        self.floor = max(min(total / max(found, 1), self.correlations[0] - shared), TINY)
        self.flatness = min(shared / max(self.correlations[0] - self.floor, TINY), 1.0)
        self.mean = safe_centre + wrapped(-angle(real, imag) - safe_centre)

    def choose(self, time_gain: float, safe_centre: float) -> None:
        """The filter of least error, if the filter along time passes `time_gain` of the noise."""
        scratch = self.scratch
        choices = self.choices
        lags = self._lags
        safe = len(choices.filters) - 1
        self.work.waves[:lags] = scratch.ramp[:lags] * self.mean
        self.work.phasors(lags)
        _turn(scratch, scratch.row, self.correlations, 1)
        scratch.sharpen(self.count, max(self.correlations[0] - self.floor, 0.0) * _SHARPENING)
        costs = scratch.costs[: safe + 1]
        terms = scratch.terms[: safe + 1]
        costs[:safe] = choices.errors[:safe] @ scratch.row
        costs[safe] = choices.errors[safe] @ self.correlations
        # What a filter takes from the noise is no error, and what it passes is.
        terms[:] = (
            choices.noise_gains * (time_gain + self._doubt * self.scatter) - choices.errors[:, 0]
        ) * self.floor
        costs[:] = costs + terms
        # Pilots cannot tell a delay from one a turn later, so none may lie half a turn from safe.
        terms[:] = abs(choices.offsets - (safe_centre - self.mean)) + choices.reaches
        terms[:] = np.maximum(terms - 0.5, 0.0) * _PENALTY
        costs[:safe] = costs[:safe] + terms[:safe]
        best = argmin(costs)
        self.filter = choices.filters[best]
        self.centre = safe_centre if best == safe else self.mean + choices.offsets[best]
        if self._widens:
            self._watch[:] = choices.errors[best]
            if best != safe:
                scratch.row[:] = self._watch
                _turn(scratch, self._watch, scratch.row, -1)
            self.is_watching = 1


def _turn(scratch: DelayScratch, target: np.ndarray, source: np.ndarray, sense: int) -> None:
    """`source` times the workspace's phasors, or for a `sense` of -1 their conjugates."""
    lags = scratch.lags
    cosines = scratch.work.waves[:lags]
    sines = scratch.work.waves[lags : 2 * lags]
    crossed = scratch.terms[:lags]
    crossed[:] = source[lags:] * sines * sense
    target[:lags] = source[:lags] * cosines - crossed
    crossed[:] = source[:lags] * sines * sense
    target[lags:] = source[lags:] * cosines + crossed
