"""Measures the frequency offset and the Doppler spread from pairs of pilot symbols."""

import math

import numpy as np

from fadecore.model.firmware.language import Part, argmin, reals

from .time_filter import TimeFilter
from .workspace import TINY, Workspace, angle, cosine, wrapped

_OFFSET_DECAY, _FIT_DECAY = 0.996, 0.985
"""Per pair."""
_CLEARLY, _BY_FAR = 0.99, 0.7
"""The misfit that is worth a change, over the present spectrum's."""
_WARY_PAIRS = 4
"""After an alarm the safe spectrum holds for so many, while symbols from before it are kept."""
_SKEW_PILOTS = 6
_COHERENT = 0.6
"""Symbols that correlate less say nothing of the offset, unless there are no closer ones."""
_ALARM, _ALARM_LEAST = 6.0, 0.004
"""A pair shows a faster channel if it differs by so many times what was expected, plus a share
of the power. Few paths make that difference scatter as an exponential does."""
_NARROWING = 0.25
"""A burst's offset is believed if the spectrum about it is this share of the one about zero."""


class DopplerTuner(Part):
    """It sets the time filter's offset and spectrum.

    The spectrum is that of the least absolute misfit to the pairs' correlations. Those spectra are
    flat, so the one that fits ends a fifth above a Jakes channel's highest Doppler.
    """

    def __init__(self, work: Workspace, time: TimeFilter, is_on: bool) -> None:
        self.plan, self.time, self._misses, self._is_on = work.plan, time, work.misses, is_on
        self._is_brief = not work.standard.is_continuous
        self._misfits = reals(len(work.plan.correlations))
        self._centred = reals(len(work.plan.correlations) if self._is_brief else 1)
        """A burst's misfits if there were no offset."""
        self._skewed, timetable = work.skewed, work.standard.timetable()[0]
        rows = np.count_nonzero(timetable if work.plan.is_joint else timetable & 1)
        self._closest = math.ceil(len(timetable) / rows)
        self.evidence = self.skew = 0.0
        self.wary = 0

    def clear(self, pilots: int) -> None:
        """Few `pilots` scatter widely, and too narrow a spectrum costs more than too wide a one."""
        self.skew = min(_SKEW_PILOTS / pilots, 0.5)
        self._misfits[:] = 0.0
        if self._is_brief:
            self._centred[:] = 0.0
        self.evidence = 0.0
        self.wary = 0

    def doubt(self) -> None:
        """Let the next pairs count for more than those so far."""
        self._misfits[:] = self._misfits * 0.125
        self.evidence *= 0.25

    def take(
        self,
        real: float,
        imag: float,
        shift: float,
        apart: int,
        common: float,
        doubt: float,
        is_closest: bool,
    ) -> None:
        """One pair: its correlation, and what that would be on a still channel, over the power.

        `shift` is the turns that the correlation owes to the pilots' being on other subcarriers.
        The two may differ by `doubt` for other reasons than the channel's change.
        """
        time = self.time
        size = math.sqrt(real * real + imag * imag)
        # The closest pairs' turn is taken as it is, so that the offset cannot settle on an alias.
        turn = wrapped(angle(real, imag) - shift)
        error = turn - time.offset * apart
        is_sure = is_closest and (apart <= self._closest or not self.evidence)
        if not is_sure:
            error = wrapped(error)
        expected = self.plan.correlations[time.spectrum, apart]
        allowed = _ALARM * common * (1 - expected) + doubt + _ALARM_LEAST * common
        is_faster = self.evidence > 0 and common - size * cosine(wrapped(error)) > allowed
        self.wary = max(self.wary - 1, 0)
        if is_faster:
            self.wary = _WARY_PAIRS
            self._misfits[:] = 0.0
            self.evidence *= 0.25
        if is_sure or (expected > _COHERENT and not is_faster):
            weight = size * min(apart, 32) * (1 / 128)
            self.evidence = min(self.evidence * _OFFSET_DECAY + weight, 100.0)
            step = error * (weight / max(self.evidence, TINY))
            time.offset = wrapped(time.offset + step * (1 / apart))
            error -= step
        if not self._is_on:
            return
        self._misfits[:] = self._misfits * _FIT_DECAY
        self._miss(apart, common, size * cosine(wrapped(error)))
        self._misfits[:] = self._misfits + self._misses
        if self._is_brief:
            self._miss(apart, common, size * cosine(turn))
            self._centred[:] = self._centred + self._misses

    def _miss(self, apart: int, common: float, found: float) -> None:
        """How far each spectrum is from the correlation that was `found`."""
        misses = self._misses
        misses[:] = self.plan.correlations[:, apart] * common
        misses[:] = misses - found
        self._skewed[:] = misses * self.skew
        misses[:] = (abs(misses - 0.0) + self._skewed) * 0.125

    def choose(self, may_narrow: bool) -> None:
        """A wider spectrum takes effect at once."""
        if not self._is_on:
            return
        time = self.time
        best = argmin(self._misfits)
        if self.wary and self.plan.standard.is_continuous:
            if time.spectrum > self.plan.first_spectrum:
                time.spectrum = self.plan.first_spectrum
                time.expire()
            return
        margin = _CLEARLY if may_narrow or best < time.spectrum else _BY_FAR
        if self._misfits[best] < self._misfits[time.spectrum] * margin:
            if best < time.spectrum:
                time.expire()
            time.spectrum = best

    def settle(self) -> None:
        """Within one burst, fading and noise look like an offset, and rotating by that
        extrapolates badly. So it is dropped unless it explains nearly all of the change."""
        if not self._is_on or not self.evidence:
            return
        centred = argmin(self._centred)
        if self.plan.dopplers[self.time.spectrum] > _NARROWING * self.plan.dopplers[centred]:
            self.time.offset = 0.0
            self.time.spectrum = centred
