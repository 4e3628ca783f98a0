"""Linear and Wiener interpolation on Dong's grid, beside Sionna's on the same pilots.

Sionna is not among the development dependencies: `pip install sionna-no-rt==1.2.1` first.
"""

import numpy as np
import tensorflow as tf
from scipy.special import j0
from sionna.phy import config, ofdm

from fadecore.model import Design, design
from fadecore.model.designers.ofdm.design import centred_axis
from fadecore.sim import run

SYMBOLS, SUBCARRIERS, SPACING, GRIDS = 29, 256, 4, 40
SCORED = slice(12, 16)
"""The symbols around which both estimators have the same eight pilot symbols."""


def estimator(kind: str, **frequency: int) -> Design:
    grid = {"subcarriers": SUBCARRIERS, "spacing": 19531.25, "profile": "vehicular-a"}
    return design(
        {
            "name": "peer",
            "channel": {"symbol_rate": 1 / 52.48e-6, "doppler": 222.22, "snr_db": 30},
            "estimator": {"kind": kind, "pilot_spacing": SPACING},
            "ofdm": grid | {"centre": kind != "linear"},
            "frequency": {"kind": kind, "pilot_spacing": SPACING, **frequency},
        }
    )


def main() -> None:
    config.precision = "double"
    linear, wiener = estimator("linear"), estimator("wiener", taps=64)
    channel, paths = wiener.spec.channel, wiener.reference.grid.paths()
    links = [wiener.reference.link(channel, seed=seed) for seed in range(GRIDS)]
    truth = np.array([link.generate(SYMBOLS) for link in links])
    received = np.array([link.observe(grid) for link, grid in zip(links, truth, strict=True)])

    mask = np.zeros((1, 1, SYMBOLS, SUBCARRIERS), bool)
    mask[..., ::SPACING, ::SPACING] = True
    pattern = ofdm.PilotPattern(mask, np.ones((1, 1, mask.sum()), complex))
    lags = np.subtract.outer(np.arange(SYMBOLS), np.arange(SYMBOLS))
    rays = paths.response(np.arange(SUBCARRIERS)) * np.sqrt(paths.powers)
    covariances = (j0(2 * np.pi * channel.normalised_doppler * lags) + 0j, rays @ rays.conj().T)
    # The delays as fadecore assumes them: mirrored about their centre, and a little smeared.
    turn = wiener.reference.uncentring[:2] @ [1, 1j]
    centre = -np.angle(turn[1] / turn[0]) / (2 * np.pi)
    band = centred_axis(wiener.reference.grid, centre, 0).doppler_spectrum.quadrature()
    angles = 2 * np.pi * np.subtract.outer(np.arange(SUBCARRIERS), np.arange(SUBCARRIERS))
    assumed = np.exp(-1j * angles * centre) * (
        np.cos(angles[..., None] * band.frequency) @ band.power
    )
    pilots = received[:, ::SPACING, ::SPACING].reshape(GRIDS, 1, 1, 1, 1, -1)

    def theirs(interpolator: object) -> np.ndarray:
        estimates, _ = interpolator(pilots, np.full(pilots.shape, channel.noise))
        return np.asarray(estimates).reshape(truth.shape)

    def lmmse(*matrices: np.ndarray) -> np.ndarray:
        return theirs(ofdm.LMMSEInterpolator(pattern, *map(tf.constant, matrices), order="t-f"))

    def ours(chosen: Design) -> np.ndarray:
        return np.array([run(chosen, grid, engine="float").estimate for grid in received])

    estimates = {
        "linear, Sionna": theirs(ofdm.LinearInterpolator(pattern)),
        "linear, fadecore": ours(linear),
        "Wiener, Sionna (the exact delays)": lmmse(*covariances),
        "Wiener, Sionna (fadecore's delays)": lmmse(covariances[0], assumed),
        "Wiener, fadecore (64 real taps)": ours(wiener),
        "Wiener, fadecore (8 real taps)": ours(estimator("wiener")),
    }
    for name, estimate in estimates.items():
        print(f"{name:40}{10 * np.log10(np.mean(abs(estimate - truth)[:, SCORED] ** 2)):7.2f} dB")
    difference = estimates["linear, Sionna"] - estimates["linear, fadecore"]
    print(f"largest difference between the linear estimates: {abs(difference).max():.1e}")


if __name__ == "__main__":
    main()
