"""Follows the phase that all of a symbol's elements share, on the continual pilots."""

from fadecore.model.engines.receiver.jobs import Inbound
from fadecore.model.firmware.language import Part, correlate, pairs, reals

from .workspace import Workspace, angle, wrapped

_DRIFT_MEMORY = 32
_HIGHEST_LEVEL = 15


class CommonPhase(Part):
    """It sums the steps from symbol to symbol. Each symbol's noise enters two, and cancels."""

    def __init__(self, work: Workspace) -> None:
        count = len(work.standard.continual()[0])
        self.work, self._newer, self._older = work, pairs(count), pairs(count)
        self._sums = reals(1, 2)
        self.phase = self.drift = 0.0
        self.level = self.steps = 0

    def follow(self, gain: float) -> None:
        """Take the present row. No other probe may be under way."""
        sums = self._sums
        self.work.ask_for_continual(gain)
        self.work.ports.receive(Inbound.PROBES, self._newer)
        self.level = max(self.level - 1, 0)
        correlate(sums, self._newer, self._older, self.level)
        while abs(sums[0, 0]) > 32 or abs(sums[0, 1]) > 32:
            self.level = min(self.level + 1, _HIGHEST_LEVEL)
            correlate(sums, self._newer, self._older, self.level)
        self._older[:] = self._newer
        step = angle(sums[0, 0], sums[0, 1])
        self.phase = wrapped(self.phase + step)
        self.drift += (step - self.drift) * (1 / max(self.steps, 1))
        self.steps = min(self.steps + 1, _DRIFT_MEMORY)
