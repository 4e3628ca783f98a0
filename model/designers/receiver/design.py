"""From a spec's tables to a receiver core in floating point."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fadecore.model.channels.channel import Channel
from fadecore.model.designers.base import Designer
from fadecore.model.designers.interpolator import Sliding
from fadecore.model.designers.ofdm.design import centred_axis
from fadecore.model.designers.ofdm.frequency import FrequencyDesigner, SlidingAlongFrequency
from fadecore.model.designers.wiener import Wiener
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.receiver.analysis import usual_lattice
from fadecore.model.engines.receiver.lattices import Probing
from fadecore.model.engines.receiver.plan import Plan, Walk, visited
from fadecore.model.engines.receiver.reference import Receiver
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.ranges import HEADROOM
from fadecore.model.hardware import Hardware
from fadecore.model.standards.base import Standard
from fadecore.model.standards.pattern import Pattern, positions
from fadecore.model.standards.registry import standard_for
from fadecore.model.standards.timetable import columns_in_block, room

from . import band, time
from .bank import bank_for, choices_for
from .walks import WalkBuilder

_FEWEST_MEASURED, _FEWEST_CONTINUAL, _MOST_CONTINUAL = 4, 2, 256
_LONGEST_PROBE, _BURST_PROBE = 128, 64
_MOST_WEIGHTS, _MOST_DELAYED = 1 << 18, 1 << 22
_WIDE_ROW = 1800
"""Wider rows take long enough for the control program to keep up with two in the row buffer."""


@dataclass(frozen=True)
class ReceiverDesigner:
    """Constructing one checks the tables against each other."""

    channel: Channel
    along_time: Designer
    grid: Grid
    along_frequency: FrequencyDesigner
    pattern: Pattern | None

    def __post_init__(self) -> None:
        if not isinstance(self.along_time, Sliding):
            raise InputError("a pattern or a standard needs an interpolator along time")
        if self.channel.symbol_rate > 1.001 * self.grid.spacing:
            raise InputError(
                f"channel.symbol_rate = {self.channel.symbol_rate:g} is over ofdm.spacing = "
                f"{self.grid.spacing:g} Hz, which no OFDM system can be: give symbols per "
                f"second, and Hz"
            )
        if self.grid.first_pilot_subcarrier or self.grid.first_pilot_symbol:
            raise InputError(
                "[pilots] or the standard places the pilots: remove ofdm.first_pilot_..."
            )
        continual = len(self.standard.continual()[0])
        if self.grid.common_phase and not _FEWEST_CONTINUAL <= continual <= _MOST_CONTINUAL:
            raise InputError(
                f"ofdm.common_phase needs {_FEWEST_CONTINUAL} to {_MOST_CONTINUAL} subcarriers "
                f"with a pilot in every symbol, and there are {continual}: remove it"
            )
        if getattr(self.along_time, "learn", None) and not self._can_measure:
            raise InputError(
                f"estimator.learn needs {_FEWEST_MEASURED} evenly spaced pilots in each comb: "
                f"remove it"
            )
        self._orders  # noqa: B018 - it refuses a channel that the lattice cannot sample

    @cached_property
    def standard(self) -> Standard:
        return standard_for(self.grid, self.pattern)

    @property
    def _can_measure(self) -> bool:
        stretch = usual_lattice(self.standard)[1].stretch
        return len(stretch) >= _FEWEST_MEASURED * self.standard.combs

    @property
    def _frequency_wiener(self) -> Wiener | None:
        inner = (
            self.along_frequency.designer
            if isinstance(self.along_frequency, SlidingAlongFrequency)
            else None
        )
        return inner if isinstance(inner, Wiener) else None

    @property
    def tunes_time(self) -> bool:
        """Unless told not to, a Wiener filter does; with a pattern, only if both filters are
        such, and there is noise."""
        if not isinstance(self.along_time, Wiener) or not self._can_measure:
            return False
        usual = self.pattern is None or bool(self._frequency_wiener and self.channel.noise)
        return usual if self.along_time.learn is None else self.along_time.learn

    @property
    def tunes_frequency(self) -> bool:
        wiener = self._frequency_wiener
        if wiener is None or not self._can_measure:
            return False
        return self.tunes_time if wiener.learn is None else wiener.learn

    @property
    def measures(self) -> bool:
        return self.pattern is None or self.tunes_time or self.tunes_frequency

    def _column_spacing(self, is_joint: bool) -> int:
        """Between the columns that see the same channel along time."""
        lattice = usual_lattice(self.standard)[1]
        places = positions(lattice.width, self.grid.dc_gap)[lattice.subcarriers]
        groups = np.arange(len(places)) % 2 if lattice.is_shared else lattice.combs * is_joint
        steps = (np.diff(places[groups == group]) for group in np.unique(groups))
        return max(int(np.median(own)) if own.size else 1 for own in steps)

    @cached_property
    def _orders(self) -> list[bool]:
        """The values of `is_joint` with which the lattice samples the spec's channel."""
        standard, grid, channel = self.standard, self.grid, self.channel
        orders = (
            [True]
            if standard.is_ragged
            else [False] + [True] * (standard.combs > 1 and bool(self.pattern))
        )
        earliest, latest = grid.delay_window
        span = latest - earliest if grid.centre else 2 * max(latest, -earliest)
        limits = [
            (0.5 / time.symbol_spacing(standard, o), 1 / self._column_spacing(o)) for o in orders
        ]
        fitting = [
            o
            for o, (f, d) in zip(orders, limits, strict=True)
            if channel.normalised_doppler < f and span < d
        ]
        if not fitting:
            allowed = ", or ".join(
                f"under {f * channel.symbol_rate:.4g} Hz with delays that span under "
                f"{d / grid.spacing * 1e9:.0f} ns"
                for f, d in limits
            )
            raise InputError(
                f"these pilots are too sparse for channel.doppler = {channel.doppler:g} Hz and "
                f"delays that span {span / grid.spacing * 1e9:.0f} ns, timing included: they "
                f"allow {allowed}"
            )
        return fitting

    def design(self, hardware: Hardware) -> Receiver:
        """Where there is a choice, the order and the centre are those of least predicted error."""
        grid, noisy = (
            self.grid,
            self.channel if self.channel.noise else self.channel.with_noise(1e-8),
        )
        middle, mean = sum(grid.delay_window) / 2, float(np.dot(*grid.paths()))
        centres = [middle, (middle + mean) / 2, mean] if grid.centre else [0.0]
        options = [(order, centre) for order in self._orders for centre in dict.fromkeys(centres)]
        if self.standard.delays and self.tunes_frequency:
            options = [(self._orders[0], sum(self.standard.delays) / 2)]
        errors, refusals = {}, []
        for option in options if len(options) > 1 else ():
            try:
                analysis = Receiver(self._plan(hardware, *option, is_draft=True)).closed_form
                errors[option] = analysis.subcarrier_errors(noisy, grid.uncertain_paths(8)).mean()
            except InputError as refusal:
                refusals.append(refusal)
        if refusals and not errors:
            raise refusals[0]
        return Receiver(
            self._plan(hardware, *min(errors, key=errors.__getitem__, default=options[0]))
        )

    def _safe_axis(self, centre: float, noise: float) -> Channel:
        """The delays of the safe filter, as a spectrum along frequency."""
        if self.standard.delays and self.tunes_frequency:
            return Channel(
                symbol_rate=1, doppler=self.standard.delays[1] - centre, spectrum="flat"
            ).with_noise(noise)
        return centred_axis(self.grid, centre, noise)

    def _plan(
        self, hardware: Hardware, is_joint: bool, centre: float, *, is_draft: bool = False
    ) -> Plan:
        """A draft has the fixed filters alone."""
        standard, grid, wiener = self.standard, self.grid, self._frequency_wiener
        assert isinstance(self.along_time, Sliding)
        pilots, (index, lattice) = grid.boosted(self.channel), usual_lattice(standard)
        measures, spacing = self.measures and not is_draft, self._column_spacing(is_joint)
        groups = 2 if lattice.is_shared else standard.combs if is_joint else 1
        time_gain = min(
            1, 2 * pilots.normalised_doppler * time.symbol_spacing(standard, is_joint) + 0.25
        )
        axis = self._safe_axis(centre, pilots.noise * time_gain)
        taps = wiener.taps if wiener else band.taps_of(self.along_frequency, axis, spacing, groups)
        taps = (
            max(taps, groups) if standard.is_ragged else min(max(taps, groups), len(lattice.combs))
        )

        probing = Probing.of(standard, is_joint) if measures else None
        spacings = probing.spacings.tolist() if probing else [1] * standard.lattice_count
        longest = _LONGEST_PROBE if standard.is_continuous else _BURST_PROBE
        probed = longest // standard.combs * standard.combs * (measures and not is_joint)
        builder = WalkBuilder(
            standard,
            taps,
            is_joint,
            [*map(spacings.index, spacings)],
            probed,
            bool(grid.common_phase),
        )
        walks, windows = builder.build(index if is_draft else None), list(builder.windows)
        if len(windows) * taps > _MOST_WEIGHTS:
            raise InputError(
                f"these pilots are so irregular that {taps} taps along frequency need "
                f"{len(windows) * taps} weights, and the limit is {_MOST_WEIGHTS}: use fewer taps"
            )
        safe = band.correlation_of(axis)
        filters = [
            band.wiener_rows(windows, taps, safe, axis.noise, np.ones(len(windows)))
            if wiener
            else band.fixed_rows(windows, taps, self.along_frequency, axis, spacing, lattice.width)
        ]
        widest = 2 * axis.normalised_doppler * spacings[index] if standard.delays else 1
        bank = (
            bank_for(len(windows), taps, widest, lattice.width)
            if measures and self.tunes_frequency
            else ()
        )
        units = np.array([spacings[each.lattice] for each in windows], float)
        filters += [band.wiener_rows(windows, taps, f.correlation, f.noise, units) for f in bank]
        weights = np.round(filters, 8)
        segments = walks.segments(index, Walk.BAND, len(standard.sizes) - 1, standard.sizes[-1])
        used = visited(walks.band_entries, segments)
        gains = np.sum(weights**2, axis=2)[:, used[used[:, 3] == 1, 0]].mean(axis=1)
        gains *= standard.combs if is_joint else 1

        choices, unit = None, spacings[index]
        if measures:
            choices = choices_for(
                bank,
                lambda distances: safe(distances * unit),
                axis.noise,
                2 * axis.normalised_doppler * unit,
                centre * unit if len({*spacings}) == 1 else None,
                taps // groups,
                longest,
            )
        left = pilots.with_noise(pilots.noise * gains[0])
        along_time = time.along_time(
            standard, self.along_time, left, is_joint, measures and self.tunes_time
        )
        return Plan(
            grid=grid,
            pattern=self.pattern,
            symbol_rate=self.channel.symbol_rate,
            full_scale=2.0 ** math.ceil(math.log2(HEADROOM * self.channel.rms)),
            is_joint=is_joint,
            walks=walks,
            weights=weights,
            centre=centre,
            noise=min(pilots.noise, 8.0),
            noise_gains=np.minimum(gains, 8),
            choices=choices,
            **along_time._asdict(),
            **self._sizes(hardware, along_time, taps),
        )

    def _sizes(self, hardware: Hardware, along_time: time.AlongTime, taps: int) -> dict[str, Any]:
        standard, width, depth = self.standard, self.grid.subcarriers, along_time.depth
        steps = min(max(1, hardware.clocks_per_sample // standard.ports), taps)
        share = columns_in_block(standard).max() * standard.sizes[-1] / width
        storing = share / time.symbol_spacing(standard, False)
        # The column unit also stores the pilots. It may take a few percent longer than the band's.
        lanes = next(
            (
                n
                for n in range(1, depth)
                if depth % n == 0 and depth // n * share + storing <= 1.06 * steps
            ),
            depth,
        )
        buffered = 2 if width > _WIDE_ROW else 4
        # All of a burst's filters are chosen in its first row, which holds the program up.
        has_wide_bursts = not standard.is_continuous and width > _WIDE_ROW
        if along_time.lag * width > _MOST_DELAYED:
            raise InputError(
                f"the data would wait {along_time.lag} symbols for their estimates, and the limit "
                f"is {_MOST_DELAYED // width}: use a shorter estimator along time"
            )
        return {
            "lanes": lanes,
            "band_steps": steps,
            "buffered_rows": buffered + has_wide_bursts,
            "pilot_words": room(standard, along_time.lag) * standard.ports * depth // lanes,
            "data_words": (along_time.lag + 1 + buffered) * width,
            "band_queue": 1024 if has_wide_bursts else 32,
        }
