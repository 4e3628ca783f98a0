"""Why a run went badly: each likely cause with its size and a remedy, the likeliest first.

A cause is named only if the input itself shows it, and if it harms this design. So a channel that
differs from the spec's within its band, or only for the better, gets no warning.
"""

import math

import numpy as np
import scipy

from fadecore.model import Channel
from fadecore.model.arrays import Floats, decibels
from fadecore.model.engines.ofdm.analysis import GridAnalysis
from fadecore.model.engines.ofdm.grid import Paths

from .bands import Band, Windows
from .breaks import Breaks
from .delays import Delays
from .pilots import PilotReader, power, spread
from .placement import FFT_ORDER, PilotSearch
from .quality import Meter, Quality

_EXCERPT_SAMPLES, _EXCERPT_CHANNELS, _FEWEST_PILOTS = 1 << 16, 8, 64
_HARM, _SLIGHT_HARM = 2.0, 1.25
"""A cause must double the design's error, or add 1 dB if the measure is far off."""
_NOISIER, _LOUD = 2.5, 100.0
_QUIETEST = 1e-9
"""The least noise that counts, over the channel's power: below it, rounding could be to blame."""
_MOSTLY_NOISE = 0.5
_EDGE_MARGIN = 1.03
_FAR_OFF_DB = 6.0


class Diagnosis:
    """Looks for causes in a bounded excerpt, around the stretch where the run went worst."""

    def __init__(self, reader: PilotReader, meter: Meter, quality: Quality) -> None:
        self._reader, self._meter, self._quality = reader, meter, quality
        self._spec, self._channel = reader.design.spec, reader.channel
        self._edge = self._channel.normalised_doppler
        columns = len(reader.columns)
        columns = columns if self._spec.ofdm else min(columns, _EXCERPT_CHANNELS)
        length = max(_FEWEST_PILOTS, 4 * reader.cycle, _EXCERPT_SAMPLES // columns)
        length = min(length, 16 * _EXCERPT_SAMPLES // len(reader.columns))
        self._excerpt = reader.excerpt(meter.worst_pilot, length)
        values = self._excerpt.values
        if not self._spec.ofdm:
            values = values[:, values.any(axis=0)]
            values = values[
                :, spread(values.shape[1], max(columns, _EXCERPT_SAMPLES // len(values)))
            ]
        self._breaks = Breaks(self._excerpt._replace(values=values), reader.cycle)
        self._delays = Delays.of(self._spec.ofdm, reader.columns, values)

        expectation = meter.expectation
        excess = 10 ** (quality.measured_db / 10) - 10 ** (quality.expected_db / 10)
        self._is_off = (
            excess > (_HARM - 1) * expectation.error / (1 + self._channel.noise)
            and quality.measured_db > quality.expected_db + 1
        )
        # The start-up is not scored, so a step there leaves no trace in the measure.
        self._may_have_steps = bool(
            quality.over_time["measured"].max() > 4 * (expectation.expected + expectation.error)
            or quality.rows[0] > reader.recording.rows / 5
        )

    def causes(self, *, has_gaps: bool) -> list[str]:
        """The warnings. `has_gaps` says that gaps of zeros are reported already."""
        breaks = self._breaks
        if self._is_off and not self._spec.ofdm and (loud := self._loud_channel()):
            return loud
        found = breaks.frozen()
        is_suspect = self._is_off or (self._quality.measure != "prediction" and self._strays())
        if is_suspect and self._reader.design.shape.is_modulated:
            search = PilotSearch(self._reader)
            misplaced = search.elsewhere() or (FFT_ORDER if search.is_in_fft_order() else None)
            if misplaced := misplaced or search.unrecognised():
                return [misplaced]
        if (is_suspect or self._may_have_steps) and (windows := breaks.series.windows()):
            calm = 4 * (self._channel.noise + self._meter.expectation.error) * windows.total
            found += breaks.jumps(windows, calm if self._is_off else None)
        if not is_suspect:
            return found
        # What is left of a break spreads power too, so beside one only a gross fault is named.
        least = 0.2 if found or has_gaps else 0.0
        across = []
        if self._delays and (paths := self._delays.strays(self._channel.rms**2)):
            across = [self._delays.warning()] if self._harms(self._spec.channel, paths) else []
        along = [] if breaks.is_restless else self._along_time(least)
        rows = self._excerpt.rows
        part = f"in rows {rows[0]} to {rows[-1]}, " if len(rows) < self._reader.count else ""
        return found + [part + warning for warning in across + along]

    def unexplained(self) -> list[str]:
        """A warning for a run that is far off, and worse than holding, without a known cause."""
        quality = self._quality
        # A recording may lie in a fade, where the spec's noise counts for more.
        fade = max(0, decibels(self._channel.rms**2 / self._meter.level))
        limit = decibels(self._meter.expectation.error + 10 ** (quality.expected_db / 10)) + fade
        if not quality.settled or quality.measured_db < limit + _FAR_OFF_DB:
            return []
        if quality.measured_db < min(quality.hold_db, -3):
            return []
        return [
            f"{quality.description} is {quality.measured_db:.1f} dB where the design expects "
            f"{quality.expected_db:.1f} dB, and no single cause stands out: look at --report, or "
            "let `fadecore fit` design for this recording"
        ]

    def _loud_channel(self) -> list[str]:
        """One column far above all others, as the DC bin of some receivers is, hides them."""
        levels = power(self._excerpt.values).mean(axis=0)
        loudest, *others = np.argsort(-levels)[: np.count_nonzero(levels)]
        if len(others) < 2 or levels[loudest] < _LOUD * max(
            levels[others[0]], self._channel.rms**2
        ):
            return []
        return [
            f"channel {self._reader.columns[loudest]} is "
            f"{decibels(levels[loudest] / levels[others[0]]):.0f} dB above all others: leave it "
            "out, or scale it to their level"
        ]

    def _strays(self) -> bool:
        """A quick test for more power beside the design's bands than its noise accounts for."""
        series, noise = (
            self._breaks.series,
            self._channel.noise + self._meter.expectation.error / 10,
        )
        if len(series.places) < 2:
            return False
        strides = {1, series.stride_for(self._edge)}
        checks = [(series.windows(stride), Band(-self._edge, self._edge)) for stride in strides]
        checks += [(self._delays.windows, self._delays.designed)] if self._delays else []
        return any(
            not windows.lies_within(band._replace(noise=noise * windows.total), windows.total)
            for windows, band in checks
            if windows
        )

    def _harms(self, channel: Channel, paths: Paths | None = None) -> bool:
        """A prediction's error is measured. An estimate's is computed, for what was found."""
        reference = self._reader.design.reference
        if self._quality.measure == "prediction" and paths is None:
            return self._is_off
        if isinstance(reference.analysis, GridAnalysis):
            errors = reference.analysis.subcarrier_errors(channel, paths).mean(axis=1)
        else:
            errors = reference.predicted_error(channel)
        is_far_off = self._quality.measured_db > self._quality.expected_db + _FAR_OFF_DB
        harm = _SLIGHT_HARM if is_far_off else _HARM
        return bool(errors[0] > harm * reference.predicted_error(self._spec.channel)[0])

    def _level(self, windows: Windows, band: Band) -> float:
        """The channel's long-run power: the spec's, as far as the fades seen leave that open."""
        values = self._breaks.series.values
        values = values[:, spread(values.shape[1], 64)]
        gram = values.conj().T @ values
        fades = max(1, band.half_width * np.ptp(self._excerpt.symbols))
        looks = fades * gram.trace().real ** 2 / power(gram).sum()
        seen = max(windows.total - band.noise, windows.total / 100)
        most = seen * looks / scipy.special.gammaincinv(looks, 1e-4)
        return float(np.clip(self._channel.rms**2, seen, most))

    def _along_time(self, least: float) -> list[str]:
        """An offset, a faster channel, and noise. `least` is the stray share that counts."""
        series, edge = self._breaks.series, self._edge * _EDGE_MARGIN
        found: list[str] = []
        if (windows := series.windows()) is None:
            return []
        windows, band = series.zoomed(windows, self._edge)
        level, offset = self._level(windows, band), 0.0
        is_aliased = abs(band.centre) > 0.5 / windows.step  # the zoom has left the design's band
        inner = windows.fit(0.0, edge)
        if is_aliased or (
            windows.prefers(band, inner)
            and not windows.lies_within(Band(-edge, edge, band.noise), level)
        ):
            frequencies, shares = windows.spectrum(band)
            # An aliased spectrum is nearly white, and its lumps are no offset.
            is_clear = band.noise < _MOSTLY_NOISE * windows.total
            is_stray = is_clear and shares[np.abs(frequencies) > edge].sum() > least
            if is_stray and self._harms(self._with_spectrum(frequencies, shares)):
                found, offset = self._out_of_band(windows, band, level, frequencies, shares, least)
        else:
            band = inner._replace(low=-edge, high=edge)
        return found + self._noise(windows, band, level, offset, least)

    def _with_spectrum(self, frequencies: Floats, shares: Floats) -> Channel:
        """The filters along time are real, so only the frequencies' sizes count."""
        sizes, channel = np.minimum(np.abs(frequencies), 0.499), self._spec.channel
        reach = max(sizes.max(), self._edge)
        levels = np.histogram(sizes, 64, (0, reach), weights=shares)[0]
        return Channel(
            symbol_rate=channel.symbol_rate,
            doppler=reach * channel.symbol_rate,
            spectrum="measured",
            levels_db=tuple(10 * np.log10(levels + 1e-30)),
            snr_db=channel.snr_db,
        )

    def _out_of_band(
        self,
        windows: Windows,
        band: Band,
        level: float,
        frequencies: Floats,
        shares: Floats,
        least: float,
    ) -> tuple[list[str], float]:
        """The warnings for power outside the band, and the frequency offset in Hz."""
        rate, edge, doppler = self._channel.symbol_rate, self._edge, self._channel.doppler
        is_stray = np.abs(frequencies) > edge + windows.resolution
        stray = shares[is_stray].sum()
        if 0 < stray < 0.95:
            line = frequencies[np.argmax(shares * is_stray)]
            near = np.abs(frequencies - line) < max(windows.resolution, band.half_width / 32)
            is_apart = abs(line) > 1.5 * edge + 3 * windows.resolution
            if is_apart and shares[near & is_stray].sum() > 0.9 * stray:
                line = np.average(frequencies, weights=shares * near)
                size = decibels(windows.power_at(line) / windows.total)
                return [
                    f"a tone at {_hertz(line * rate, '+')} Hz lies outside the design's band, at "
                    f"{size:.0f} dB of the input's power: filter it out, or if it is a ray, raise "
                    f"channel.doppler from {doppler:g} to {_hertz(1.05 * abs(line) * rate)} Hz"
                ], 0.0

        nyquist = 0.5 / self._reader.spacing
        centre = (band.centre + nyquist) % (2 * nyquist) - nyquist
        moved = Band(band.centre - 1.05 * edge, band.centre + 1.05 * edge, band.noise)
        is_wider = band.half_width > (2 if least else 1.08) * edge and not windows.lies_within(
            moved, level
        )
        # A wide band seen for a few fades is lopsided by chance.
        fades = band.half_width * np.ptp(self._excerpt.symbols)
        is_shifted = abs(centre) > band.half_width * (0.3 + 1 / max(fades, 1)) or not (
            is_wider or abs(centre) < (band.half_width - edge) / 2
        )
        found = []
        if is_shifted:
            alias = f" (or that plus a multiple of {2 * nyquist * rate:g} Hz, the pilots' rate)"
            found.append(
                f"the input has a frequency offset of about {_hertz(centre * rate, '+')} Hz"
                f"{alias * (self._reader.spacing > 1)}: correct the carrier, or multiply the input "
                f"by exp({'-' * int(centre > 0)}2j pi {_hertz(abs(centre) * rate)} t), t in seconds"
            )
        if is_wider or not (is_shifted or least):
            reach = band.half_width + (0 if is_shifted else abs(centre))
            remedy = f"raise channel.doppler from {doppler:g} to {_hertz(reach * rate)} Hz"
            if reach > 0.9 * nyquist:
                remedy = "sample the channel more often, and raise channel.doppler"
            found.append(
                f"the channel fades faster than designed, with a Doppler of "
                f"{'over' if reach > 0.9 * nyquist else 'about'} "
                f"{_hertz(min(reach, nyquist) * rate)} Hz: {remedy}"
            )
        return found, centre * rate * is_shifted

    def _noise(
        self, windows: Windows, band: Band, level: float, offset: float, least: float
    ) -> list[str]:
        grid, spec = self._spec.ofdm, self._spec.channel
        floors = [windows.floor(band, level)]
        if self._delays:
            floors.append(self._delays.windows.floor(self._delays.fitted, level))
        if not any(floors):
            return []
        noise, surely = min(floor for floor in floors if floor)
        if floors[0] and floors[0][1] > max(0.3 * windows.total, 4 * noise):
            return [
                "the channel fades faster than the pilots can follow, with a Doppler of over "
                f"{_hertz(spec.symbol_rate / 2 / self._reader.spacing)} Hz: send pilots more "
                "often, and raise channel.doppler"
            ]
        # An offset leaks each subcarrier into the others, by (pi offset / spacing)^2 / 3.
        leak = (math.pi * offset / grid.spacing) ** 2 / 3 if grid else 0
        if surely < _NOISIER * level * (
            self._channel.noise * (1 + 5 * least) + max(least / 20, _QUIETEST) + leak
        ):
            return []
        ratio = noise / max(windows.total - noise, windows.total / 100)
        noisy = spec.with_noise(ratio * (grid.pilot_amplitude**2 if grid else 1))
        if noisy.snr_db is None or not self._harms(noisy):
            return []
        snr = f"{noisy.snr_db:z.0f}"
        if ratio > 3:
            return [
                f"the input is mostly noise, with an SNR of {snr} dB at best, or it changes "
                "faster than it is sampled: check that it holds channel estimates, with time "
                "along the rows"
            ]
        if spec.snr_db is None:
            excess = "noise, and the design assumes none"
        else:
            excess = f"{spec.snr_db - noisy.snr_db:.0f} dB more noise than designed"
        doubt = ""
        if self._edge * self._reader.spacing > 0.25 or (ratio > 1 and not grid):
            doubt = ", unless it fades faster than designed, which looks the same in these pilots"
        return [
            f"the input has {excess}; its SNR is about {snr} dB{doubt}: set channel.snr_db = {snr}"
        ]


def _hertz(value: float, sign: str = "") -> str:
    """Three digits, and never an exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-", sign=bool(sign))
