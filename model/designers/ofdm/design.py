"""From a spec's tables to an OFDM estimator in floating point."""

import math

import numpy as np

from fadecore.model.arrays import to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.designers.base import Designer
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.ofdm.reference import Ofdm
from fadecore.model.errors import InputError

from .frequency import FrequencyDesigner

_STEPS = 64
"""The delays reach a designer as a histogram, whose steps also forgive slightly wrong ones."""
_OFFSETS = 8
_NARROWEST = 1e-6
_MOST_DELAYED = 1 << 22


def check_ofdm(channel: Channel, grid: Grid, along_frequency: FrequencyDesigner) -> None:
    spacing = along_frequency.pilot_spacing
    if channel.symbol_rate > 1.001 * grid.spacing:
        raise InputError(
            f"channel.symbol_rate = {channel.symbol_rate:g} is over ofdm.spacing = "
            f"{grid.spacing:g} Hz, which no OFDM system can be: give symbols per second, and Hz"
        )
    if grid.first_pilot_subcarrier >= grid.subcarriers:
        raise InputError(f"ofdm.first_pilot_subcarrier must be under {grid.subcarriers}")
    earliest, latest = grid.delay_window
    width = latest - earliest if grid.centre else 2 * max(latest, -earliest)
    if spacing * width >= 1:
        sparsest = math.ceil(1 / width) - 1
        remedy = f"a spacing of at most {sparsest}, or " if sparsest else ""
        raise InputError(
            f"frequency.pilot_spacing = {spacing} is too sparse for delays that span "
            f"{width / grid.spacing * 1e9:.0f} ns, timing included"
            f"{'' if grid.centre else ' and mirrored, as ofdm.centre is false'}: use {remedy}"
            f"a span under {1e9 / (spacing * grid.spacing):.0f} ns"
        )


def design_ofdm(
    channel: Channel, along_time: Designer, grid: Grid, along_frequency: FrequencyDesigner
) -> Ofdm:
    """The estimator along frequency is designed for the noise that the one along time leaves."""
    pilots = grid.boosted(channel)
    time = along_time.design_from_reset(pilots, grid.first_pilot_symbol)
    if not isinstance(time.analysis, LinearDesign):
        raise InputError(
            f"a {along_time.description} cannot serve an OFDM grid: use one that does not adapt, "
            "or remove [ofdm] and give it the channel's taps as hardware.channels"
        )
    if time.shape.pilots.has_decisions and grid.pilot_boost_db:
        raise InputError("decisions need pilots as strong as the data: remove ofdm.pilot_boost_db")
    noise = time.predicted_error(pilots)[0] - time.predicted_error(pilots.with_noise(0))[0]

    designs, refusals = [], []
    for centre in _centres(grid, along_frequency):
        try:
            band = along_frequency.design(centred_axis(grid, centre, noise), grid)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        phasors = np.exp(2j * np.pi * centre * grid.positions)
        centring = phasors[grid.pilots(along_frequency.pilot_spacing)] / grid.pilot_amplitude
        there, back, table = map(to_components, (centring, phasors.conj(), grid.pilot_values))
        designs.append(Ofdm(grid, along_frequency.pilot_spacing, time, there, back, table, *band))
    if not designs:
        raise refusals[0]
    noisy = channel if channel.noise else channel.with_noise(1e-8)
    paths = grid.uncertain_paths(_OFFSETS)
    best = min(
        designs, key=lambda design: design.analysis.subcarrier_errors(noisy, paths)[0].mean()
    )
    if best.lag * grid.subcarriers > _MOST_DELAYED:
        raise InputError(
            f"the data would wait {best.lag} symbols for their estimates, and the limit is "
            f"{_MOST_DELAYED // grid.subcarriers}: use a shorter estimator along time"
        )
    return best


def _centres(grid: Grid, along_frequency: FrequencyDesigner) -> list[float]:
    """The delays worth moving to zero: from the middle of their range to their mean."""
    if not grid.centre:
        return [0.0]
    middle = sum(grid.delay_window) / 2
    return list(
        dict.fromkeys(np.linspace(middle, np.dot(*grid.paths()), along_frequency.centres).tolist())
    )


def centred_axis(grid: Grid, centre: float, noise: float) -> Channel:
    """The centred delays as a channel along frequency. Real weights cannot tell their signs."""
    earliest, latest = grid.delay_window
    reach = max(latest - centre, centre - earliest, _NARROWEST)
    delays, powers = grid.uncertain_paths(4 * _STEPS)
    shares, _ = np.histogram(
        np.minimum(np.abs(delays - centre) / reach, 1), _STEPS, (0, 1), weights=powers
    )
    levels = tuple(10 * np.log10(shares + 1e-30))
    axis = Channel(symbol_rate=1, doppler=reach, spectrum="measured", levels_db=levels)
    return axis.with_noise(noise)
