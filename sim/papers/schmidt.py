"""Schmidt, Cousseau, Wichman and Werner 2011: a recursive DCT-BEM estimator and predictor."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy.special import j0

from fadecore.hdl.core import take_inventory
from fadecore.model import Channel, Design, Fading
from fadecore.model.arrays import Floats
from fadecore.model.block_projection import BlockProjection
from fadecore.model.bounds import interpolation_errors, wiener_weights
from fadecore.model.designers.bem import BASES
from fadecore.model.engine import Curve
from fadecore.model.resonator_bank import ResonatorBank
from fadecore.model.simulation import simulated_error

from . import schmidt_printed as printed
from .claims import Claim, Experiment, Section, crossing, designed, single, to_db
from .esprit import esprit_prediction

TITLE = "Schmidt 2011: recursive DCT-BEM"
_RATE, _DOPPLER, _FRAME, _BLOCK, _SECTIONS = 11000, 55.56, 22, 264, 6
_NU = _DOPPLER / _RATE
_QUIET_DB = 50
"""Predictors for noise-free input are designed for this SNR."""
_HORIZONS = np.arange(5, 126, 5)
_ESPRIT_WINDOW, _MMSE_TAPS, _PILOTS = 120, 10, 75


def experiments(quick: bool) -> list[Experiment]:
    return [
        single(_compaction),
        single(_approximation),
        single(_divergence),
        single(_reach, quick),
        single(_shapes, quick),
        single(_against_snr, quick),
        single(_operations),
    ]


def _tracker(horizon: int, snr_db: float, doppler: float = _DOPPLER, **keys: Any) -> Design:
    channel = {"symbol_rate": _RATE, "doppler": doppler, "snr_db": snr_db}
    return designed(channel, "kalman-bem", horizon=horizon, **{"sections": _SECTIONS, **keys})


def _compaction() -> Section:
    dimensions, block = np.arange(1, 41), 256
    curves, needed = [], {}
    for spectrum in ("jakes", "flat"):
        channel = Channel(symbol_rate=1, doppler=0.01, spectrum=spectrum)
        errors = {}
        for name in ("dct", "fourier", "slepian"):
            fits = (
                BlockProjection.least_squares(BASES[name](block, d, 0.01), range(block))
                for d in dimensions
            )
            errors[name] = np.array([max(fit.predicted_error(channel)[0], 1e-8) for fit in fits])
            needed[spectrum, name] = 1 + np.argmax(np.append(errors[name], 0) < 0.02)
        curves.append(
            Curve(f"What is left out, {spectrum} spectrum", "functions", 1.0 * dimensions, errors)
        )

    def rule(doppler: float, length: int) -> int:
        return printed.order_rule(j0(2 * np.pi * doppler * np.arange(length)))

    slepian = needed["jakes", "slepian"]
    claims = [
        Claim(
            "For an error under 2 %, the DCT needs about as many functions as Slepian's",
            slepian,
            needed["jakes", "dct"],
            None,
            "functions",
            "near",
            1,
        ),
        Claim(
            "The Fourier basis needs many more: twice as many",
            2 * slepian,
            needed["jakes", "fourier"],
            None,
            "functions",
            "at least",
            0,
            "It needs more, but not that many more.",
        ),
        Claim("Rule (5) at 30 km/h, for a block of 264", 6, rule(_NU, _BLOCK), unit="sections"),
        Claim(
            "Rule (5) for a Doppler of 2.8e-3 and a block of 1100",
            8,
            rule(2.8e-3, 1100),
            unit="sections",
            reason=(
                "The rule, as it gives the other figure, gives this one. Eight sections just "
                "span the band."
            ),
        ),
        Claim(
            "The classical rule is the more conservative, with fewer sections",
            6,
            math.ceil(2 * np.pi * _NU * _BLOCK) + 1,
            None,
            "sections",
            "at most",
            0,
            "It is printed with a stray pi. Without that it gives 4.",
        ),
    ]
    method = "In closed form, for a block of 256 symbols and a Doppler of 0.01, as in Fig. 1."
    return Section("Energy compaction and the order rule", method, claims, curves)


def _approximation() -> Section:
    doppler, claims, curves = 2.8e-3, [], []
    reason = (
        "(14) also holds the DCT's own response, whose printed form (9) has a sign wrong and no "
        "stated scale. We take it as 1, the perfect representation that the text assumes."
    )
    for spectrum, papers in (("jakes", (-28.25, -21.78)), ("flat", (-24.70, -19.85))):
        band = Channel(
            symbol_rate=1, doppler=doppler, spectrum=spectrum
        ).doppler_spectrum.quadrature()
        order = np.argsort(band.frequency)
        responses = printed.bank_responses(band.frequency, 1100, 8, 0.9978)
        weighted = responses.conj().T * band.power
        best = np.linalg.solve((weighted @ responses).real, weighted.sum(axis=1).real)
        errors = {
            "weights by (16)": np.abs(1 - responses @ best) ** 2,
            "weights of 1": np.abs(1 - responses.sum(axis=1)) ** 2,
        }
        claims += [
            Claim(
                f"The bank's error, {spectrum} spectrum, {name}",
                paper,
                to_db(band.power @ error).item(),
                tolerance=1,
                reason=reason,
            )
            for (name, error), paper in zip(errors.items(), papers, strict=True)
        ]
        lines = {name: error[order] for name, error in errors.items()}
        curves.append(
            Curve(
                f"The bank's error by frequency, {spectrum} spectrum",
                "share of the Doppler",
                band.frequency[order] / doppler,
                lines,
            )
        )
    method = (
        "The open-loop bank (12) with eight sections, a block of 1100 and s2 = 0.9978. It has no "
        "core."
    )
    return Section("The filter bank's approximation error", method, claims, curves)


def _divergence() -> Section:
    transition, gain, observation = printed.recursion(_BLOCK, _SECTIONS, 0.9978)
    ours, symbols = _tracker(0, 30), 40
    fading = Fading(ours.spec.channel, 32)
    truth = fading.generate(symbols)
    samples, state, estimates = (
        fading.add_noise(truth),
        np.zeros((len(gain), 32), np.complex128),
        [],
    )
    for sample in samples:
        state = transition @ state + np.outer(gain, sample - observation @ state)
        estimates.append(observation @ state)
    outputs = {
        "as printed": np.array(estimates),
        "fadecore": ours.fixed.model(32).process(samples)["estimate"],
    }
    errors = {name: np.mean(np.abs(rows - truth) ** 2, axis=1) for name, rows in outputs.items()}
    radius = np.abs(np.linalg.eigvals(transition - np.outer(gain, observation))).max()
    reason = "Each section's gain is solved as if it were alone, yet all take the same innovation."
    claims = [
        Claim(
            "The recursion (21), as printed, is stable: its largest pole",
            1,
            radius,
            None,
            "",
            "at most",
            0,
            reason,
        ),
        Claim(
            "With one joint gain instead",
            1,
            ours.reference.pole_radius,
            ours.fixed.realised.pole_radius,
            "",
            "at most",
        ),
    ]
    curve = Curve("Error after a reset", "symbol", np.arange(1.0 * symbols), errors)
    return Section(
        "The printed recursion",
        "Six sections, a block of 264, s2 = 0.9978 and 30 dB SNR.",
        claims,
        [curve],
    )


def _readouts(chosen: Design, actual: Channel) -> Floats:
    """The error at each horizon on `actual`, with a read-out for the design's own channel."""
    assert isinstance(chosen.reference, ResonatorBank)
    loop, horizons = chosen.reference.loop, _HORIZONS.tolist()
    return loop.readout_error(actual, loop.best_weights(chosen.spec.channel, horizons), horizons)


def _mmse(designed_for: Channel, actual: Channel) -> Floats:
    times = -_FRAME * np.arange(_MMSE_TAPS)
    return interpolation_errors(
        actual, wiener_weights(designed_for, times, _HORIZONS, 0), times, _HORIZONS
    )


def _esprit(actual: Channel, quick: bool) -> Floats:
    fading, last = Fading(actual, 40 if quick else 400), _FRAME * (_ESPRIT_WINDOW - 1)
    truth = fading.generate(last + 1 + _HORIZONS[-1])
    histories, floor = (
        fading.add_noise(truth[: last + 1 : _FRAME]).T,
        max(actual.noise, 10 ** (-_QUIET_DB / 10)),
    )
    predictions = np.array([esprit_prediction(h, _HORIZONS / _FRAME, floor) for h in histories])
    return np.asarray(np.mean(np.abs(predictions.T - truth[last + _HORIZONS]) ** 2, axis=1))


def _wavelengths(errors: Floats) -> float:
    """How far the error stays under -20 dB."""
    return 0.0 if errors[0] > 0.01 else crossing(_NU * _HORIZONS, to_db(errors), -20)


def _reach(quick: bool) -> Section:
    quiet, noisy = _tracker(80, _QUIET_DB), _tracker(2 * _FRAME, 30)
    clean = quiet.spec.channel.with_noise(0)
    errors = {
        "fadecore": _readouts(quiet, clean),
        "MMSE, 10 taps": _mmse(quiet.spec.channel, clean),
        "ESPRIT": _esprit(clean, quick),
        "fadecore at 30 dB SNR": _readouts(noisy, noisy.spec.channel),
    }
    reaches = {name: _wavelengths(values) for name, values in errors.items()}

    def fixed_error(horizon: int) -> float:
        core = _tracker(horizon, _QUIET_DB)
        return float(
            simulated_error(core.reference, core.fixed.model, clean, periods=10_000, channels=32)[1]
        )

    horizon = round(reaches["fadecore"] / _NU)
    while horizon > 1 and fixed_error(horizon) > 0.01:
        horizon -= 2
    reason = "The paper does not give this peer's sampling or its fit, and ours is the stronger."
    two_stage, single_bank = (
        _tracker(_FRAME, 30, decimation=t).predicted_error()["prediction"] for t in (_FRAME, None)
    )
    claims = [
        Claim(
            "The reach of the R-BEM predictor, at -20 dB",
            0.33,
            reaches["fadecore"],
            _NU * horizon,
            "wavelengths",
            "at least",
        ),
        Claim(
            "The reach of a 10-tap MMSE predictor",
            0.25,
            reaches["MMSE, 10 taps"],
            None,
            "wavelengths",
            "near",
            0.03,
            reason,
        ),
        Claim(
            "The reach of an ESPRIT predictor",
            0.32,
            reaches["ESPRIT"],
            None,
            "wavelengths",
            "near",
            0.03,
            "The paper gives neither its window nor its order rule, and the reach depends on both.",
        ),
        Claim(
            "R-BEM reaches farther than the MMSE predictor, by",
            0,
            reaches["fadecore"] - reaches["MMSE, 10 taps"],
            None,
            "wavelengths",
            "at least",
            0,
            reason,
        ),
        Claim(
            "A second bank is needed to predict: its gain over a read-out of the first, one "
            "frame ahead at 30 dB",
            0,
            single_bank.float_db - two_stage.float_db,
            single_bank.fixed_db - two_stage.fixed_db,
            "dB",
            "at least",
            0,
            "The first bank's states already hold all that its estimates can tell.",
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
        [Curve("Prediction error", "wavelengths ahead", _NU * _HORIZONS, errors)],
    )


def _shapes(quick: bool) -> Section:
    quiet = _tracker(80, _QUIET_DB)
    clean = quiet.spec.channel.with_noise(0)
    band_pass = functools.partial(dataclasses.replace, clean, spectrum="bandpass")
    shapes = {
        "Jakes": clean,
        "flat": dataclasses.replace(clean, spectrum="flat"),
        "band-pass, inside the band": band_pass(),
        "narrow band-pass, centred on the Doppler": band_pass(
            doppler=1.15 * _DOPPLER, bandwidth=0.3 * _DOPPLER
        ),
        "wide band-pass, centred on the Doppler": band_pass(
            doppler=1.5 * _DOPPLER, bandwidth=_DOPPLER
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
            0.33,
            _wavelengths(errors),
            None,
            "wavelengths",
            "at least",
            0,
            reason,
        )
        for name, errors in list(predictors["fadecore, made for Jakes"].items())[1:]
    ]
    curves = [
        Curve(title, "wavelengths ahead", _NU * _HORIZONS, e) for title, e in predictors.items()
    ]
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
            _tracker(_FRAME, snr, _DOPPLER * speed / 30).predicted_error()["prediction"]
            for snr in snrs
        ]
        for speed in speeds
    }
    claims = [
        Claim(
            f"One frame ahead is reliable at {speed} km/h and 30 dB SNR",
            -20,
            error.float_db,
            error.fixed_db,
            test="at most",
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
    frame, peers = (
        np.searchsorted(_HORIZONS, 20),
        [Channel(symbol_rate=_RATE, doppler=_DOPPLER, snr_db=s) for s in snrs],
    )
    compared = {
        "fadecore": np.array(
            [_readouts(_tracker(20, snr), c)[frame] for snr, c in zip(snrs, peers, strict=True)]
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


def _operations() -> Section:
    products = len(take_inventory(_tracker(_FRAME, 30)).multipliers) // 2
    operations = 2 * products  # each is added to something, bar the first of each sum
    printed_count = (2 + 15 * _SECTIONS) + (1 + 25 * _SECTIONS)
    claims = [
        Claim(
            "Complex operations for an estimate and a prediction",
            printed_count,
            operations,
            operations,
            "operations",
            "at most",
        ),
        Claim(
            "The same for all 75 pilot subcarriers (Table II)",
            18756,
            _PILOTS * operations,
            _PILOTS * operations,
            "operations",
            "at most",
        ),
        Claim(
            "The saving over Table II's RLS-MMSE predictor",
            30,
            100 - 100 * _PILOTS * operations / (3824 + 22953),
            None,
            "%",
            "at least",
        ),
    ]
    method = (
        "Ours are counted in the generated core: each complex-by-real product, and one addition "
        "with each. Interpolation along frequency is left out, as it is 3 % of the paper's count."
    )
    return Section("Operation counts", method, claims)
