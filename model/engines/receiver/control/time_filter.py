"""The weights along time, for whichever pilot symbols there are."""

import math

import numpy as np

from fadecore.model.engines.receiver.jobs import ANGLE_BITS, ColumnField, Outbound
from fadecore.model.firmware.language import Part, argmin, code, integers, reals

from .workspace import Workspace

LEAST_NOISE = 1e-4
"""The inverse factor reaches one over its square root, and a real ends at 128."""
_AGE_RANGE = 1 << 24
"""Modulo this, a dropped tap has the longest time left."""


class TimeFilter(Part):
    """Each comb keeps its latest pilot symbols in a ring, and has a tap for each.

    A group is the taps that are solved together: a comb's, or all of a port set's if the combs
    are joint. With R their correlations and r those with the wanted symbol, the weights are
    (R + noise I)^-1 r: Dong 2007, (25). That inverse is kept as M' M, where M is the inverse of
    the Cholesky factor. A tap without a pilot has a row of zeros in M, and so counts for nothing.
    """

    def __init__(self, work: Workspace) -> None:
        plan, standard = work.plan, work.standard
        self.work, self.plan = work, plan
        self.combs, sets = standard.combs, -(-standard.ports // standard.ports_in_set)
        self.taps = self.combs * plan.depth
        self.size = self.taps if plan.is_joint else plan.depth
        self.groups, self.oldest = self.taps // self.size, plan.oldest
        self.ages, self._addresses = integers(sets * self.taps), integers(sets * self.taps)
        self._heads = integers(sets * self.combs)
        groups = sets * self.groups
        self._is_sorted = plan.lanes == 1 and standard.is_continuous
        """If so, taps stay in the order of their ages. The same ages and factor then recur."""
        self._phases = self.combs if self._is_sorted and plan.is_joint else 1
        self._slots = integers(groups)
        """Each group's factor: there is one for each comb that may have had the latest pilots."""
        slots = groups * self._phases
        self._factors, self._spectra = reals(slots, self.size, self.size), integers(slots)
        self._noises, self._solved_ages = reals(slots), integers(slots, self.size * self._is_sorted)
        self._lives = integers(groups)
        """The rows for which each factor still holds."""
        self._has_steady, self._rotates = plan.steady is not None, plan.choices is not None
        self._streaks = integers(groups)
        """Pilot symbols in a row that were not missing."""
        self._cosines, self._sines = reals(sets * self.taps), reals(sets * self.taps)
        self._offsets, self._turned = reals(sets), integers(sets)
        """The frequency offset of those phasors, and the rows since; `oldest` if stale."""
        self.spectrum, self.noise, self.offset = 0, 0.0, 0.0
        self.noise_gain = 0.0
        """The sum of the squares of port 0's latest weights; 0 before the first."""

    def clear(self) -> None:
        self.ages[:] = self.oldest
        self._addresses[:] = -1
        self._heads[:] = 0
        for group in range(len(self._slots)):
            self._slots[group] = group * self._phases
        self.miss()
        self.spectrum = self.plan.first_spectrum
        self.noise = min(max(self.plan.noise * self.plan.noise_gains[0], LEAST_NOISE), 8.0)
        self.offset = 0.0
        self.noise_gain = 0.0
        self._turned[:] = self.oldest
        self.expire()

    def expire(self) -> None:
        self._lives[:] = 0

    def miss(self) -> None:
        if self._has_steady:
            self._streaks[:] = 0

    def advance(self) -> None:
        self.ages[:] = np.minimum(self.ages + 1, self.oldest)
        self._lives[:] = np.maximum(self._lives - 1, 0)
        if self._rotates:
            self._turned[:] = np.minimum(self._turned + 1, self.oldest)

    def add(self, port_set: int, comb: int, columns: int) -> int:
        """Returns the comb's tap that the present row gets. A step has `columns` words."""
        ring = port_set * self.combs + comb
        depth = self.plan.depth
        place = self._heads[ring]
        self._heads[ring] = place + 1 if place + 1 < depth else 0
        first = ring * depth
        tap = first + (depth - 1 if self._is_sorted else place)
        if self._is_sorted and depth > 1:
            self.ages[first : first + depth - 1] = self.ages[first + 1 : first + depth]
            self._addresses[first : first + depth - 1] = self._addresses[first + 1 : first + depth]
        self.ages[tap] = 0
        self._addresses[tap] = place // self.plan.lanes * columns
        group = port_set if self.plan.is_joint else ring
        self._slots[group] = ring if self._phases > 1 else group
        self._lives[group] = 0
        self._turned[port_set] = self.oldest
        if self._has_steady:
            self._streaks[group] = min(self._streaks[group] + 1, self.size)
        return int(tap)

    def address(self, tap: int) -> int:
        return int(self._addresses[tap])

    def start_job(self, port_set: int, symbol: int, phase: float, loads: bool) -> None:
        """Send `filter_job`, and if it `loads` them the taps, for the row `lag` before `symbol`."""
        work = self.work
        first = port_set * self.taps
        if loads:
            for index in range(self.groups):
                self._weigh(port_set, index, symbol)
            self._rotate(port_set, first)
        if self._rotates:
            phase += self._offsets[port_set] * (self._turned[port_set] - self.plan.lag)
        work.filter_job[ColumnField.STEPS] = work.steps
        work.filter_job[ColumnField.PHASE] = code(phase, ANGLE_BITS)
        work.filter_job[ColumnField.TAPS] = self.taps if loads else 0
        work.ports.send(Outbound.COLUMN, work.filter_job)
        if loads:
            work.ports.send(Outbound.COLUMN, self._addresses[first : first + self.taps])
            work.ports.send(Outbound.COLUMN, work.real[: self.taps])
            work.ports.send(Outbound.COLUMN, work.imag[: self.taps])

    def _weigh(self, port_set: int, index: int, symbol: int) -> None:
        work = self.work
        size = self.size
        depth = self.plan.depth
        group = port_set * self.groups + index
        weights = work.weights[index * size : index * size + size]
        if self._has_steady and self._streaks[group] == size:
            for n in range(size // depth):
                shift = (
                    0 if self._is_sorted else depth - self._heads[port_set * self.combs + index + n]
                )
                own = work.steady[port_set, symbol % work.steady_period, index + n]
                weights[n * depth : n * depth + depth] = own[shift : shift + depth]
            return
        start = group * size
        slot = self._slots[group]
        if not self._lives[group]:
            self._refresh(group, slot)
        factor = self._factors[slot]
        work.apart[:size] = abs(self.ages[start : start + size] - self.plan.lag)
        work.real[:size] = self.plan.correlations[self._spectra[slot]][work.apart[:size]]
        work.waves[:size] = factor @ work.real[:size]
        weights[:] = factor.T @ work.waves[:size]

    def _refresh(self, group: int, slot: int) -> None:
        work = self.work
        size = self.size
        ages = self.ages[group * size : group * size + size]
        work.apart[:size] = self.oldest - 1 - ages
        work.apart[:size] = work.apart[:size] % _AGE_RANGE
        self._lives[group] = min(work.apart[argmin(work.apart[:size])] + 1, self.oldest)
        if self._is_sorted:
            work.apart[:size] = abs(ages - self._solved_ages[slot])
            work.apart[:size] = 0 - work.apart[:size]
            if (
                self._spectra[slot] == self.spectrum
                and self._noises[slot] == self.noise
                and not work.apart[argmin(work.apart[:size])]
            ):
                return
            self._solved_ages[slot] = ages
            self._noises[slot] = self.noise
        self._spectra[slot] = self.spectrum
        self._factorise(group, slot)

    def _factorise(self, group: int, slot: int) -> None:
        """Row by row: each is the tap's error of prediction from those before, at unit power."""
        work = self.work
        size = self.size
        start = group * size
        ages = self.ages[start : start + size]
        factor = self._factors[slot]
        curve = self.plan.correlations[self.spectrum]
        own = 1 + self.noise
        for tap in range(size):
            count = tap + 1
            row = factor[tap, :count]
            row[:] = 0.0
            age = ages[tap]
            if age < self.oldest:
                work.apart[:count] = abs(ages[:count] - age)
                work.real[:count] = curve[work.apart[:count]]
                work.waves[:count] = factor[:count, :count] @ work.real[:count]
                left = own - float(work.waves[:count] @ work.waves[:count])
                scale = 1 / math.sqrt(max(left, self.noise))
                work.real[:count] = factor[:count, :count].T @ work.waves[:count]
                row[:] = work.real[:count] * -scale
                row[tap] = scale

    def _rotate(self, port_set: int, first: int) -> None:
        """Turn each tap on by the frequency offset since its symbol, as of the latest pilots."""
        work = self.work
        taps = self.taps
        weights = work.weights[:taps]
        if self._rotates and not port_set:
            self.noise_gain = float(weights @ weights)
        if self.plan.is_joint and self.combs > 1:
            weights[:] = weights * self.combs
        if not self._rotates:
            work.real[:taps] = weights
            return
        cosines = self._cosines[first : first + taps]
        sines = self._sines[first : first + taps]
        if self._turned[port_set] == self.oldest:
            work.waves[:taps] = self.ages[first : first + taps] * self.offset
            work.phasors(taps)
            cosines[:] = work.waves[:taps]
            sines[:] = work.waves[taps : 2 * taps]
            self._offsets[port_set] = self.offset
            self._turned[port_set] = 0
        work.real[:taps] = weights * cosines
        work.imag[:taps] = weights * sines
