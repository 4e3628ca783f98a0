"""The top of the control program: what is done for each event, and in which order."""

from fadecore.model.engines.receiver.jobs import (
    HEARD,
    SETTINGS_EVENT,
    BandField,
    Flag,
    Inbound,
    Outbound,
)
from fadecore.model.engines.receiver.plan import Plan
from fadecore.model.firmware.language import Part, Ports, integers, reals
from fadecore.model.standards.base import ENDLESS
from fadecore.model.standards.timetable import Timetable, contexts

from .burst import Burst
from .common_phase import CommonPhase
from .tuner import TunerScratch
from .workspace import Workspace

_BLOCK = 12
"""Entries in each pairing."""


class Scheduler(Part):
    """For each input row: store its pilots, ask for probes, and send one output row's jobs.

    Only then is anything measured or chosen, one piece of work in each row, so that the units are
    busy meanwhile.
    """

    def __init__(self, plan: Plan, ports: Ports) -> None:
        self.plan, self.ports, self.standard, self.lag = plan, ports, plan.standard, plan.lag
        self.work, self.measures = Workspace(plan, ports), plan.choices is not None
        scratch = TunerScratch(self.work) if self.measures else None
        bursts = [Burst(self.work, scratch) for _ in range(contexts(self.standard, plan.lag))]
        self.timetable = Timetable(self.standard, bursts, plan.lag)
        self.has_phase, self.has_settings = bool(plan.grid.common_phase), bool(self.standard.fields)
        self.has_pairings = plan.pairing_entries is not None
        if self.has_phase:
            self.common = CommonPhase(self.work)
        self._event, self._word, self._walk = (
            integers(1),
            integers(len(bursts[0].word)),
            integers(10),
        )
        self._widths, self._phases = integers(plan.lag + 1), reals(plan.lag + 1)
        """Of the rows that are under way, as a ring."""
        self._order, self._starts = integers(len(bursts)), integers(len(bursts))
        """The bursts that an output row has, from the lowest subcarrier on."""
        self.latest = self.rows = self.is_warm = self.has_stale = 0
        self.asker = self.waited = 0
        """1 + the burst whose probes are under way, and the rows since it asked."""
        self.patience = max(1, plan.buffered_rows // 2) if self.standard.is_continuous else 1
        """Rows until those are collected. The units work on as many while they are measured."""

    def step(self) -> None:
        self.ports.receive(Inbound.EVENTS, self._event)
        event = self._event[0]
        if event != SETTINGS_EVENT:
            self._row(event % HEARD, event >= HEARD)
        elif self.has_settings:
            self.ports.receive(Inbound.EVENTS, self._word)
            if not self.timetable.tell(self._word):
                self.ports.send(Outbound.FLAGS, Flag.SETTINGS_ERROR)

    def _row(self, width: int, is_heard: bool) -> None:
        timetable = self.timetable
        timetable.start_row()
        self.waited += 1
        phase = 0.0
        if self.has_phase:
            if is_heard:
                self._collect()
                self.common.follow(1.0)
            phase = self.common.phase
            self._phases[self.latest] = phase
        has_pilots = False
        for index in range(timetable.count):
            burst = timetable.allocations[timetable.place(index)]
            is_usable = is_heard
            if burst.row < burst.end_row and not burst.fits(width):
                is_usable = False
                if burst.row >= burst.first_row:
                    self.ports.send(Outbound.FLAGS, Flag.FRAMING_ERROR)
            burst.take(is_usable, phase)
            if self.measures and burst.new_tap >= 0 and burst.tuner.is_due():
                has_pilots = True
            else:
                burst.new_tap = -1
        self.work.release_row()
        self.work.loaded = 0
        if self.measures and has_pilots:
            self._ask()
        self._widths[self.latest] = width
        self.latest += 1
        if self.latest > self.lag:
            self.latest = 0
            self.is_warm = 1
        self._emit(self._widths[self.latest] if self.is_warm else width)
        if self.measures:
            self._tune()
        timetable.end_row()
        self.rows = (self.rows + 1) % (1 << 30)

    def _ask(self) -> None:
        timetable = self.timetable
        for index in range(timetable.count):
            place = timetable.place(index)
            if timetable.allocations[place].new_tap >= 0:
                self._collect()
                burst = timetable.allocations[place]
                burst.tuner.ask(burst.new_tap)
                self.asker = place + 1
                self.waited = 0

    def _collect(self) -> None:
        if self.measures and self.asker:
            self.timetable.allocations[self.asker - 1].tuner.collect()
            self.asker = 0
            self.has_stale = 1

    def _tune(self) -> None:
        timetable = self.timetable
        is_free = True
        if self.asker and self.waited >= self.patience:
            self._collect()
            is_free = False
        if not self.standard.is_continuous and not (is_free and self.has_stale):
            return
        self.has_stale = 0
        for index in range(timetable.count):
            burst = timetable.allocations[timetable.place(index)]
            is_complete = self.standard.is_continuous or burst.row >= burst.end_row - 1
            if burst.tuner.is_stale:
                if is_free and is_complete:
                    burst.tuner.choose()
                    is_free = False
                else:
                    self.has_stale = 1
            if self.standard.is_continuous and burst.end_row == ENDLESS:
                burst.until_report -= 1
                if not burst.until_report:
                    if self.has_phase:
                        burst.drift = self.common.drift
                    burst.tuner.report(self.rows + 1 - min(self.standard.cycle, burst.row + 1))
                    burst.until_report = self.standard.cycle

    def _settle(self, place: int) -> None:
        """Before a burst's first estimates, finish all that it can know of its channel."""
        if self.asker == place + 1:
            self._collect()
        burst = self.timetable.allocations[place]
        if burst.tuner.is_stale:
            burst.tuner.choose()
        burst.tuner.report(self.rows - burst.row)
        burst.tuner.doppler.settle()

    def _find_bursts(self, width: int) -> int:
        """Fills `_order`, and returns how many there are."""
        timetable = self.timetable
        found = 0
        for index in range(timetable.count):
            place = timetable.place(index)
            burst = timetable.allocations[place]
            row = burst.row - self.lag
            if burst.first_row <= row < burst.end_row and burst.fits(width):
                if self.measures and not self.standard.is_continuous and row == burst.first_row:
                    self._settle(place)
                rank = found
                while rank and self._starts[rank - 1] > burst.subcarrier:
                    self._starts[rank] = self._starts[rank - 1]
                    self._order[rank] = self._order[rank - 1]
                    rank -= 1
                self._starts[rank] = burst.subcarrier
                self._order[rank] = place
                found += 1
        return found

    def _emit(self, width: int) -> None:
        work = self.work
        found = self._find_bursts(width)
        if self.has_pairings:
            self._pair(width, found)
        work.band_job[BandField.IS_BLANK] = 1 - self.is_warm
        for port in range(self.standard.ports):
            work.band_job[BandField.PORT] = port
            done = 0
            for rank in range(found):
                burst = self.timetable.allocations[self._order[rank]]
                if port < burst.ports:
                    if burst.subcarrier > done:
                        work.emit_zeros(burst.subcarrier - done, False)
                    done = burst.subcarrier + burst.width
                    burst.emit(
                        port, self._phases[self.latest] if self.has_phase else 0.0, done == width
                    )
            if done < width:
                work.emit_zeros(width - done, True)

    def _pair(self, width: int, found: int) -> None:
        """The pairing unit's job: one segment, or three if the band's middle is unlike the rest."""
        standard = self.standard
        walk = self._walk
        outer = 0
        middle = 0
        if found:
            burst = self.timetable.allocations[self._order[0]]
            symbol = (burst.symbol + standard.period - self.lag % standard.period) % standard.period
            outer = standard.pairing(burst, symbol, False)
            middle = standard.pairing(burst, symbol, True)
        side = (width - standard.middle) // 2
        walk[0] = 3 if outer != middle and side else 1
        for segment in range(walk[0]):
            is_side = walk[0] == 3 and segment != 1
            walk[3 * segment + 1] = _BLOCK * (outer if is_side else middle)
            walk[3 * segment + 2] = _BLOCK
            walk[3 * segment + 3] = side if is_side else standard.middle if walk[0] == 3 else width
        self.ports.send(Outbound.PAIRING, walk[: 1 + 3 * walk[0]])
