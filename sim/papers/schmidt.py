"""Schmidt, Cousseau, Wichman and Werner 2011: a recursive DCT-BEM estimator and predictor."""

import dataclasses
import functools

import numpy as np

from fadecore.model import Channel, Design, Fading
from fadecore.model.arrays import Floats, to_db
from fadecore.model.channels.bounds import interpolation_errors, wiener_weights
from fadecore.model.engines.notes import Curve
from fadecore.model.engines.resonator_bank import ResonatorBank
from fadecore.model.engines.simulated import simulated_error

from .claims import Claim, Experiment, Section, at_least, at_most, crossing, near, single
from .esprit import esprit_prediction
from .schmidt_bank import (
    DOPPLER,
    FRAME,
    NU,
    RATE,
    approximation,
    compaction,
    divergence,
    operation_counts,
    tracker,
)

TITLE = "Schmidt 2011: recursive DCT-BEM"
_QUIET_DB = 50
"""Predictors for noise-free input are designed for this SNR."""
_HORIZONS = np.arange(5, 126, 5)
_AHEAD = np.asarray(NU * _HORIZONS, np.float64)
"""The horizons in wavelengths."""
_ESPRIT_WINDOW, _MMSE_TAPS = 120, 10


def experiments(quick: bool) -> list[Experiment]:
    return [
        single(compaction),
        single(approximation),
        single(divergence),
        single(_reach, quick),
        single(_shapes, quick),
        single(_against_snr, quick),
        single(operation_counts),
    ]


def _readouts(chosen: Design, actual: Channel) -> Floats:
    """The error at each horizon on `actual`, with a read-out for the design's own channel."""
    assert isinstance(chosen.reference, ResonatorBank)
    loop, horizons = chosen.reference.loop, _HORIZONS.tolist()
    return loop.readout_error(actual, loop.best_weights(chosen.spec.channel, horizons), horizons)


def _mmse(designed_for: Channel, actual: Channel) -> Floats:
    times = -FRAME * np.arange(_MMSE_TAPS)
    return interpolation_errors(
        actual, wiener_weights(designed_for, times, _HORIZONS, 0), times, _HORIZONS
    )


def _esprit(actual: Channel, quick: bool) -> Floats:
    fading, last = Fading(actual, 40 if quick else 400), FRAME * (_ESPRIT_WINDOW - 1)
    truth = fading.generate(last + 1 + _HORIZONS[-1])
    histories = fading.add_noise(truth[: last + 1 : FRAME]).T
    floor = max(actual.noise, 10 ** (-_QUIET_DB / 10))
    predictions = np.array([esprit_prediction(h, _HORIZONS / FRAME, floor) for h in histories])
    return np.asarray(np.mean(np.abs(predictions.T - truth[last + _HORIZONS]) ** 2, axis=1))


def _wavelengths(errors: Floats) -> float:
    """How far the error stays under -20 dB."""
    return 0.0 if errors[0] > 0.01 else crossing(_AHEAD, to_db(errors), -20)


def _reach(quick: bool) -> Section:
    quiet, noisy = tracker(80, _QUIET_DB), tracker(2 * FRAME, 30)
    clean = quiet.spec.channel.with_noise(0)
    errors = {
        "fadecore": _readouts(quiet, clean),
        "MMSE, 10 taps": _mmse(quiet.spec.channel, clean),
        "ESPRIT": _esprit(clean, quick),
        "fadecore at 30 dB SNR": _readouts(noisy, noisy.spec.channel),
    }
    reaches = {name: _wavelengths(values) for name, values in errors.items()}

    def fixed_error(horizon: int) -> float:
        core = tracker(horizon, _QUIET_DB)
        return float(
            simulated_error(core.reference, core.fixed.model, clean, batches=10_000, channels=32)[1]
        )

    horizon = round(reaches["fadecore"] / NU)
    while horizon > 1 and fixed_error(horizon) > 0.01:
        horizon -= 2
    reason = "The paper does not give this peer's sampling or its fit, and ours is the stronger."
    two_stage, single_bank = (
        tracker(FRAME, 30, decimation=t).predicted_error()["prediction"] for t in (FRAME, None)
    )
    claims = [
        Claim(
            "The reach of the R-BEM predictor, at -20 dB",
            at_least(0.33),
            (reaches["fadecore"], NU * horizon),
            unit="wavelengths",
        ),
        Claim(
            "The reach of a 10-tap MMSE predictor",
            near(0.25, within=0.03),
            reaches["MMSE, 10 taps"],
            unit="wavelengths",
            reason=reason,
        ),
        Claim(
            "The reach of an ESPRIT predictor",
            near(0.32, within=0.03),
            reaches["ESPRIT"],
            unit="wavelengths",
            reason=(
                "The paper gives neither its window nor its order rule, and the reach depends on "
                "both."
            ),
        ),
        Claim(
            "R-BEM reaches farther than the MMSE predictor, by",
            at_least(0),
            reaches["fadecore"] - reaches["MMSE, 10 taps"],
            unit="wavelengths",
            reason=reason,
        ),
        Claim(
            "A second bank is needed to predict: its gain over a read-out of the first, one "
            "frame ahead at 30 dB",
            at_least(0),
            (single_bank.float_db - two_stage.float_db, single_bank.fixed_db - two_stage.fixed_db),
            reason="The first bank's states already hold all that its estimates can tell.",
        ),
    ]
    method = (
        "30 km/h at 2 GHz and 11000 symbols/s, on noise-free input, with every predictor made for "
        "50 dB. The peers take one sample in each frame of 22; ESPRIT has a window of 120, and is "
        "simulated. The fixed-point reach is the farthest horizon whose bit-accurate simulation "
        "stays under -20 dB."
    )
    return Section(
        "Error against horizon",
        method,
        claims,
        [Curve("Prediction error", "wavelengths ahead", _AHEAD, errors)],
    )


def _shapes(quick: bool) -> Section:
    quiet = tracker(80, _QUIET_DB)
    clean = quiet.spec.channel.with_noise(0)
    band_pass = functools.partial(dataclasses.replace, clean, spectrum="bandpass")
    shapes = {
        "Jakes": clean,
        "flat": dataclasses.replace(clean, spectrum="flat"),
        "band-pass, inside the band": band_pass(),
        "narrow band-pass, centred on the Doppler": band_pass(
            doppler=1.15 * DOPPLER, bandwidth=0.3 * DOPPLER
        ),
        "wide band-pass, centred on the Doppler": band_pass(
            doppler=1.5 * DOPPLER, bandwidth=DOPPLER
        ),
    }
    predictors = {
        "fadecore, made for Jakes": {name: _readouts(quiet, c) for name, c in shapes.items()},
        "MMSE, made for each": {
            n: _mmse(c.with_noise(quiet.spec.channel.noise), c) for n, c in shapes.items()
        },
        "ESPRIT": {name: _esprit(c, quick) for name, c in shapes.items()},
    }
    reason = (
        "Half of this spectrum lies outside the band that the bank was made for, and is amplified."
    )
    claims = [
        Claim(
            f"It keeps its reach on a spectrum that is {name}",
            at_least(0.33),
            _wavelengths(errors),
            unit="wavelengths",
            reason=reason,
        )
        for name, errors in list(predictors["fadecore, made for Jakes"].items())[1:]
    ]
    curves = [Curve(title, "wavelengths ahead", _AHEAD, e) for title, e in predictors.items()]
    return Section(
        "Doppler shapes",
        "As in the section before; the spectra are those of Fig. 7.",
        claims,
        curves,
    )


def _against_snr(quick: bool) -> Section:
    snrs, speeds = (
        (np.array([10.0, 30]), (30, 60)) if quick else (np.arange(5.0, 41, 5), (3, 10, 30, 50, 60))
    )
    table = {
        speed: [
            tracker(FRAME, snr, DOPPLER * speed / 30).predicted_error()["prediction"]
            for snr in snrs
        ]
        for speed in speeds
    }
    claims = [
        Claim(
            f"One frame ahead is reliable at {speed} km/h and 30 dB SNR",
            at_most(-20),
            (error.float_db, error.fixed_db),
            reason=(
                "We read reliable as -20 dB. At this speed even the bound is only just under that."
            ),
        )
        for speed, errors in table.items()
        for error in [errors[snrs.tolist().index(30)]]
    ]
    lines = {
        f"{speed} km/h": 10 ** (np.array([e.float_db for e in errors]) / 10)
        for speed, errors in table.items()
    }
    frame = np.searchsorted(_HORIZONS, 20)
    peers = [Channel(symbol_rate=RATE, doppler=DOPPLER, snr_db=s) for s in snrs]
    compared = {
        "fadecore": np.array(
            [_readouts(tracker(20, snr), c)[frame] for snr, c in zip(snrs, peers, strict=True)]
        ),
        "MMSE, 10 taps": np.array([_mmse(channel, channel)[frame] for channel in peers]),
        "ESPRIT": np.array([_esprit(channel, True)[frame] for channel in peers]),
    }
    curves = [
        Curve("One frame ahead", "SNR (dB)", snrs, lines),
        Curve("20 symbols ahead at 30 km/h", "SNR (dB)", snrs, compared),
    ]
    method = (
        "Six sections, designed for each speed and SNR. The peers see one symbol in 22, so they "
        "also get less signal."
    )
    return Section("Error against SNR", method, claims, curves)
