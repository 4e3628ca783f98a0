"""The `[ofdm]` table: the resource grid, its pilots, and the channel's delays."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import roots_legendre

from fadecore.model.arrays import Complexes, Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.profiles import FIRST_PATH_K_DB, PROFILES, SCALED_PROFILES
from fadecore.model.errors import InputError
from fadecore.model.keys import Table, key
from fadecore.model.standards.dvb_t import MODES
from fadecore.model.standards.registry import STANDARDS, VARIANT_KEYS

MAX_SUBCARRIERS, MAX_PATHS = 8192, 256
PROFILE_NAMES = (*PROFILES, *SCALED_PROFILES)
QPSK_POINT = np.exp(1j * np.pi / 4)
"""Data symbols between a decision-directed tracker's pilots are this times a power of j."""


class Paths(NamedTuple):
    """`delays` are in cycles per subcarrier, and `powers` sum to 1."""

    delays: Floats
    powers: Floats

    def response(self, positions: Integers) -> Complexes:
        """Each path at each subcarrier, [position, path]: Dong 2007, (4)."""
        return np.exp(-2j * np.pi * np.outer(positions, self.delays))


@dataclass(frozen=True, kw_only=True)
class Grid(Table):
    path: ClassVar[str] = "ofdm"

    subcarriers: int = key("active subcarriers in a symbol", low=2, high=MAX_SUBCARRIERS)
    spacing: float = key("Hz from one subcarrier to the next", low=1e-6, high=1e12)
    dc_gap: int = key("unused subcarriers in the middle of the band", 0, low=0, high=1024)
    first_pilot_subcarrier: int = key("counted from the lowest active one", 0, low=0, high=4095)
    first_pilot_symbol: int = key("counted from the first after a reset", 0, low=0, high=4095)
    pilot_source: str = key("where pilot values come from", "table", choices=("table", "stream"))
    pilot_phases: tuple[float, ...] | None = key(
        "the table, in degrees; pilot after pilot, and then again", None, low=-720, high=720
    )
    pilot_boost_db: float = key("a pilot's power over the data's", 0.0, low=-20, high=40)
    profile: str | None = key("the delay profile", None, choices=PROFILE_NAMES)
    delay_spread_ns: float | None = key(
        "for tdl-a to tdl-e: the rms delay spread", None, low=1e-3, high=1e10
    )
    delays_ns: tuple[float, ...] | None = key("your own paths", None, low=-1e12, high=1e12)
    powers_db: tuple[float, ...] | None = key("their powers", None, low=-200, high=200)
    timing_offset_ns: float = key(
        "how early the FFT window starts; it adds to every delay", 0.0, low=-1e12, high=1e12
    )
    timing_uncertainty_ns: float = key("how far that may be off, either way", 0.0, low=0, high=1e12)
    centre: bool = key("centre the frequency filter on the delays", True)
    equalise: bool = key("add the one-tap equalised symbol, and the channel's power", False)
    common_phase: bool | None = key("with [pilots]: follow it on the continual pilots", None)
    standard: str | None = key("a preset for all other tables", None, choices=tuple(STANDARDS))
    resource_blocks: int | None = key("for lte and nr: the most", None, low=1, high=275)
    ports: int | None = key("for lte and nr: the most", None, low=1, high=4)
    mode: str | None = key("for dvb-t", None, choices=tuple(MODES))
    guard: float | None = key('for dvb-t: such as "1/8"', None, low=1 / 32, high=1 / 4)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in VARIANT_KEYS:
            if getattr(self, name) is not None and self.standard is None:
                raise InputError(f"ofdm.{name} needs ofdm.standard: add that, or remove it")
        if (self.profile is None) == (self.delays_ns is None):
            raise InputError(
                f"[ofdm] needs one delay profile: give profile ({', '.join(PROFILE_NAMES)}), or "
                "else delays_ns with powers_db"
            )
        if self.profile in SCALED_PROFILES and self.delay_spread_ns is None:
            raise InputError(
                f'ofdm.profile = "{self.profile}" needs ofdm.delay_spread_ns: add the rms delay '
                "spread, such as 30 (short), 100 (nominal) or 300 (long)"
            )
        if self.profile not in SCALED_PROFILES and self.delay_spread_ns is not None:
            raise InputError(
                "ofdm.delay_spread_ns scales only the profiles tdl-a to tdl-e: "
                "use one of them, or remove it"
            )
        if len(self.delays_ns or ()) != len(self.powers_db or ()):
            raise InputError(
                "ofdm.delays_ns and ofdm.powers_db go together: give one of each a path"
            )
        if self.delays_ns is not None and not 1 <= len(self.delays_ns) <= MAX_PATHS:
            raise InputError(f"ofdm.delays_ns must list 1 to {MAX_PATHS} paths")
        if self.pilot_phases is not None and (self.has_stream or not self.pilot_phases):
            raise InputError(
                'ofdm.pilot_phases needs pilot_source = "table" and at least one entry: '
                "correct that, or remove it"
            )

    @property
    def has_stream(self) -> bool:
        return self.pilot_source == "stream"

    @property
    def pilot_values(self) -> Complexes:
        """The table, at unit magnitude."""
        return np.exp(1j * np.radians(self.pilot_phases or (0,)))

    @property
    def pilot_amplitude(self) -> float:
        return float(10 ** (self.pilot_boost_db / 20))

    def first_path(self, channel: Channel) -> Channel:
        """How the first path fades: with the channel's Rician factor, or else the profile's."""
        if channel.rician_k_db is None and self.profile in FIRST_PATH_K_DB:
            return replace(channel, rician_k_db=FIRST_PATH_K_DB[self.profile])
        return channel

    def boosted(self, channel: Channel) -> Channel:
        """The spec's channel as the estimator along time sees it, on one pilot subcarrier.

        The pilots' boost lowers the noise. The spectrum is the marginal one, of all paths
        together, so the Rician factor is the line of sight's power over all the rest.
        """
        if share := self.first_path(channel).direct_share:
            channel = channel.with_direct_share(share * float(self.paths().powers[0]))
        return channel.with_noise(channel.noise / self.pilot_amplitude**2)

    @property
    def positions(self) -> Integers:
        """Each active subcarrier's distance from the band's centre, in subcarriers."""
        index, middle = np.arange(self.subcarriers), self.subcarriers // 2
        return np.asarray(index - middle + self.dc_gap * (index >= middle) - self.dc_gap // 2)

    def pilots(self, spacing: int) -> Integers:
        """The active subcarriers that carry pilots."""
        return np.arange(self.first_pilot_subcarrier, self.subcarriers, spacing)

    def paths(self, timing_error_ns: float = 0) -> Paths:
        delays, powers = (
            (PROFILES | SCALED_PROFILES)[self.profile]
            if self.profile
            else (self.delays_ns, self.powers_db)
        )
        shares = 10 ** (np.array(powers) / 10)
        unit_ns = self.delay_spread_ns or 1
        shifted = np.array(delays) * unit_ns + self.timing_offset_ns + timing_error_ns
        return Paths(shifted * 1e-9 * self.spacing, shares / shares.sum())

    def uncertain_paths(self, offsets: int) -> Paths:
        """The paths when the timing error is spread evenly over its range."""
        if not self.timing_uncertainty_ns:
            return self.paths()
        (nodes, weights), nominal = roots_legendre(offsets), self.paths()
        errors = nodes * self.timing_uncertainty_ns * 1e-9 * self.spacing
        delays = np.add.outer(errors, nominal.delays)
        return Paths(delays.ravel(), np.outer(weights / 2, nominal.powers).ravel())

    @property
    def delay_window(self) -> tuple[float, float]:
        """The earliest and latest delay at any timing, in cycles per subcarrier."""
        margin = self.timing_uncertainty_ns
        return float(self.paths(-margin).delays.min()), float(self.paths(margin).delays.max())
