"""What the header and the datasheet say of an OFDM core."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.notes import Curve, Notes

from .reference import Ofdm


class OfdmNotes(Notes[Ofdm]):
    """`notes` gives those of the estimator along time."""

    def __init__(
        self, design: Ofdm, channel: Channel, notes: Callable[[FloatDesign, Channel], Notes[Any]]
    ) -> None:
        super().__init__(design, channel)
        self._time = notes(design.time, design.grid.boosted(channel))

    def facts(self) -> dict[str, str]:
        grid, pilots = self.design.grid, self.design.shape.pilots
        symbols = ", ".join(str(pilots.first + symbol) for symbol in pilots.symbols)
        source = "a beat each on s_axis_pilot" if grid.has_stream else "from a table"
        facts = {
            "Channels": f"a row is one OFDM symbol: {grid.subcarriers} active subcarriers, "
            f"{grid.spacing:g} Hz apart, lowest first, without the {grid.dc_gap} at DC",
            "Pilots": f"from subcarrier {grid.first_pilot_subcarrier} in steps of "
            f"{self.design.pilot_spacing}, in symbol {symbols} after reset and then in steps of "
            f"{pilots.period}; their values are {source}",
        }
        if pilots.has_decisions:
            facts["Decisions"] = "between pilots, those subcarriers carry QPSK at 45 degrees"
        return facts

    def curves(self) -> list[Curve]:
        design, grid = self.design, self.design.grid
        margin, names = grid.timing_uncertainty_ns, design.shape.estimates

        def errors_at(timing_error_ns: float) -> Floats:
            return design.analysis.subcarrier_errors(self.channel, grid.paths(timing_error_ns))

        errors = dict(zip(names, errors_at(0), strict=True))
        if margin:
            worse = np.maximum(errors_at(-margin)[0], errors_at(margin)[0])
            errors[f"estimate, timing {margin:g} ns off"] = worse
        reach = max(2 * margin, 0.25e9 / (design.pilot_spacing * grid.spacing))
        offsets, subcarriers = np.linspace(-reach, reach, 41), np.arange(1.0 * grid.subcarriers)
        timed = np.array([errors_at(offset).mean(axis=1) for offset in offsets])
        by_timing = dict(zip(names, timed.T, strict=True))
        return [
            Curve("Error by subcarrier", "active subcarrier", subcarriers, errors),
            Curve("Error against timing", "FFT window too early (ns)", offsets, by_timing, 0),
            *(curve._replace(title=f"{curve.title} (time alone)") for curve in self._time.curves()),
        ]

    def caveats(self) -> list[str]:
        return [f"along time, {caveat}" for caveat in self._time.caveats()]
