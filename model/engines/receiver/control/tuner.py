"""Chooses which pilots to measure, keeps their level in range, and reports the results."""

import math

import numpy as np

from fadecore.model.engines.receiver.jobs import Inbound, Outbound, Sink
from fadecore.model.engines.receiver.lattices import JAKES_OVER_FLAT, Probing
from fadecore.model.engines.receiver.plan import Walk
from fadecore.model.firmware.language import Part, argmin, correlate, reals, table

from .delay_tuner import DelayScratch, DelayTuner
from .doppler_tuner import DopplerTuner
from .share import Share
from .time_filter import LEAST_NOISE
from .workspace import TINY, Workspace

_FIRST_LEVEL, _HIGHEST_LEVEL = 9, 15
"""Shifts of a sum of products. The first cannot saturate."""
_POWER_MEMORY = 8
_EAGER = 8
"""Pilot symbols after a start that are all measured."""
LEISURE_ROWS = 7
"""From then on, the control program has the time for one in so many rows."""
_BURST_BANDS = 2
"""The symbols of a burst whose delays are measured."""
_WIDE_BURST, _BURST_ROWS = 1800, 5
"""One of more subcarriers leaves the time for only two symbols, which are so many rows apart."""
_ALARM_NOISE, _ALARM_BESIDE = 0.6, 0.06
"""What a pair's difference may owe to its noise, and to its being on neighbouring combs."""
_NOISE_STEP = 1.5
"""The least change of the noise along time."""


class TunerScratch(Part):
    """What all allocations share. Only one of them at a time has asked for probes."""

    def __init__(self, work: Workspace) -> None:
        plan, standard = work.plan, work.standard
        assert plan.choices is not None
        self.delays, self.probing = (
            DelayScratch(work, plan.choices),
            Probing.of(standard, plan.is_joint),
        )
        self.sums = reals(1, 2)
        timetable = standard.timetable()[0]
        spacing = len(timetable) // int(np.count_nonzero(timetable & 1))
        self.distances = table([1, 4 * spacing, spacing, 2 * spacing])
        """From a pilot symbol to the one that it is compared with, in turn."""
        self.apart = self.beside = self.is_closest = self.has_band = 0
        self.probe_gain = 0.0


class Tuner(Part):
    """Powers are sums over `spread` pilots, shifted by `level` so that they stay near 1."""

    def __init__(self, share: Share, scratch: TunerScratch) -> None:
        work = self.work = share.work
        self.share, self.time, self.scratch, self.plan = share, share.time, scratch, work.plan
        self.probing, self.combs = scratch.probing, work.standard.combs
        self.delays = DelayTuner(scratch.delays)
        self.doppler = DopplerTuner(work, self.time, len(work.plan.dopplers) > 1)
        self.is_on_comb = work.plan.is_joint or self.combs == 1
        """Whether one symbol's pilots show all delays. If not, the filter along time joins them."""
        timetable = work.standard.timetable()[0]
        self.leisure = -(-LEISURE_ROWS * int(np.count_nonzero(timetable)) // len(timetable))
        self.longest = scratch.delays.choices.longest_probe
        self.pilots = self.spread = self.skipped = self.in_pairs = self.spacing = 0
        self.first_row = self.heard = self.level = self.symbols = self.turn = self.pairs = (
            self.is_stale
        ) = 0
        self.power = self.noise = self.safe_centre = self.probe_gain = 0.0

    def clear(self) -> None:
        lattice = self.share.lattices[0]
        self.in_pairs = self.probing.in_pairs[lattice]
        self.spacing = self.probing.spacings[lattice]
        self.pilots = self.probing.pilots_in_block[lattice] * self.share.blocks
        self.skipped = (self.pilots + self.longest - 1) // self.longest
        self.spread = self.pilots // self.skipped
        self.safe_centre = self.plan.centre * self.spacing
        self.level = _FIRST_LEVEL
        self.symbols = 0
        self.turn = 0
        self.heard = 0
        self.pairs = 0
        self.is_stale = 0
        self.power = 0.0
        self.noise = 0.0
        self.probe_gain = 1.0
        self.delays.clear()
        self.doppler.clear(self.spread)
        if not self.work.standard.is_continuous:  # a single symbol is then held
            self.time.spectrum = len(self.plan.dopplers) - 1

    def is_due(self) -> bool:
        """Whether to measure the present pilot symbol. Once settled, some are left out."""
        self.heard = min(self.heard + 1, _EAGER + self.leisure)
        if not self.work.standard.is_continuous:
            if self.turn and self.share.width > _WIDE_BURST:
                return self.turn == 1 and self.share.row >= self.first_row + _BURST_ROWS
            self.first_row = self.share.row
            return True
        if self.heard < _EAGER + self.leisure:
            return self.heard <= _EAGER
        self.heard = _EAGER
        return True

    def ask(self, tap: int) -> None:
        """Probe the pilots at `tap`, and an earlier symbol's. Each port has its turn."""
        scratch = self.scratch
        self.turn = (self.turn + 1) % 1024
        port = (self.turn + (self.turn >> 2)) % min(
            self.share.ports, self.work.standard.ports_in_set
        )
        stride = self.combs * (1 + self.in_pairs)
        place = self._probe(tap, port, 0, stride * self.skipped, self.spread, 0.0)
        partner = self._partner(tap)
        scratch.apart = 0
        if partner != tap and self.time.ages[partner] < self.plan.oldest:
            scratch.apart = self.time.ages[partner]
            scratch.beside = place - self._probe(
                partner, port, 0, stride * self.skipped, self.spread, 0.0
            )
            self.pairs += 1
        scratch.has_band = self.work.standard.is_continuous or self.delays.averaged < _BURST_BANDS
        scratch.probe_gain = 1.0
        if not self.is_on_comb:
            scratch.has_band = scratch.has_band and self.share.row >= self.plan.lag
            if scratch.has_band:
                self.share.start_filter_job(0, Sink.PROBE, 0, 0.0)
                self.work.send_walk(0, Walk.STRETCH, 1)
                scratch.probe_gain = max(self.time.noise_gain * (1 / self.combs), 0.01)
        elif scratch.has_band:
            self._probe_band(tap, port, stride)

    def _probe(self, tap: int, port: int, first: int, stride: int, count: int, phase: float) -> int:
        """From the comb's pilot `first` on. Returns the comb's place among the others."""
        place = self.probing.places[self.share.lattices[port], tap // self.plan.depth]
        column = self.share.starts[port] + self.time.address(tap) + place + first * stride
        self.work.probe(tap, column, stride, count, self.in_pairs != 0, phase)
        return int(place)

    def _probe_band(self, tap: int, port: int, stride: int) -> None:
        if self.probing.gap and self.pilots > self.longest:
            half = self.pilots // 2
            self._probe(tap, port, half * (self.turn >> 1 & 1), stride, half, 0.0)
        elif self.probing.gap:
            # As if the unused subcarriers at DC were not there, for paths at the mean delay.
            half = self.pilots // 2
            self._probe(tap, port, 0, stride, half, 0.0)
            phase = self.delays.mean * (self.probing.gap / self.spacing)
            self._probe(tap, port, half, stride, half, phase)
        else:
            count = min(self.pilots, self.longest)
            first = (self.pilots - count) * (self.turn * 3 % 8) // 8
            self._probe(tap, port, first, stride, count, 0.0)

    def _partner(self, tap: int) -> int:
        """The tap whose age is nearest to the next of the distances."""
        work = self.work
        depth = self.plan.depth
        self.scratch.is_closest = self.pairs % 4 == 0
        distance = self.scratch.distances[self.pairs % 4]
        first = tap - tap % depth
        count = depth
        if self.plan.is_joint and self.scratch.is_closest:
            first = 0
            count = self.time.taps
        work.apart[:count] = abs(self.time.ages[first : first + count] - distance)
        # Taps without a pilot are of the oldest age, and come after all others.
        work.unused[:count] = (
            np.maximum(self.time.ages[first : first + count] - (self.plan.oldest - 1), 0)
            * self.plan.oldest
        )
        work.apart[:count] = work.apart[:count] + work.unused[:count]
        work.apart[tap - first] = 4 * self.plan.oldest
        return first + argmin(work.apart[:count])

    def collect(self) -> None:
        """Receive what `ask` has asked for."""
        scratch = self.scratch
        newer = scratch.delays.newer[: self.spread]
        older = scratch.delays.older[: self.spread]
        self.work.ports.receive(Inbound.PROBES, newer)
        energy = self._follow_level()
        if scratch.apart:
            self.work.ports.receive(Inbound.PROBES, older)
        if scratch.has_band:
            count = min(self.pilots, self.longest)
            if self.probing.gap and self.pilots > self.longest:
                count = self.pilots // 2
            if not self.is_on_comb:
                count = min(self.pilots, self.longest // self.combs) * self.combs
            is_new = self.delays.take(count, self.level, self.spread, self.safe_centre)
            self.probe_gain += (scratch.probe_gain - self.probe_gain) * (1 / self.delays.averaged)
            self.noise = min(self.delays.floor / self.probe_gain, 8.0)
            if self.delays.averaged < _EAGER or self.turn % 4 == 0:
                self.is_stale = 1
            if is_new:
                if energy > 3 * self.power or 3 * energy < self.power:  # ports differ by less
                    self.power = energy
                self.symbols = min(self.symbols, _POWER_MEMORY // 2)
                self.doppler.doubt()
                self.choose()
        if not scratch.apart:
            return
        correlate(scratch.sums, older, older, self.level)
        other = min(scratch.sums[0, 0], 8.0)
        both = (energy + other) * 0.5
        scale = 1 / max(max(self.power, both * 0.5), 0.01)
        common = max(both - self.noise, 0.0) * scale
        beside = scratch.beside * (1 / self.combs)
        common *= 1 - (1 - self.delays.flatness) * beside * beside
        correlate(scratch.sums, newer, older, self.level)
        self.doppler.take(
            scratch.sums[0, 0] * scale,
            scratch.sums[0, 1] * scale,
            -self.delays.mean * beside,
            scratch.apart,
            common,
            # Interference on one symbol alone raises its energy, and must not pass for Doppler.
            min((_ALARM_NOISE * self.noise + abs(energy - other) * 0.5) * scale, 2.0)
            + _ALARM_BESIDE * beside * beside,
            scratch.is_closest != 0,
        )
        self.doppler.choose(self._may_refine())

    def _may_refine(self) -> bool:
        """A change along time makes the weights be solved again, so small ones wait their turn."""
        return self.symbols < _POWER_MEMORY or self.turn % 8 == 0

    def _follow_level(self) -> float:
        """Returns the energy of the newer probe, at a level that suits it and the averages."""
        newer = self.scratch.delays.newer[: self.spread]
        sums = self.scratch.sums
        correlate(sums, newer, newer, self.level)
        while sums[0, 0] > 4 and self.level < _HIGHEST_LEVEL:
            self._shift_level(1, 0.5)
            correlate(sums, newer, newer, self.level)
        level = self.level
        energy = sums[0, 0]
        while max(max(energy, self.power), self.delays.correlations[0]) < 0.5 and self.level > 0:
            self._shift_level(-1, 2.0)
            energy *= 2
        if self.level != level:
            correlate(sums, newer, newer, self.level)
        self.symbols = min(self.symbols + 1, _POWER_MEMORY)
        self.power += (sums[0, 0] - self.power) * (1 / self.symbols)
        return float(sums[0, 0])

    def _shift_level(self, step: int, factor: float) -> None:
        self.level += step
        self.power *= factor
        self.noise *= factor
        self.delays.floor *= factor
        self.delays.correlations[:] = self.delays.correlations * factor

    def choose(self) -> None:
        """Set both filters from the measurements so far."""
        time_gain = 1.0
        if self.is_on_comb:
            time_gain = (
                min(self.time.noise_gain, 2.0) if self.time.noise_gain > 0 else 1 / self.heard
            )
        self.delays.choose(time_gain, self.safe_centre)
        self.share.set_band(self.delays.filter, self.delays.centre * (1 / self.spacing))
        total = self.delays.correlations[0]
        ratio = self.noise / max(max(total - self.delays.floor, self.noise * 0.125), TINY)
        passed = ratio * (1 + self.in_pairs) * self.plan.noise_gains[self.delays.filter]
        passed = min(max(passed, LEAST_NOISE), 8.0)
        step = _NOISE_STEP if self._may_refine() else _NOISE_STEP**4
        if passed > self.time.noise * step or passed * step < self.time.noise:
            self.time.noise = passed
        self.is_stale = 0

    def report(self, row: int) -> None:
        """The fields of `model.STATUS`."""
        ports = self.work.ports
        per_pilot = (1 << self.level) / self.spread
        per_subcarrier = 1 / self.spacing
        ports.send(Outbound.STATUS, row % (1 << 30))
        ports.send(Outbound.STATUS, self.share.subcarrier)
        ports.send(Outbound.STATUS, max(self.power - self.noise, 0.0) * per_pilot)
        ports.send(Outbound.STATUS, self.noise * (1 + self.in_pairs) * per_pilot)
        ports.send(Outbound.STATUS, self.time.offset + self.share.drift)
        ports.send(Outbound.STATUS, self.plan.dopplers[self.time.spectrum] * JAKES_OVER_FLAT)
        ports.send(Outbound.STATUS, self.delays.mean * per_subcarrier)
        # For any narrow spectrum of delays, the flatness is 1 - (2 pi rms)^2 / 2.
        rms = math.sqrt(2 * (1 - self.delays.flatness)) * (0.5 / math.pi)
        ports.send(Outbound.STATUS, rms * per_subcarrier)
