"""What a core has measured of a recording, in the units of a spec."""

from fadecore.model.arrays import Complexes, decibels
from fadecore.model.designs import Design
from fadecore.model.engines.models import Model
from fadecore.model.engines.receiver.fixed import FixedReceiverModel
from fadecore.model.engines.scripted import ScriptedDesign


class StatusWatch:
    """Keeps a receiver's `reports`, or the latest of a learning tracker's measurements.

    Neither a simulated core nor a board hands them over here, so a bit-accurate model, which
    gives the same, then runs alongside.
    """

    def __init__(self, chosen: Design, model: Model, channels: int, *, is_own: bool) -> None:
        self._channel, self._latest = chosen.spec.channel, dict[str, float]()
        self._reference, self.reports = chosen.reference, list[dict[str, float]]()
        self._shadow = chosen.fixed.model(channels) if chosen.spec.measures and not is_own else None
        self._model = self._shadow or model
        self._model.script = model.script

    def take(self, chunk: Complexes) -> None:
        """Call it whenever the model has run, with the rows that it was given."""
        if self._shadow:
            self._shadow.process(chunk)
        status = self._model.status
        if not isinstance(self._reference, ScriptedDesign):
            self._latest |= {name: float(v[-1]) for name, v in status.items() if len(v)}
        elif status:
            self.reports += self._reference.read_status(status)

    def needed_mhz(self, rows: int) -> float | None:
        """The clock at which a receiver core keeps up with so many rows, on average.

        None for other cores, in floating point, and for less than a subframe after the core's lag.
        """
        lag = max(self._reference.shape.lag, 1)
        if not isinstance(self._model, FixedReceiverModel):
            return None
        assert isinstance(self._reference, ScriptedDesign)
        if rows < lag + self._reference.standard.cycle:
            return None
        return self._model.clocks.per_row(lag, rows) * self._channel.symbol_rate / 1e6

    def finish(self, rows: int) -> dict[str, float]:
        """The last measurements of a recording of so many rows; empty if there are none.

        A tracker's error is against the input, and over its power.
        """
        self.reports = [report for report in self.reports if report["row"] < rows]
        if self.reports:
            return self.reports[-1]
        latest = self._latest
        if not latest.get("power"):
            return {}
        return {
            "power": latest["power"],
            "noise": latest["power"] * latest["noise"],
            "snr_db": decibels(max(1 - latest["noise"], 0)) - decibels(latest["noise"]),
            "frequency_offset_hz": latest["frequency_offset"] * self._channel.symbol_rate,
            "prediction_error_db": decibels(latest["prediction_error"]),
        }
