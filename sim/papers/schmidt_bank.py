"""Schmidt 2011, the bank itself: its order, its approximation, its stability and its cost."""

import math
from typing import Any

import numpy as np
from scipy.special import j0

from fadecore.hdl.core import take_inventory
from fadecore.model import Channel, Design, Fading
from fadecore.model.arrays import decibels
from fadecore.model.designers.bem import BASES
from fadecore.model.engines.block_projection import BlockProjection
from fadecore.model.engines.float_design import pole_radius
from fadecore.model.engines.notes import Curve

from . import schmidt_printed as printed
from .claims import Claim, Section, at_least, at_most, designed, near

RATE, DOPPLER, FRAME, BLOCK, SECTIONS = 11000, 55.56, 22, 264, 6
NU = DOPPLER / RATE
_PILOTS = 75


def tracker(horizon: int, snr_db: float, doppler: float = DOPPLER, **keys: Any) -> Design:
    channel = {"symbol_rate": RATE, "doppler": doppler, "snr_db": snr_db}
    return designed(channel, "kalman-bem", horizon=horizon, **{"sections": SECTIONS, **keys})


def compaction() -> Section:
    dimensions, block = range(1, 41), 256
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
            needed[spectrum, name] = 1 + int(np.argmax(np.append(errors[name], 0) < 0.02))
        curves.append(
            Curve(
                f"What is left out, {spectrum} spectrum",
                "functions",
                np.array(dimensions, np.float64),
                errors,
            )
        )

    def rule(doppler: float, length: int) -> int:
        return printed.order_rule(j0(2 * np.pi * doppler * np.arange(length)))

    slepian = needed["jakes", "slepian"]
    claims = [
        Claim(
            "For an error under 2 %, the DCT needs about as many functions as Slepian's",
            near(slepian, within=1),
            needed["jakes", "dct"],
            unit="functions",
        ),
        Claim(
            "The Fourier basis needs many more: twice as many",
            at_least(2 * slepian),
            needed["jakes", "fourier"],
            unit="functions",
            reason="It needs more, but not that many more.",
        ),
        Claim("Rule (5) at 30 km/h, for a block of 264", near(6), rule(NU, BLOCK), unit="sections"),
        Claim(
            "Rule (5) for a Doppler of 2.8e-3 and a block of 1100",
            near(8),
            rule(2.8e-3, 1100),
            unit="sections",
            reason=(
                "The rule, as it gives the other value, gives this one. Eight sections just "
                "span the band."
            ),
        ),
        Claim(
            "The classical rule is the more conservative, with fewer sections",
            at_most(6),
            math.ceil(2 * np.pi * NU * BLOCK) + 1,
            unit="sections",
            reason="It is printed with a stray pi. Without that it gives 4.",
        ),
    ]
    method = "In closed form, for a block of 256 symbols and a Doppler of 0.01, as in Fig. 1."
    return Section("Energy compaction and the order rule", method, claims, curves)


def approximation() -> Section:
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
                near(paper, within=1),
                decibels(band.power @ error),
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


def divergence() -> Section:
    transition, gain, observation = printed.recursion(BLOCK, SECTIONS, 0.9978)
    ours, symbols = tracker(0, 30), 40
    fading = Fading(ours.spec.channel, 32)
    truth = fading.generate(symbols)
    samples = fading.add_noise(truth)
    state = np.zeros((len(gain), 32), np.complex128)
    estimates = []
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
            at_most(1),
            radius,
            unit="",
            reason=reason,
        ),
        Claim(
            "With one joint gain instead",
            at_most(1),
            (pole_radius(ours.reference), pole_radius(ours.fixed.realised)),
            unit="",
            is_self_check=True,
        ),
    ]
    curve = Curve("Error after a reset", "symbol", np.arange(1.0 * symbols), errors)
    return Section(
        "The printed recursion",
        "Six sections, a block of 264, s2 = 0.9978 and 30 dB SNR.",
        claims,
        [curve],
    )


def operation_counts() -> Section:
    products = len(take_inventory(tracker(FRAME, 30)).multipliers) // 2
    operations = 2 * products  # each is added to something, bar the first of each sum
    printed_count = (2 + 15 * SECTIONS) + (1 + 25 * SECTIONS)
    claims = [
        Claim(
            "Complex operations for an estimate and a prediction",
            at_most(printed_count),
            (operations, operations),
            unit="operations",
        ),
        Claim(
            "The same for all 75 pilot subcarriers (Table II)",
            at_most(18756),
            (_PILOTS * operations, _PILOTS * operations),
            unit="operations",
        ),
        Claim(
            "The saving over Table II's RLS-MMSE predictor",
            at_least(30),
            100 - 100 * _PILOTS * operations / (3824 + 22953),
            unit="%",
        ),
    ]
    method = (
        "Ours are counted in the generated core: each complex-by-real product, and one addition "
        "with each. Interpolation along frequency is left out, as it is 3 % of the paper's count."
    )
    return Section("Operation counts", method, claims)
