"""The tracker's distance from the Wiener bound, over the whole range that it is meant for."""

import itertools

import numpy as np

from fadecore.model import design

DOPPLERS = [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.055, 0.11, 0.15]
SNRS_DB = [10, 20, 30, 40]
SPECTRA = ["jakes", "flat", "bandpass"]


def main() -> None:
    print("Worst case over 10 to 40 dB SNR and all spectra; default formats; closed form\n")
    print("Doppler   sections   estimate   prediction   fixed-point loss (dB)")
    for doppler in DOPPLERS:
        rows = []
        for snr_db, spectrum in itertools.product(SNRS_DB, SPECTRA):
            channel = {"symbol_rate": 1, "doppler": doppler, "snr_db": snr_db, "spectrum": spectrum}
            estimator = {"kind": "kalman-bem", "horizon": max(1, round(0.11 / doppler))}
            chosen = design({"name": "tracker", "channel": channel, "estimator": estimator})
            errors = chosen.predicted_error().values()
            sections = chosen.reference.quantities["rotation"].words + 1
            gaps = [error.fixed_db - error.bound_db for error in errors]
            rows.append([sections, *gaps, max(error.loss_db for error in errors)])
        sections, estimate, prediction, loss = np.max(rows, axis=0)
        print(f"{doppler:<10g}{sections:8.0f}{estimate:11.2f}{prediction:13.2f}{loss:19.2f}")


if __name__ == "__main__":
    main()
