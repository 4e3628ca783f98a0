"""When each job of a receiver core ends, with input always offered and output always taken."""

import math
from typing import NamedTuple

import numpy as np

from .jobs import GOLD_LEAP, BandField, ColumnField, Outbound, Sink
from .plan import Plan
from .units import Job

_JOB_CLOCKS = 11
"""Besides a clock for each word."""
_PIPELINE_CLOCKS = 40
"""Through any one unit and its queues."""
_RATE_MARGIN, _LATENCY_MARGIN = 1.02, 1.25
"""For what this leaves out: the FIFOs' own delays, and branches that other input would take."""


class Timing(NamedTuple):
    """Upper limits, in clocks, with the usual settings at full width."""

    clocks_per_row: int
    """On average over a subframe."""
    latency: int
    """From a row's last element to the first of the output row that it releases."""


class Clocks:
    """Follows the rows and the jobs of one run."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._column = self._column_start = self._band = 0
        self._taken: list[int] = []
        self._released: list[int] = []
        self._given: list[int] = []

    def row(self, width: int) -> int:
        """The clock at which the program hears of the next input row."""
        plan, row = self._plan, len(self._taken)
        start = self._taken[-1] if row else 0
        if row >= plan.buffered_rows:
            start = max(start, self._released[row - plan.buffered_rows])
        end = start + width + 2
        # The data FIFO has room for this row's end once so many output rows are out.
        emptied = row + 1 + plan.lag - plan.data_words / width
        if emptied > plan.lag:
            left = math.ceil(emptied) - emptied
            end = max(
                end, self._given[math.ceil(emptied) - 1] - round(left * width * plan.band_steps)
            )
        self._taken.append(end)
        return end + _PIPELINE_CLOCKS

    def job(self, job: Job, sent: int) -> int:
        """The clock at which the results of `job` are there, if its last word was `sent` then."""
        overhead = job.words + _JOB_CLOCKS
        fields, visits = job.fields, len(job.entries)
        if job.unit == Outbound.COLUMN:
            skip = sum(divmod(fields[ColumnField.SKIP], GOLD_LEAP))
            self._column_start = max(self._column + overhead, sent) + skip
            self._column = self._column_start + visits * fields[ColumnField.STEPS]
            self._column += _PIPELINE_CLOCKS * (fields[ColumnField.SINK] >= Sink.STORE)
            self._released += [self._column] * fields[ColumnField.RELEASES_ROW]
            return self._column + _PIPELINE_CLOCKS
        if job.unit == Outbound.BAND:
            plan, columns = self._plan, int(job.entries[:, 2].sum())
            start, duration = max(self._band + overhead, sent), visits * plan.band_steps
            self._band = start + duration
            if columns:
                filling = plan.weights.shape[2] * (plan.depth // plan.lanes - plan.band_steps)
                first = self._column_start + _PIPELINE_CLOCKS + max(filling, 0)
                self._band = max(self._band, first + duration, self._column + _PIPELINE_CLOCKS)
                self._column = max(self._column, self._band - plan.band_queue * duration // columns)
            if fields[BandField.ENDS_ROW] and fields[BandField.PORT] == plan.standard.ports - 1:
                self._given.append(self._band + 2 * _PIPELINE_CLOCKS)
        return self._band

    def per_row(self, first: int, end: int) -> float:
        """On average over the input rows from `first` up to `end`."""
        return (self._given[end - 1] - self._given[first - 1]) / (end - first)

    def limits(self, rows: int, width: int) -> Timing:
        """The rate is that of the last `rows`."""
        clocks = self.per_row(len(self._given) - rows, len(self._given))
        latency = np.max(np.subtract(self._given, self._taken)) - width * self._plan.band_steps
        return Timing(math.ceil(clocks * _RATE_MARGIN), math.ceil(latency * _LATENCY_MARGIN))
