"""`datasheet.html`: one self-contained page about a generated core."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from fadecore.hdl.core import input_packing, output_packing, ports
from fadecore.hdl.verilog import describe
from fadecore.model import Channel, Design
from fadecore.model.channel import LOWEST_NORMALISED_DOPPLER
from fadecore.model.engine import Curve

from . import stimulus
from .core import GeneratedCore
from .plots import Plot, plot_curve
from .render import render

_SHOWN_WAVELENGTHS = 3
_MOST_POINTS = 400
_MOST_SYMBOLS = 1_000_000


def datasheet(core: GeneratedCore, build_results: Mapping[str, Any] | None = None) -> str:
    design = core.design
    curves = [
        *design.reference.curves(design.spec.channel),
        _against_snr(design),
        _against_doppler(design),
    ]
    return render(
        "datasheet.html.j2",
        design=design,
        build=build_results,
        facts=describe(design, core.figures),
        ports=ports(design),
        packings={"s_axis_tdata": input_packing(design), "m_axis_tdata": output_packing(design)},
        errors=design.predicted_error(),
        tracking=_tracking(design),
        plots=[plot_curve(curve) for curve in curves],
        spec_text=tomli_w.dumps(design.spec.to_table()),
    )


def _errors(design: Design, channels: list[Channel], *, with_bound: bool) -> dict[str, np.ndarray]:
    fixed = np.array([design.fixed.predicted_error(channel) for channel in channels])
    bounds = np.array([design.reference.bound(channel) for channel in channels if with_bound])
    errors = {}
    for index, name in enumerate(design.reference.horizons):
        errors[name] = fixed[:, index]
        if with_bound:
            errors[f"{name}'s bound"] = bounds[:, index]
    return errors


def _against_snr(design: Design) -> Curve:
    channel = design.spec.channel
    snrs = np.linspace(min(0, channel.snr_db or 0), min(100, (channel.snr_db or 60) + 20), 21)
    channels = [dataclasses.replace(channel, snr_db=snr) for snr in snrs]
    errors = _errors(design, channels, with_bound=True)
    return Curve("Error against actual SNR", "SNR (dB)", snrs, errors, channel.snr_db)


def _against_doppler(design: Design) -> Curve:
    channel = design.spec.channel
    lowest = max(channel.doppler / 20, 1.001 * LOWEST_NORMALISED_DOPPLER * channel.symbol_rate)
    dopplers = np.linspace(lowest, min(2 * channel.doppler, 0.499 * channel.symbol_rate), 40)
    errors = _errors(design, [channel.with_doppler(d) for d in dopplers], with_bound=False)
    return Curve("Error against actual Doppler", "Doppler (Hz)", dopplers, errors, channel.doppler)


def _tracking(design: Design) -> Plot:
    """A few fades of one channel through the bit-accurate model, once it has settled."""
    reference, period = design.reference, design.reference.period
    shown = min(round(_SHOWN_WAVELENGTHS / design.spec.channel.normalised_doppler), _MOST_SYMBOLS)
    start = min(reference.settling * period, _MOST_SYMBOLS)
    start += max(reference.horizons.values()) + abs(reference.lag)
    periods = (start + shown + abs(reference.lag)) // period + 1
    truth, samples = stimulus.fading(design, periods, seed=0, channels=1)
    outputs = design.fixed.model().process(samples[:, 0])

    symbols = start + np.arange(0, shown, -(-shown // _MOST_POINTS))
    times = np.add.outer(period * np.arange(periods), reference.pilots).ravel()
    pilots = np.flatnonzero((times >= start) & (times < start + shown))
    pilots = pilots[:: len(pilots) // _MOST_POINTS + 1]
    plot = Plot("Tracking, bit-accurate", "symbol", "real part")
    with plot.drawing(width=10.6, height=3.0) as axes:
        axes.plot(symbols - start, truth[symbols, 0].real, "#bbbbbb", lw=4, label="true channel")
        axes.plot(times[pilots] - start, samples[pilots, 0].real, "k.", ms=2, label="input")
        for name, horizon in reference.horizons.items():
            label = f"{name}, made {horizon} symbols before" if horizon else name
            values = outputs[name][symbols + reference.lag - horizon].real
            axes.plot(symbols - start, values, lw=1, label=label)
    return plot
