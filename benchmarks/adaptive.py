"""The predictors on a measured recording, and the adaptive ones over ten million samples.

Usage: adaptive.py recording FILE.npy | adaptive.py endurance
"""

import sys
from pathlib import Path

import numpy as np

from fadecore.model import Fading, LevinsonPredictor, design
from fadecore.sim import run

EXAMPLES = Path(__file__).parent.parent / "examples"
PREDICTORS = {
    **{kind: {"kind": kind} for kind in ("kalman-bem", "linear-predictor", "sinusoid-kalman")},
    "learn": {"kind": "kalman-bem", "learn": True},
    "least-squares": {"kind": "linear-predictor", "adaptation": "least-squares"},
}
SAMPLES, CHUNK = 10_000_000, 1_000_000


def decibels(errors: np.ndarray) -> float:
    return float(10 * np.log10(np.mean(abs(errors) ** 2)))


def recording(path: str) -> None:
    """Scored on the second half of each column, against the recording itself."""
    for horizon in (1, 5):
        print(f"{horizon} ahead")
        for column in np.load(path).T:
            column = column / np.sqrt(np.mean(abs(column) ** 2))
            channel = {"symbol_rate": 10, "doppler": 1.2, "spectrum": "flat", "snr_db": 30}
            predictions = {"hold": column, "Levinson": LevinsonPredictor(horizon).process(column)}
            for name, keys in PREDICTORS.items():
                tables = {
                    "estimator": {"horizon": horizon, **keys},
                    "hardware": {"clocks_per_sample": 4096},
                }
                predictions[name] = run(
                    {"name": "measured", "channel": channel, **tables}, column
                ).prediction
            half = len(column) // 2
            errors = {
                n: p[half:-horizon] - column[half + horizon :] for n, p in predictions.items()
            }
            print("  " + ", ".join(f"{name} {decibels(e):.1f}" for name, e in errors.items()))


def endurance() -> None:
    for name in ("linear-predictor", "sinusoid-kalman"):
        chosen = design(EXAMPLES / f"{name}.toml")
        fading, model = Fading(chosen.spec.channel), chosen.fixed.model()
        horizon, errors = chosen.shape.horizons["prediction"], []
        for _ in range(SAMPLES // CHUNK):
            truth = fading.generate(CHUNK)
            prediction = model.process(fading.add_noise(truth))["prediction"]
            errors.append(f"{decibels(prediction[:-horizon] - truth[horizon:]):.1f}")
        print(f"{name}, dB in each million: {' '.join(errors)}; {model.saturations} saturations")


if __name__ == "__main__":
    {"recording": recording, "endurance": endurance}[sys.argv[1]](*sys.argv[2:])
