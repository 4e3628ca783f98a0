"""The `[channel]` table: what is known about the fading and the noise."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from fadecore.model.errors import InputError
from fadecore.model.keys import Rule, Table, key, refuse_unknown

from .spectrum import Band, Jakes, Rician, Spectrum, Stepped

SPEED_OF_LIGHT = 299_792_458.0
LOWEST_NORMALISED_DOPPLER = 1e-7
MOST_LEVELS = 512
DIRECT_DOPPLER = 0.7
"""The line of sight's Doppler shift over the highest: 3GPP TR 38.901, 7.7.2."""
LOWEST_K_DB, HIGHEST_K_DB = -60, 60
MOTION_RULES = {
    "speed_kmh": Rule("the receiver's speed in km/h", 1e-6, 1e6),
    "carrier": Rule("the carrier frequency in Hz", 1, 1e15),
}


@dataclass(frozen=True, kw_only=True)
class Channel(Table):
    """A stationary channel with Rayleigh or Rician fading, observed in white noise."""

    path: ClassVar[str] = "channel"

    symbol_rate: float = key("channel estimates per second, per channel", low=1e-9, high=1e12)
    doppler: float = key(
        "the highest Doppler shift in Hz; or give speed_kmh and carrier", low=1e-12, high=1e12
    )
    spectrum: str = key(
        "the shape of the Doppler spectrum",
        "jakes",
        choices=("jakes", "flat", "bandpass", "measured"),
    )
    levels_db: tuple[float, ...] | None = key(
        "for measured: the power density in equal steps from 0 Hz to doppler",
        None,
        low=-400,
        high=400,
    )
    bandwidth: float | None = key(
        "for bandpass: the width in Hz of the band that ends at doppler", None, low=1e-12, high=1e12
    )
    rays: int | None = key(
        "equal rays in a simulated channel; 64 if left out", None, low=1, high=1024
    )
    rician_k_db: float | None = key(
        "a line of sight's power over the scattered power", None, low=LOWEST_K_DB, high=HIGHEST_K_DB
    )
    snr_db: float | None = key("signal-to-noise ratio per input sample", None, low=-20, high=100)
    rms: float = key("the input's level, in the recording's own units", 1.0, low=1e-20, high=1e20)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.normalised_doppler >= 0.5:
            raise InputError(
                f"channel.doppler = {self.doppler:g} Hz is at or past the Nyquist limit, "
                f"symbol_rate / 2 = {self.symbol_rate / 2:g} Hz: lower doppler or raise symbol_rate"
            )
        if self.normalised_doppler < LOWEST_NORMALISED_DOPPLER:
            raise InputError(
                f"channel.doppler = {self.doppler:g} Hz is under {LOWEST_NORMALISED_DOPPLER:g} of "
                "symbol_rate: raise doppler, or average the input down to a lower symbol_rate"
            )
        if (self.levels_db is not None) != (self.spectrum == "measured"):
            raise InputError('channel.levels_db and spectrum = "measured" go together: give both')
        if self.levels_db is not None and not 1 <= len(self.levels_db) <= MOST_LEVELS:
            raise InputError(f"channel.levels_db must have 1 to {MOST_LEVELS} entries")
        if self.bandwidth is not None and self.spectrum != "bandpass":
            raise InputError('channel.bandwidth needs spectrum = "bandpass": set that or remove it')
        if self.bandwidth is not None and not 1e-3 <= self.bandwidth / self.doppler <= 1:
            raise InputError(
                f"channel.bandwidth = {self.bandwidth:g} Hz does not fit the band: "
                f"use {self.doppler / 1000:g} to {self.doppler:g} Hz (doppler)"
            )

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        refuse_unknown(cls.path, table, [*cls.rules(), *MOTION_RULES])
        keys = dict(table)
        motion = [
            rule.check(f"channel.{name}", keys.pop(name), float)
            for name, rule in MOTION_RULES.items()
            if name in keys
        ]
        if motion and "doppler" in keys:
            raise InputError(
                "channel.doppler and channel.speed_kmh with carrier say the same thing: keep one"
            )
        if len(motion) == 1:
            raise InputError("channel.speed_kmh and channel.carrier go together: give both")
        if motion:
            speed_kmh, carrier = motion
            keys["doppler"] = speed_kmh / 3.6 * carrier / SPEED_OF_LIGHT
        return super().from_table(keys)

    @property
    def normalised_doppler(self) -> float:
        """The highest Doppler shift in cycles per symbol, which is wavelengths per symbol too."""
        return self.doppler / self.symbol_rate

    @property
    def noise(self) -> float:
        """The noise power over the channel's power; 0 without an SNR."""
        return 0.0 if self.snr_db is None else 10 ** (-self.snr_db / 10)

    @property
    def direct_share(self) -> float:
        """The line of sight's share of the power, K / (K + 1); 0 without one."""
        return 0.0 if self.rician_k_db is None else 1 / (1 + 10 ** (-self.rician_k_db / 10))

    @property
    def direct_frequency(self) -> float:
        """The line of sight's Doppler shift in cycles per symbol."""
        return DIRECT_DOPPLER * self.normalised_doppler

    @property
    def doppler_spectrum(self) -> Spectrum:
        if self.rician_k_db is None:
            return self._scattered_spectrum
        return Rician(self._scattered_spectrum, self.direct_frequency, self.direct_share)

    @property
    def _scattered_spectrum(self) -> Spectrum:
        edge = self.normalised_doppler
        if self.spectrum == "jakes":
            return Jakes(edge)
        if self.levels_db is not None:
            return Stepped(self.levels_db, edge)
        if self.spectrum == "flat":
            return Band(0.0, edge)
        width = edge / 2 if self.bandwidth is None else self.bandwidth / self.symbol_rate
        return Band(edge - width, edge)

    def with_noise(self, noise: float) -> Self:
        """The same channel with this noise power over its own, as far as `snr_db` can state it."""
        snr_db = min(max(-10 * math.log10(noise), -20), 100) if noise > 0 else None
        return dataclasses.replace(self, snr_db=snr_db)

    def with_direct_share(self, share: float) -> Self:
        """The same channel with this `direct_share`, as far as `rician_k_db` can state it."""
        if share <= 0:
            return dataclasses.replace(self, rician_k_db=None)
        k_db = 10 * math.log10(share / (1 - share)) if share < 1 else math.inf
        return dataclasses.replace(self, rician_k_db=min(max(k_db, LOWEST_K_DB), HIGHEST_K_DB))

    def with_doppler(self, doppler: float) -> Self:
        """The same channel with its spectrum stretched to end at `doppler` Hz."""
        bandwidth = self.bandwidth and self.bandwidth / self.doppler * doppler
        return dataclasses.replace(self, doppler=doppler, bandwidth=bandwidth)
