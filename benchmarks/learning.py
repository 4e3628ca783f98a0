"""The learning tracker's errors and learning times, bit-accurate, beside the fixed design's."""

import dataclasses
from pathlib import Path

import numpy as np

from fadecore.model import Fading, design
from fadecore.model.arrays import to_db

EXAMPLES = Path(__file__).parent.parent / "examples"
CASES = [(1, 30, 0), (1, 5, 0), (1 / 4, 20, 0), (1 / 16, 5, 0), (1 / 16, 35, 0), (1 / 8, 20, 0.6)]
"""The Doppler over the spec's, the SNR in dB, and the frequency offset over the spec's Doppler."""
ROWS, SCORED, STRETCH = 24_000, 4000, 500


def main() -> None:
    learner, fixed = (design(EXAMPLES / f"{name}.toml") for name in ("learning-tracker", "tracker"))
    own, horizons = learner.spec.channel, learner.shape.horizons
    print("Doppler  SNR  offset   bound, fixed and learnt (estimate, prediction)   rows to 1 dB")
    for share, snr_db, offset in CASES:
        channel = dataclasses.replace(own, doppler=share * own.doppler, snr_db=snr_db)
        fading, rows = Fading(channel, 64, seed=1), ROWS + horizons["prediction"]
        phasors = np.exp(2j * np.pi * offset * own.normalised_doppler * np.arange(rows))
        truth = fading.generate(rows) * phasors[:, None]
        samples, finals = fading.add_noise(truth), [to_db(fixed.reference.bound(channel))]
        for chosen in (fixed, learner):
            outputs = chosen.fixed.model(64).process(samples)
            squares = (
                np.abs([outputs[n][:ROWS] - truth[h:][:ROWS] for n, h in horizons.items()]) ** 2
            )
            finals.append(to_db(squares[:, -SCORED:].mean(axis=(1, 2))))
        stretches = to_db(squares.reshape(2, -1, STRETCH * 64).mean(axis=2))
        is_near = np.all(stretches < finals[-1][:, None] + 1, axis=0)
        errors = "   ".join(f"{estimate:.1f} / {prediction:.1f}" for estimate, prediction in finals)
        print(f"{share:7.4f} {snr_db:4} {offset:7}   {errors}   {STRETCH * (1 + is_near.argmax())}")


if __name__ == "__main__":
    main()
