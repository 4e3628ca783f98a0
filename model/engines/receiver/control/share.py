"""An allocation's share of the pilot RAM, and its filter along time."""

from fadecore.model.engines.receiver.jobs import ANGLE_BITS, ColumnField
from fadecore.model.firmware.language import code, integers
from fadecore.model.standards.base import Allocation

from .time_filter import TimeFilter
from .workspace import Workspace


class Share(Allocation):
    """In each lane, it has `columns` words for each step of each port."""

    def __init__(self, work: Workspace) -> None:
        super().__init__(work.standard)
        self.work, self.time = work, TimeFilter(work)
        self.filter, self.slope = 0, 0
        """The band's: which, and its centre as an angle from one subcarrier to the next."""
        self.starts = integers(work.standard.ports)
        """Each port's first word."""
        self.drift = 0.0
        """The mean step of the common phase, which has been taken out of the stored pilots."""

    def lay_out(self) -> None:
        steps = self.work.steps
        first = self.first_column * self.work.standard.ports * steps
        for port in range(self.work.standard.ports):
            self.starts[port] = first + port * self.columns * steps

    def set_band(self, chosen: int, centre: float) -> None:
        self.filter = chosen
        self.slope = code(centre, ANGLE_BITS)

    def start_filter_job(self, port: int, sink: int, slope: int, phase: float) -> None:
        """All of a job along time but its walk."""
        work = self.work
        port_set = port // work.standard.ports_in_set
        work.filter_job[ColumnField.SINK] = sink
        work.filter_job[ColumnField.COLUMN] = self.starts[port]
        work.filter_job[ColumnField.SLOPE] = slope
        owner = 1 + self.first_column + port_set
        self.time.start_job(port_set, self.symbol, phase, work.loaded != owner)
        work.loaded = owner
