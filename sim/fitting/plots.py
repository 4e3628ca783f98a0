"""The plots on the page that `fit` writes."""

import math

import numpy as np

from fadecore.model.arrays import decibels
from fadecore.model.channels.channel import Channel
from fadecore.sim.diagnosis.spectra import Spectrum
from fadecore.sim.reports.plots import Plot

from .profile import Profile


def spectrum_plot(spectrum: Spectrum, channel: Channel) -> Plot:
    plot = Plot("Doppler spectrum, both sides folded", "Hz", "share of the power (dB/Hz)")
    width = spectrum.frequency[1]
    band, rate = channel.doppler_spectrum.quadrature().without_lines(), channel.symbol_rate
    assumed = (2 * band.power / band.width + 2 * channel.noise) / (1 + channel.noise)
    with plot.drawing() as axes:
        density = np.maximum(spectrum.shares, 1e-30) / width / rate
        axes.plot(spectrum.frequency * rate, 10 * np.log10(density), label="measured")
        axes.plot(band.frequency * rate, 10 * np.log10(assumed / rate), label="designed for")
        axes.axhline(
            decibels(spectrum.floor / width / rate),
            color="#777777",
            linestyle=":",
            label="noise floor",
        )
        axes.set_xscale("symlog", linthresh=channel.doppler)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xticks(
            sorted(
                {0, *(float(f"{f:.2g}") for f in (channel.doppler / 2, channel.doppler, rate / 2))}
            )
        )
        axes.set_xlim(0, rate / 2)
    return plot


def level_plot(profile: Profile, symbol_rate: float) -> Plot:
    """Of up to four of the columns that are alike."""
    plot = Plot("Level over time", "seconds", "rms")
    times = (profile.edges[:-1] + profile.edges[1:]) / 2 / symbol_rate
    with plot.drawing() as axes:
        for column in profile.columns[:: math.ceil(len(profile.columns) / 4)]:
            axes.plot(times, np.sqrt(profile.power[:, column]), lw=1, label=f"channel {column}")
    return plot
