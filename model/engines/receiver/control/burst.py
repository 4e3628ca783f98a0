"""One allocation, from its pilots to its estimates."""

from fadecore.model.engines.receiver.jobs import BandField, Outbound, Sink
from fadecore.model.engines.receiver.plan import Walk
from fadecore.model.firmware.language import integers

from .share import Share
from .tuner import Tuner, TunerScratch
from .workspace import Workspace


class Burst(Share):
    def __init__(self, work: Workspace, scratch: TunerScratch | None) -> None:
        super().__init__(work)
        plan, standard = work.plan, work.standard
        self.plan, self.standard, self.measures = plan, standard, scratch is not None
        if scratch is not None:
            self.tuner = Tuner(self, scratch)
        self._sets = -(-standard.ports // standard.ports_in_set)
        self._filter_rows = plan.weights.shape[1]
        self._band_walks = integers(standard.ports, plan.walks.longest(Walk.BAND))
        self._column_walks = integers(standard.ports, plan.walks.longest(Walk.COLUMNS))
        self._band_words, self._column_words = integers(standard.ports), integers(standard.ports)
        self.new_tap = 0
        """The one that the present row has filled for port 0; -1 if none."""
        self.until_report = 0

    def fits(self, width: int) -> bool:
        if self.standard.is_continuous:
            return self.width == width
        return self.subcarrier + self.width <= width

    def _prepare(self) -> None:
        work = self.work
        self.lay_out()
        self.time.clear()
        self.set_band(0, self.plan.centre)
        self.until_report = self.standard.cycle - self.symbol % self.standard.cycle
        if self.measures:
            self.tuner.clear()
        for port in range(self.ports):
            words = work.find_walk(self.lattices[port], Walk.BAND, self.blocks)
            self._band_walks[port, :words] = work.walk[:words]
            self._band_words[port] = words
            words = work.find_walk(self.lattices[port], Walk.COLUMNS, self.blocks)
            self._column_walks[port, :words] = work.walk[:words]
            self._column_words[port] = words

    def take(self, is_heard: bool, phase: float) -> None:
        """Store the present row's pilots, less their common `phase`, if it `is_heard`."""
        if not self.row:
            self._prepare()
        self.time.advance()
        self.new_tap = -1
        if self.row >= self.end_row:
            self.time.miss()
            return
        for port_set in range(self._sets):
            combs = self.standard.combs_in(self, port_set)
            if combs and port_set * self.standard.ports_in_set < self.ports:
                if is_heard and self.standard.is_sent(self):
                    self._store(port_set, combs, phase)
                else:
                    self.time.miss()

    def _store(self, port_set: int, combs: int, phase: float) -> None:
        work = self.work
        standard = self.standard
        if standard.has_sequence:
            seed = standard.seed(self)
            work.set_sequence(seed, standard.skip(self))
        first = port_set * standard.ports_in_set
        for comb in range(standard.combs):
            if combs >> comb & 1:
                tap = self.time.add(port_set, comb, self.columns)
                sink = Sink.STORE + tap % self.plan.lanes
                for index in range(min(self.ports - first, standard.ports_in_set)):
                    column = self.starts[first + index] + self.time.address(tap)
                    work.read_row(sink, column, self.subcarrier, self.gain, -phase)
                    work.send_walk(self.lattices[first + index], Walk.COMB + comb, self.blocks)
                if not port_set:
                    self.new_tap = tap

    def emit(self, port: int, phase: float, ends_row: bool) -> None:
        """One port's estimates for the row `lag` ago, turned on by that row's common `phase`."""
        work = self.work
        self.start_filter_job(port, Sink.BAND, self.slope, phase)
        work.ports.send(Outbound.COLUMN, self._column_walks[port, : self._column_words[port]])
        work.band_job[BandField.FILTER] = self.filter * self._filter_rows
        work.band_job[BandField.SLOPE] = -self.slope
        work.band_job[BandField.ENDS_ROW] = ends_row
        work.ports.send(Outbound.BAND, work.band_job)
        work.ports.send(Outbound.BAND, self._band_walks[port, : self._band_words[port]])
