"""Dong, Lu and Soong 2007: interpolation of pilots in OFDM."""

import functools
from typing import Any, NamedTuple

import numpy as np

from fadecore.hdl.core import take_inventory
from fadecore.model import Channel, Fading, Spec, design
from fadecore.model.arrays import Floats, decibels
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.models import Model
from fadecore.model.engines.notes import Curve
from fadecore.model.engines.ofdm.reference import Ofdm
from fadecore.sim.links import qam
from fadecore.sim.recordings.alignment import aligned

from .claims import Claim, Experiment, Section, at_least, at_most, crossing, near, single

TITLE = "Dong 2007: pilot interpolation in OFDM"
_RATE, _SUBCARRIERS, _SYMBOLS = 1 / 52.48e-6, 256, 256
_SCORED = np.s_[64:192, 32:224]
"""Away from the edges, which the paper leaves out."""
_GAP_AT = 1e-2
_TRANSFORM_PILOTS = 32


class _Case(NamedTuple):
    title: str
    profile: str | None
    doppler: float
    spacing: int


_CASES = [
    _Case("Vehicular A, 120 km/h, spacing 4", "vehicular-a", 222.22, 4),
    _Case("Vehicular A, 30 km/h, spacing 8", "vehicular-a", 55.56, 8),
    _Case("Typical Urban, 120 km/h, spacing 4", "typical-urban", 222.22, 4),
    _Case("Typical Urban, 30 km/h, spacing 8", "typical-urban", 55.56, 8),
    _Case("Flat fading, Doppler 0.03, spacing 4", None, 0.03 * _RATE, 4),
    _Case("Flat fading, Doppler 0.03, spacing 8", None, 0.03 * _RATE, 8),
]


def _interpolators(spacing: int) -> dict[str, dict[str, Any]]:
    """The paper lengthens its filters at the wider spacing.

    Only the designs that know the spectrum are centred, as only the paper's MMSE is complex.
    """
    is_wide, whole = spacing > 4, dict.fromkeys(("taps", "dimension"), _TRANSFORM_PILOTS)
    return {
        "linear": {"kind": "linear"},
        "spline": {"kind": "spline", "centre": True},
        "DD": {"kind": "dd", "order": 9 if is_wide else 3},
        "Kaiser": {"kind": "kaiser", "order": 6 if is_wide else 2},
        "DFT": {"kind": "dft", **whole},
        "DCT": {"kind": "dct", **whole},
        "Wiener": {"kind": "wiener", "taps": 12, "centre": True},
    }


def experiments(quick: bool) -> list[Experiment]:
    points, grids = (np.array([16.0, 22, 40]), 1) if quick else (np.arange(10.0, 41, 6), 6)
    found = [single(_link_check, quick), single(_bias_and_cost)]
    for case in _CASES[:1] if quick else _CASES:
        variants = [(name, 0.0) for name in _interpolators(case.spacing)]
        variants += [("Kaiser", qam.CORNER_DB)] * (case == _CASES[0])
        tasks = [functools.partial(_task, case, *variant, points, grids) for variant in variants]
        found.append(Experiment(tasks, functools.partial(_section, case, variants, points)))
    return found


def _noise(ebn0_db: float) -> float:
    return float(10 ** (-ebn0_db / 10) / qam.BITS)


def _spec(case: _Case, keys: dict[str, Any], noise: float, boost_db: float = 0) -> Spec:
    keys = {**keys, "pilot_spacing": case.spacing}
    centre = keys.pop("centre", False)
    table: dict[str, Any] = {
        "name": "paper",
        "channel": {"symbol_rate": _RATE, "doppler": case.doppler, "snr_db": -decibels(noise)},
        "estimator": keys,
    }
    if case.profile:
        table["frequency"] = dict(keys)
        if "dimension" in keys:  # along frequency, a transform takes all the pilots
            del table["frequency"]["taps"]
            table["frequency"]["dimension"] = _SUBCARRIERS // case.spacing
        table["ofdm"] = {
            "subcarriers": _SUBCARRIERS,
            "spacing": 19531.25,
            "profile": case.profile,
            "centre": centre,
            "pilot_boost_db": boost_db,
        }
    return Spec.from_table(table)


def _measure(reference: FloatDesign, model: Model, channel: Channel, seed: int) -> list[float]:
    """On one grid: the bit error rate, that with perfect knowledge, and the squared error."""
    link = reference.link(channel, _SUBCARRIERS, seed=seed)
    truth = link.generate(_SYMBOLS)
    chunks = aligned(model, reference, [link.observe(truth)], _SYMBOLS)
    estimate, truth = np.vstack([chunk["estimate"] for chunk in chunks])[_SCORED], truth[_SCORED]
    rates = [qam.bit_error_rate(truth, known, channel.noise, seed) for known in (estimate, truth)]
    return [*rates, float(np.mean(np.abs(estimate - truth) ** 2))]


def _task(case: _Case, name: str, boost_db: float, points: Floats, grids: int) -> Floats:
    """`_measure`'s values as [floating or fixed point, Eb/N0, value]."""
    keys, results = _interpolators(case.spacing)[name], []
    for point in points:
        chosen = design(_spec(case, keys, _noise(point), boost_db))
        results.append(
            [
                np.mean(
                    [
                        _measure(
                            chosen.reference, part.model(_SUBCARRIERS), chosen.spec.channel, seed
                        )
                        for seed in range(grids)
                    ],
                    axis=0,
                )
                for part in (chosen.reference, chosen.fixed)
            ]
        )
    return np.swapaxes(results, 0, 1)


def _exact_gaps(case: _Case, name: str, boost_db: float) -> list[float]:
    """The gap to perfect knowledge in floating and fixed point, from the predicted error.

    It is for an interpolator whose weights do not depend on the noise.
    """
    chosen = design(_spec(case, _interpolators(case.spacing)[name], 1e-3, boost_db))
    estimator, channel = chosen.reference, chosen.spec.channel
    assert isinstance(estimator, Ofdm)
    rounding = (chosen.fixed.predicted_error(channel) - estimator.predicted_error(channel))[0]
    points = np.arange(15, 30, 0.25)
    noises = [_noise(point) for point in points]
    by_subcarrier = [estimator.analysis.subcarrier_errors(channel.with_noise(n))[0] for n in noises]
    errors = np.mean(np.array(by_subcarrier)[:, _SCORED[1]], axis=1)

    def needed(estimate_errors: Floats) -> float:
        rates = list(map(qam.rayleigh_bit_error_rate, noises, estimate_errors))
        return crossing(points, np.log10(rates), np.log10(_GAP_AT))

    return [needed(errors + extra) - needed(0 * errors) for extra in (0, rounding)]


def _section(
    case: _Case, variants: list[tuple[str, float]], points: Floats, results: list[Floats]
) -> Section:
    table = dict(zip(variants, results, strict=True))
    perfect = crossing(points, np.log10(results[0][0, :, 1]), np.log10(_GAP_AT))

    def gaps(name: str, boost_db: float = 0) -> Floats:
        rates = np.log10(table[name, boost_db][..., 0] + 1e-9)
        return np.array([crossing(points, row, np.log10(_GAP_AT)) for row in rates]) - perfect

    def top(name: str) -> Floats:
        return table[name, 0.0][:, -1, 0]

    claims = [
        Claim(
            "DD does as Kaiser does: the difference in Eb/N0",
            near(0, within=0.3),
            gaps("DD") - gaps("Kaiser"),
        ),
        Claim(
            "MMSE is the best: its lead over the better of those",
            at_least(0),
            np.minimum(gaps("DD"), gaps("Kaiser")) - gaps("Wiener"),
        ),
    ]
    if case.profile:
        reason = "Most of its error lies near the edges, which are not scored."
        claims.append(
            Claim(
                "The DFT has a floor: its error rate at 40 dB over Kaiser's",
                at_least(2),
                top("DFT") / top("Kaiser"),
                unit="times",
                reason=reason,
            )
        )
    if case == _CASES[0]:
        corner_gaps = _exact_gaps(case, "Kaiser", qam.CORNER_DB)
        reason = (
            "These filters pass two thirds of a pilot's noise, which alone costs 2.1 dB. The "
            "paper does not give its pilots' energy."
        )
        claims += [
            *(
                Claim(
                    f"{name} is under 1 dB from perfect knowledge, with pilots of mean energy",
                    at_most(1),
                    gaps(name),
                    reason=reason,
                )
                for name in ("DD", "Kaiser")
            ),
            Claim(
                "The same for Kaiser, with pilots on the constellation's corners",
                at_most(1),
                corner_gaps,
                reason=(
                    "Their 3.7 dB of extra energy all but suffices. The miss is less than a "
                    "simulation scatters, so these values are in closed form."
                ),
            ),
            Claim(
                "With those pilots, the simulated gap is the closed form's",
                near(corner_gaps[0], within=0.2),
                gaps("Kaiser", qam.CORNER_DB),
                is_self_check=True,
            ),
            Claim("MMSE is close to perfect knowledge", at_most(1), gaps("Wiener")),
        ]
    plain = {name: rows[0] for (name, boost_db), rows in table.items() if not boost_db}
    rates = {name: rows[:, 0] for name, rows in plain.items()} | {"perfect": results[0][0, :, 1]}
    curves = [
        Curve("64-QAM", "Eb/N0 (dB)", points, rates, None, "bit error rate", "log"),
        Curve(
            "The estimate's error",
            "Eb/N0 (dB)",
            points,
            {n: rows[:, 2] for n, rows in plain.items()},
        ),
    ]
    method = (
        "Simulated away from the edges, with the same channels, symbols and noise for all. Gaps "
        "are in Eb/N0 at a bit error rate of 1e-2. Spline and Wiener are designed for each point."
    )
    return Section(case.title, method, claims, curves)


def _link_check(quick: bool) -> Section:
    points = np.arange(10.0, 31, 5)
    channel = Fading(Channel(symbol_rate=1, doppler=0.3), 256).generate(512 if quick else 4096)
    rates = {
        "simulated": np.array([qam.bit_error_rate(channel, channel, _noise(p), 0) for p in points]),
        "closed form": np.array([qam.rayleigh_bit_error_rate(_noise(point)) for point in points]),
    }
    claims = [
        Claim(
            f"The error rate with perfect knowledge at {point:g} dB",
            near(exact, within=0.1 * exact),
            ours,
            unit="",
            is_self_check=True,
        )
        for point, ours, exact in list(zip(points, *rates.values(), strict=True))[::2]
    ]
    curve = Curve(
        "64-QAM on a known Rayleigh channel",
        "Eb/N0 (dB)",
        points,
        rates,
        None,
        "bit error rate",
        "log",
    )
    return Section(
        "A check of the link", "Our simulation against our closed form.", claims, [curve]
    )


def _bias_and_cost() -> Section:
    case, claims, curves = _CASES[0], [], {}
    filters: dict[str, tuple[dict[str, Any], int]] = {
        "linear": ({"kind": "linear"}, 1),
        "DD, D = 3": ({"kind": "dd", "order": 3}, 3),
        "Kaiser, M = 2": ({"kind": "kaiser", "order": 2}, 2),
        "Kaiser, M = 4": ({"kind": "kaiser", "order": 4}, 4),
    }
    for name, (keys, half) in filters.items():
        chosen = design(_spec(case, keys, 1e-3))
        estimator = chosen.reference
        assert isinstance(estimator, Ofdm)
        curves[name] = estimator.analysis.subcarrier_errors(chosen.spec.channel.with_noise(0))[0]
        along_time = estimator.time.transient.settling  # its taps
        products = estimator.weights.shape[1] + along_time / case.spacing
        multipliers = len(take_inventory(chosen).multipliers)
        statement = (
            f"{name}: multiplications for each element (the core has {multipliers} real "
            "multipliers)"
        )
        claims.append(
            Claim(
                statement, at_most(2 * half * (1 + 1 / case.spacing)), (products, products), unit=""
            )
        )
    curve = Curve(
        "Bias by subcarrier, Vehicular A", "subcarrier", np.arange(1.0 * _SUBCARRIERS), curves
    )
    method = (
        "Table II's count for block processing, beside the weights that the generated core applies."
    )
    return Section("Bias and multiplications", method, claims, [curve])
