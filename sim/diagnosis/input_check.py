"""Whether a recording is the channel that a design was made for, and what to change if not."""

import math
from collections.abc import Iterator

import numpy as np

from fadecore.model import Design, InputError
from fadecore.model.arrays import Complexes, decibels, to_components
from fadecore.sim.recordings.recording import Recording

from .spectra import measure_spectrum

_FAR_BELOW_DB = 18
_BAND_BINS, _LONGEST_SEGMENT, _MAIN_LOBE = 40, 1 << 16, 4
_LEAST_STRAY = 1e-3
"""Of the input's power; and it must be more than the noise that the spec states."""


def check_recording(chosen: Design, recording: Recording) -> list[str]:
    """Refuse a recording whose shape or rate contradicts the design; return any warnings."""
    spec, shape = chosen.spec, chosen.shape
    if shape.subcarriers not in (None, recording.channels):
        raise InputError(
            f"{recording.name} has {recording.channels} columns, and ofdm.subcarriers is "
            f"{shape.subcarriers}: give the active subcarriers alone, as [symbol, subcarrier] or "
            "with --time-axis 1"
        )
    rate = spec.channel.symbol_rate * shape.rows_in / shape.rows_out
    return recording.check_fit(rate, spec.hardware.channels)


class InputWatch:
    """Passes a recording's chunks on, and keeps count of its level and of what clips."""

    def __init__(self, chosen: Design, recording: Recording, rows_per_chunk: int) -> None:
        self._design, self._recording, self._rows_per_chunk = chosen, recording, rows_per_chunk
        self._full_scale = chosen.fixed.formats["input"].full_scale
        self._energy, self._peak, self.clipped = 0.0, 0.0, 0

    def __iter__(self) -> Iterator[Complexes]:
        for chunk in self._recording.chunks(self._rows_per_chunk):
            sizes = np.abs(to_components(chunk))
            self._peak = max(self._peak, float(sizes.max()))
            if self._peak > self._full_scale:
                is_outside = sizes > self._full_scale
                self.clipped += int(np.count_nonzero(is_outside[..., 0] | is_outside[..., 1]))
            self._energy += float(np.vdot(sizes, sizes))
            yield chunk

    def level_warnings(self) -> list[str]:
        """For fixed point alone."""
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
        if not level:
            return ["the input is all zeros"]
        if (gap := decibels((stated / level) ** 2)) > _FAR_BELOW_DB:
            return [
                f"the input's level is {gap:.0f} dB below channel.rms = {stated:g}, which wastes "
                f"{gap / 6:.0f} bits: lower it to {level:.3g}{scaled}"
            ]
        return []

    def band_warnings(self) -> list[str]:
        """Nothing is said of modulated or unevenly spaced input, or of too little to tell."""
        shape, channel = self._design.shape, self._design.spec.channel
        spacing = shape.pilots.spacing
        if shape.is_modulated or spacing is None:
            return []
        edge = channel.normalised_doppler * spacing
        length = 1 << math.ceil(math.log2(_BAND_BINS / edge))
        length = min(length, _LONGEST_SEGMENT, 1 << (self._recording.rows // 4).bit_length() >> 1)
        if length < 64:
            return []
        spectrum = measure_spectrum(self._recording, length)
        outside = spectrum.frequency > 1.05 * edge + _MAIN_LOBE / length
        if np.count_nonzero(outside) < 8:
            return []
        # Noise alone seldom passes this many times its median.
        scatter = 1 + 12 / math.sqrt(spectrum.segments * self._recording.channels)
        floor = min(np.median(spectrum.shares[outside]), 2 * spectrum.floor)
        excess = np.where(outside & (spectrum.shares > scatter * floor), spectrum.shares - floor, 0)
        allowed = max(_LEAST_STRAY, channel.noise / (1 + channel.noise))
        if excess.sum() <= allowed:
            return []
        beyond = excess[::-1].cumsum()[::-1]
        reach = (
            spectrum.frequency[np.flatnonzero(beyond > allowed / 2)[-1]]
            * channel.symbol_rate
            / spacing
        )
        return [
            f"{100 * excess.sum():.2g} % of the input's power lies outside the design's band, "
            f"where it can be amplified: raise channel.doppler from {channel.doppler:g} to "
            f"{reach:.3g} Hz, or let `fadecore fit` design for this recording"
        ]
