"""Whether a recording has the shape, rate and level that a design was made for."""

import math

import numpy as np

from fadecore.model import Design, InputError
from fadecore.model.arrays import Complexes, decibels, energy, to_components
from fadecore.sim.recordings.recording import Recording

_FAR_BELOW_DB = 18


def check_recording(chosen: Design, recording: Recording) -> list[str]:
    """Refuse a recording whose shape or rate contradicts the design; return any warnings."""
    spec, shape = chosen.spec, chosen.shape
    if not shape.takes(recording.channels):
        limit = "the core takes at most" if shape.is_ragged else "the core takes"
        raise InputError(
            f"{recording.name} has {recording.channels} columns, and "
            f"{limit if shape.settings else 'ofdm.subcarriers is'} "
            f"{shape.subcarriers}: give the active subcarriers alone, as [symbol, subcarrier] or "
            "with --time-axis 1"
        )
    rate = spec.channel.symbol_rate * shape.rows_in / shape.rows_out
    # The settings, which are checked against the recording, say how wide a ragged row is.
    return recording.check_fit(
        rate, recording.channels if shape.is_ragged else spec.hardware.channels
    )


class LevelWatch:
    """Takes a recording's chunks, and keeps count of its level and of the samples that clip."""

    def __init__(self, chosen: Design, recording: Recording) -> None:
        self._design, self._recording = chosen, recording
        self._full_scale = chosen.fixed.formats["input"].full_scale
        self._energy, self._peak, self.clipped = 0.0, 0.0, 0

    def take(self, chunk: Complexes) -> None:
        parts = to_components(chunk)
        peak = max(float(parts.max()), -float(parts.min()))
        if peak > self._full_scale:
            is_outside = np.abs(parts) > self._full_scale
            self.clipped += int(np.count_nonzero(is_outside[..., 0] | is_outside[..., 1]))
        self._peak = max(self._peak, peak)
        self._energy += energy(chunk)

    def warnings(self, *, saturated: bool = False) -> list[str]:
        """Once all has been taken: what the formats make of the input's level."""
        inside = (
            "values saturated inside the datapath: raise channel.rms, or the ranges in [formats]"
        )
        return self._of_input() + [inside] * (saturated and not self.clipped)

    def _of_input(self) -> list[str]:
        stated, recording = self._design.spec.channel.rms, self._recording
        level = math.sqrt(self._energy / (recording.rows * recording.channels))
        scaled = (
            f" (its integers are divided by {recording.divisor}; --integers counts keeps them)"
            if recording.divisor > 1
            else ""
        )
        if self.clipped:
            enough = max(level, stated * self._peak / self._full_scale)
            return [
                f"{self.clipped} input samples clipped at +-{self._full_scale:g}: raise "
                f"channel.rms, now {stated:g}, to {enough:.3g} or more{scaled}"
            ]
        if level and (gap := decibels((stated / level) ** 2)) > _FAR_BELOW_DB:
            return [
                f"the input's level is {gap:.0f} dB below channel.rms = {stated:g}, which wastes "
                f"{gap / 6:.0f} bits: lower it to {level:.3g}{scaled}"
            ]
        return []
