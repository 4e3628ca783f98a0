"""A predictor's errors on a recording, bit-accurate, beside those of holding on the same rows."""

from dataclasses import dataclass

import numpy as np

from fadecore.model import Design
from fadecore.model.arrays import decibels
from fadecore.model.engines.learning.tracker import LearningBank
from fadecore.sim.recordings.recording import Recording

STRETCHES = 8
_MOST_SAMPLES, _MOST_SNAPSHOTS = 1 << 22, 1 << 17
"""What one score runs through the model, and through its solver. Each takes some seconds."""
_FEWEST_ROWS, _SAMPLES_PER_CHUNK = 256, 1 << 16
_PREDICTABLE_DB = 0.5


@dataclass(frozen=True)
class Score:
    """Errors in dB against the recorded rows, noise and all, over their power."""

    prediction_db: float
    holding_db: float
    mean_db: float
    """Of the best constant for each column."""
    least_gain_db: float
    """Over holding, in the worst of `STRETCHES`."""

    @property
    def is_predictable(self) -> bool:
        return self.mean_db - self.prediction_db >= _PREDICTABLE_DB


def affordable_rows(chosen: Design) -> int:
    """The most rows that `chosen` is run on, which bounds the time and the memory."""
    samples, horizon = _MOST_SAMPLES, chosen.shape.horizons["prediction"]
    if isinstance(chosen.reference, LearningBank):
        samples = min(samples, _MOST_SNAPSHOTS * chosen.reference.stride)
    return max(samples // chosen.spec.hardware.channels, _FEWEST_ROWS, 16 * horizon)


def windows(before: range, after: range, most: int) -> tuple[range, range]:
    """The end of `before` to settle on and the start of `after` to score: `most` rows in all."""
    settling = before[-max(most // 2, most - len(after)) :]
    return settling, after[: most - len(settling)]


def score(
    chosen: Design, samples: Recording, columns: list[int], start: int, scored: range
) -> Score:
    """Run all columns from a reset at row `start`; score the predictions of `columns` in `scored`.

    The other columns are run as well, since a learning core learns from them.
    """
    horizon, model = chosen.shape.horizons["prediction"], chosen.fixed.model(samples.channels)
    pieces = samples.chunks(max(1, _SAMPLES_PER_CHUNK // samples.channels), start, scored.stop)
    both = np.hstack([np.array([p, model.process(p)["prediction"]])[..., columns] for p in pieces])
    later = both[0, -len(scored) :]
    earlier, predicted = both[:, -len(scored) - horizon : -horizon]
    guesses = (predicted, earlier, later.mean(axis=0), 0)
    errors = (np.mean(np.abs(guess - later) ** 2, axis=1) + 1e-300 for guess in guesses)
    ours, held, varying, power = (
        np.array([part.sum() for part in np.array_split(error, STRETCHES)]) for error in errors
    )
    return Score(
        prediction_db=decibels(ours.sum() / power.sum()),
        holding_db=decibels(held.sum() / power.sum()),
        mean_db=decibels(varying.sum() / power.sum()),
        # Holding is exact in a gap, which says nothing of the design.
        least_gain_db=decibels((held / ours)[power > 1e-9 * power.max()].min()),
    )
