"""What a learning tracker has measured of a recording, in the units of a spec."""

from collections.abc import Iterable, Iterator

from fadecore.model.arrays import Complexes, decibels
from fadecore.model.designs import Design
from fadecore.model.engines.models import Model


class StatusWatch:
    """Keeps the latest of a model's measurements.

    Neither a simulated core nor a board hands them over here, so a bit-accurate model, which
    gives the same, then runs alongside.
    """

    def __init__(self, chosen: Design, model: Model, channels: int, *, is_own: bool) -> None:
        self._channel, self._latest = chosen.spec.channel, dict[str, float]()
        needs_shadow = chosen.spec.estimator.measures and not is_own
        self._shadow = chosen.fixed.model(channels) if needs_shadow else None
        self._model = self._shadow or model

    def inputs(self, chunks: Iterable[Complexes]) -> Iterator[Complexes]:
        """Passes the chunks on. By the time that the next is asked for, the model has run."""
        for chunk in chunks:
            yield chunk
            if self._shadow:
                self._shadow.process(chunk)
            self._latest |= {name: float(v[-1]) for name, v in self._model.status.items() if len(v)}

    def finish(self) -> dict[str, float]:
        """Empty if nothing was measured. The error is against the input, and over its power."""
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
