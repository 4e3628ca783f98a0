"""What all allocations share: the units' jobs, scratch vectors, and trigonometry."""

import numpy as np

from fadecore.model.engines.receiver.jobs import ANGLE_BITS, BandField, ColumnField, Outbound, Sink
from fadecore.model.engines.receiver.plan import Plan, Walk
from fadecore.model.firmware.language import Part, Ports, code, integers, reals, table

TINY = 2.0**-22
"""Keeps a divisor above zero."""


def _fitted(function: np.ufunc, scale: float, end: float, powers: range) -> np.ndarray:
    """The coefficients of these powers of x in `function(scale x)`, for x up to `end`."""
    x = end * np.cos(np.linspace(0, np.pi / 2, 64))
    return table(np.linalg.lstsq(np.power.outer(x, powers), function(scale * x))[0].round(9))


_COSINE = _fitted(np.cos, 2 * np.pi, 0.5, range(12, -1, -2))
_ARCTANGENT = table(_fitted(np.arctan, 1, 1, range(7, 0, -2)) / (2 * np.pi))
_RELEASE = table([int(word == ColumnField.RELEASES_ROW) for word in range(len(ColumnField) + 1)])


def wrapped(turns: float) -> float:
    return (turns + 0.5) % 1 - 0.5


def cosine(turns: float) -> float:
    """For up to half a turn."""
    square = turns * turns
    value = _COSINE[0]
    for index in range(6):
        value = value * square + _COSINE[index + 1]
    return float(value)


def angle(real: float, imag: float) -> float:
    """In turns, within 2e-5."""
    across = abs(real)
    up = abs(imag)
    ratio = min(across, up) / max(max(across, up), TINY)
    square = ratio * ratio
    upper = _ARCTANGENT[0] * square + _ARCTANGENT[1]
    turns = ((upper * square + _ARCTANGENT[2]) * square + _ARCTANGENT[3]) * ratio
    if up > across:
        turns = 0.25 - turns
    if real < 0:
        turns = 0.5 - turns
    return float(-turns if imag < 0 else turns)


class Workspace(Part):
    def __init__(self, plan: Plan, ports: Ports) -> None:
        self.plan, self.ports, self.standard = plan, ports, plan.standard
        self.steps = plan.depth // plan.lanes
        longest = max(plan.taps, plan.choices.lags if plan.choices else 0)
        self.waves, self._squares = reals(2 * longest), reals(2 * longest)
        self.real, self.imag, self.weights = reals(plan.taps), reals(plan.taps), reals(plan.taps)
        self.apart, self.unused = integers(plan.taps), integers(plan.taps)
        steady = np.zeros((1, 1)) if plan.steady is None else plan.steady
        self.steady, self.steady_period = table(np.tile(steady, 2)), steady.shape[1]
        """Each comb's weights twice over, so that any turn of its ring is a slice."""
        self.misses, self.skewed = reals(len(plan.dopplers)), reals(len(plan.dopplers))
        self.loaded = 0
        """Whose taps the column unit holds for this row: 1 + its first column + its port set."""

        self.filter_job, self.band_job = integers(len(ColumnField)), integers(len(BandField))
        self._row_job, self._probe_job = integers(len(ColumnField)), integers(len(ColumnField))
        self._single_taps, self._single_weights = integers(2 * plan.lanes), reals(4 * plan.lanes)
        self._run = integers(4)
        self.walk = integers(max(map(plan.walks.longest, range(plan.walks.directory.shape[1]))))
        self._fewest, self._last_size = self.standard.sizes[0], plan.walks.directory.shape[2] - 1

    def phasors(self, count: int) -> None:
        """From `count` angles in `waves`, in turns, to their cosines and then their sines."""
        self.waves[count : count + count] = self.waves[:count] - 0.25
        waves = self.waves[: count + count]
        squares = self._squares[: count + count]
        waves[:] = (waves + 0.5) % 1 - 0.5
        squares[:] = waves * waves
        waves[:] = _COSINE[0]
        for index in range(6):
            waves[:] = waves * squares + _COSINE[index + 1]

    def find_walk(self, lattice: int, kind: int, blocks: int) -> int:
        """Puts it into `walk`, and returns its words."""
        walks = self.plan.walks
        start = walks.directory[lattice, kind, min(blocks - self._fewest, self._last_size)]
        words = 1 + 3 * walks.words[start]
        self.walk[:words] = (
            walks.growth[start : start + words] * blocks + walks.words[start : start + words]
        )
        return int(words)

    def send_walk(self, lattice: int, kind: int, blocks: int) -> None:
        words = self.find_walk(lattice, kind, blocks)
        self.ports.send(Outbound.COLUMN, self.walk[:words])

    def read_row(self, sink: int, column: int, subcarrier: int, gain: float, phase: float) -> None:
        """A job on the row buffer, but for its walk. `set_sequence` comes first."""
        job = self._row_job
        job[ColumnField.READS_ROW] = 1
        job[ColumnField.SINK] = sink
        job[ColumnField.STEPS] = 1
        job[ColumnField.COLUMN] = column
        job[ColumnField.POSITION] = subcarrier
        job[ColumnField.PHASE] = code(phase, ANGLE_BITS)
        job[ColumnField.TAPS] = 2 * self.plan.lanes
        self.ports.send(Outbound.COLUMN, job)
        self._single_taps[:] = -1
        self._single_taps[0] = 0
        self._send_single(gain)

    def set_sequence(self, seed: int, skip: int) -> None:
        self._row_job[ColumnField.SEED] = seed
        self._row_job[ColumnField.SKIP] = skip

    def release_row(self) -> None:
        self.ports.send(Outbound.COLUMN, _RELEASE)

    def probe(
        self, tap: int, column: int, stride: int, count: int, in_pairs: bool, phase: float
    ) -> None:
        """Ask for stored pilots. `in_pairs`, each is the mean of two neighbours."""
        lanes = self.plan.lanes
        job = self._probe_job
        job[ColumnField.SINK] = Sink.PROBE
        job[ColumnField.STEPS] = 1 + in_pairs
        job[ColumnField.COLUMN] = column - stride
        job[ColumnField.STRIDE] = stride
        job[ColumnField.PHASE] = code(phase, ANGLE_BITS)
        job[ColumnField.TAPS] = 2 * lanes
        self.ports.send(Outbound.COLUMN, job)
        lane = tap % lanes
        self._single_taps[:] = -1
        self._single_taps[lane] = 0
        if in_pairs:
            self._single_taps[lane + lanes] = 1
        self._send_single(0.5 if in_pairs else 1.0)
        self._set_run(count)
        self.ports.send(Outbound.COLUMN, self._run)

    def _send_single(self, weight: float) -> None:
        self._single_weights[: 2 * self.plan.lanes] = weight
        self.ports.send(Outbound.COLUMN, self._single_taps)
        self.ports.send(Outbound.COLUMN, self._single_weights)
        self.loaded = 0

    def _set_run(self, count: int) -> None:
        """A walk that stays on entry 0."""
        self._run[0] = 1
        self._run[2] = 1
        self._run[3] = count

    def emit_zeros(self, count: int, ends_row: bool) -> None:
        self.band_job[BandField.ENDS_ROW] = ends_row
        self.ports.send(Outbound.BAND, self.band_job)
        self._set_run(count)
        self.ports.send(Outbound.BAND, self._run)

    def ask_for_continual(self, gain: float) -> None:
        self.read_row(Sink.PROBE, 0, 0, gain, 0.0)
        self.send_walk(0, Walk.CONTINUAL, 1)
