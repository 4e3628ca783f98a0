"""`datasheet.html`: one self-contained page about a generated core."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from fadecore.hdl.core import ports, stream_packings
from fadecore.hdl.verilog import describe
from fadecore.model import Channel, Design
from fadecore.model.channels.channel import LOWEST_NORMALISED_DOPPLER
from fadecore.model.engines.notes import Curve
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.render import render

from .plots import Plot, plot_curve

_SHOWN_WAVELENGTHS = 3
_MOST_POINTS, _SIMULATED_POINTS = 400, 5
_MOST_SAMPLES = 1_000_000


def datasheet(core: GeneratedCore, build_results: Mapping[str, Any] | None = None) -> str:
    design = core.design
    curves = [
        *design.notes.curves(),
        _against_snr(design),
        _against_doppler(design),
    ]
    return render(
        "datasheet.html.j2",
        design=design,
        build=build_results,
        facts=describe(design, core.figures),
        ports=ports(design),
        packings=stream_packings(design),
        errors=design.predicted_error(),
        tracking=_tracking(design),
        plots=[plot_curve(curve) for curve in curves],
        spec_text=tomli_w.dumps(design.spec.to_table()),
    )


def _errors(design: Design, channels: list[Channel], *, with_bound: bool) -> dict[str, np.ndarray]:
    fixed = np.array([design.fixed.predicted_error(channel) for channel in channels])
    bounds = np.array([design.reference.bound(channel) for channel in channels if with_bound])
    errors = {}
    for index, name in enumerate(design.shape.horizons):
        errors[name] = fixed[:, index]
        if with_bound:
            errors[f"{name}'s bound"] = bounds[:, index]
    return errors


def _points(design: Design, usual: int) -> int:
    return _SIMULATED_POINTS if design.reference.is_simulated else usual


def _against_snr(design: Design) -> Curve:
    channel = design.spec.channel
    snrs = np.linspace(
        min(0, channel.snr_db or 0), min(100, (channel.snr_db or 60) + 20), _points(design, 21)
    )
    channels = [dataclasses.replace(channel, snr_db=snr) for snr in snrs]
    errors = _errors(design, channels, with_bound=True)
    return Curve("Error against actual SNR", "SNR (dB)", snrs, errors, channel.snr_db)


def _against_doppler(design: Design) -> Curve:
    channel = design.spec.channel
    lowest = max(channel.doppler / 20, 1.001 * LOWEST_NORMALISED_DOPPLER * channel.symbol_rate)
    dopplers = np.linspace(
        lowest, min(2 * channel.doppler, 0.499 * channel.symbol_rate), _points(design, 40)
    )
    errors = _errors(design, [channel.with_doppler(d) for d in dopplers], with_bound=False)
    return Curve("Error against actual Doppler", "Doppler (Hz)", dopplers, errors, channel.doppler)


def _tracking(design: Design) -> Plot:
    """A few fades of one channel through the bit-accurate model, once it has settled."""
    reference, rows_out = design.reference, design.shape.rows_out
    channels = reference.shape.row_width(1)
    most = _MOST_SAMPLES // channels
    shown = min(round(_SHOWN_WAVELENGTHS / design.spec.channel.normalised_doppler), most)
    start = min(reference.transient.settling * rows_out, most)
    start += max(reference.shape.horizons.values()) + abs(reference.lag)
    batches = (start + shown + abs(reference.lag)) // rows_out + 1
    truth, samples = stimulus.fading(design, batches, seed=0, channels=channels)
    outputs, column = design.fixed.model(channels).process(samples), channels // 2

    symbols = start + np.arange(0, shown, -(-shown // _MOST_POINTS))
    times = np.add.outer(rows_out * np.arange(batches), reference.shape.input_symbols).ravel()
    pilots = np.flatnonzero((times >= start) & (times < start + shown))
    pilots = pilots[:: len(pilots) // _MOST_POINTS + 1]
    plot = Plot("Tracking, bit-accurate", "symbol", "real part")
    with plot.drawing(width=10.6, height=3.0) as axes:
        axes.plot(
            symbols - start, truth[symbols, column].real, "#bbbbbb", lw=4, label="true channel"
        )
        if not design.shape.is_modulated:
            axes.plot(times[pilots] - start, samples[pilots, 0].real, "k.", ms=2, label="input")
        for name, horizon in reference.shape.horizons.items():
            label = f"{name}, made {horizon} symbols before" if horizon else name
            values = outputs[name][symbols + reference.lag - horizon, column].real
            axes.plot(symbols - start, values, lw=1, label=label)
    return plot
