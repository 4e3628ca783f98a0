"""What a core has measured of a recording, in the units of a spec."""

from fadecore.model.arrays import Complexes, decibels
from fadecore.model.designs import Design
from fadecore.model.engines.models import Model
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
