"""Zakharov, Tozer and Adlard 2004: spline approximation of Clarke's model."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import bernoulli

from fadecore.model import Channel, Design, Spec
from fadecore.model.arrays import Floats, decibels, to_db
from fadecore.model.channels.spectrum import Jakes
from fadecore.model.engines.notes import Curve
from fadecore.model.engines.polyphase import Polyphase

from .claims import Claim, Experiment, Section, at_least, at_most, crossing, designed, near, single

TITLE = "Zakharov 2004: local splines"
_SPACING = 128
"""Symbols between pilots; enough to stand for the paper's continuous time."""
_GAMMA, _ORDERS = 7, (1, 2, 3)
_ROUNDED = 0.55
_IDEAL_ROWS = {"optimal": (-34, -51, -68), "interpolation": (-27, -50, -63)}
_EXTRAPOLATION = {
    1: {"future": -1, "past": 7},
    2: {"future": -2, "past": 7},
    3: {"future": -2, "past": 9},
}
_LOCAL_ROWS: dict[str, tuple[tuple[int, ...], dict[str, Any] | None]] = {
    "Schoenberg": ((-27, -25, -22), {"weights": "schoenberg"}),
    "optimal Schoenberg": ((-30, -29, -26), {"future": 0, "past": 0}),
    "local, quasi-optimal": ((-34, -44, -41), {"weights": "quasi-optimal"}),
    "local, optimal": ((-34, -50, -68), {}),
    "extrapolation": ((-34, -28, -42), None),
}


def experiments(quick: bool) -> list[Experiment]:
    return [
        single(_table),
        single(_sampling_factor, quick),
        single(_series),
        single(_fixed_weights),
    ]


def ideal_errors(order: int, gamma: float) -> dict[str, float]:
    """Of the two splines that need all time: (37), and (34) with the fundamental spline (18)."""
    band = Jakes(1 / gamma).quadrature()

    def aliased(power: int) -> Floats:
        """The sum of sinc**power over all aliases, as the series of the B-spline's own samples."""
        spline = BSpline.basis_element(np.arange(power + 1) - power / 2, extrapolate=False)
        knots = np.arange(-power, power + 1)
        return np.cos(2 * np.pi * np.outer(band.frequency, knots)) @ np.nan_to_num(spline(knots))

    passed, energy = np.sinc(band.frequency) ** (order + 1), aliased(2 * order + 2)
    scale = aliased(order + 1)
    return {
        "optimal": float(band.power @ (1 - passed**2 / energy)),
        "interpolation": float(band.power @ (1 - 2 * passed / scale + energy / scale**2)),
    }


def _channel(gamma: float) -> dict[str, Any]:
    return {"symbol_rate": gamma * _SPACING, "doppler": 1}


def _keys(row: str, order: int) -> dict[str, Any]:
    keys = _LOCAL_ROWS[row][1]
    return {
        "pilot_spacing": _SPACING,
        "order": order,
        **(_EXTRAPOLATION[order] if keys is None else keys),
    }


def _core(row: str, order: int) -> Design:
    return designed(_channel(_GAMMA), "spline", **_keys(row, order))


def _local(row: str, order: int, gamma: float) -> tuple[Polyphase, float]:
    estimator = {"kind": "spline", **_keys(row, order)}
    spec = Spec.from_table({"name": "paper", "channel": _channel(gamma), "estimator": estimator})
    spline = spec.design()
    assert isinstance(spline, Polyphase)
    return spline, float(spline.predicted_error(spec.channel)[0])


def _table() -> Section:
    claims = [
        Claim(
            f"{row}, order {n}",
            near(paper, within=_ROUNDED),
            decibels(ideal_errors(n, _GAMMA)[row]),
        )
        for row, values in _IDEAL_ROWS.items()
        for n, paper in zip(_ORDERS, values, strict=True)
    ]
    for row, (values, _) in _LOCAL_ROWS.items():
        for n, paper in zip(_ORDERS, values, strict=True):
            error = _core(row, n).predicted_error()["estimate"]
            claims.append(
                Claim(
                    f"{row}, order {n}",
                    near(paper, within=_ROUNDED),
                    (error.float_db, error.fixed_db),
                )
            )
    method = (
        "Seven samples in each Doppler period, without noise, in closed form. The paper rounds to "
        "whole dB. The first two rows need all past and future, so they have no core. Fixed point "
        "has a 16-bit input, whose rounding the cubic extrapolator amplifies by 50 dB."
    )
    return Section("Table I", method, claims)


def _sampling_factor(quick: bool) -> Section:
    gammas = np.geomspace(2.5, 20, 9 if quick else 25)
    curves = []
    for n in _ORDERS:
        ideal = [ideal_errors(n, gamma) for gamma in gammas]
        errors = {row: np.array([each[row] for each in ideal]) for row in _IDEAL_ROWS}
        errors |= {row: np.array([_local(row, n, g)[1] for g in gammas]) for row in _LOCAL_ROWS}
        curves.append(Curve(f"Error of order {n}", "sampling factor", gammas, errors))
    for row, title in (
        ("optimal Schoenberg", "The one weight"),
        ("local, optimal", "Local weights"),
    ):
        weights = {n: np.array([_local(row, n, g)[0].prefilter for g in gammas]) for n in _ORDERS}
        lines = {
            f"order {n}, a{index}": column
            for n, rows in weights.items()
            for index, column in enumerate(rows.T[rows.shape[1] // 2 :])
        }
        curves.append(
            Curve(f"{title} ({row})", "sampling factor", gammas, lines, None, "weight", "linear")
        )

    def needed(order: int, row: str) -> float:
        return crossing(gammas, to_db(curves[order - 1].errors[row]), -40)

    wide = np.geomspace(20, 200, 100)
    zero_order = crossing(wide, to_db([ideal_errors(0, g)["optimal"] for g in wide]), -40)
    factors = [
        ("order 0", 57, zero_order),
        ("linear interpolation", 15, needed(1, "interpolation")),
        ("the optimal Schoenberg spline of order 1", 12, needed(1, "optimal Schoenberg")),
        *(
            (f"the optimal spline of order {n}", p, needed(n, "optimal"))
            for n, p in zip(_ORDERS, (10, 5, 3.5), strict=True)
        ),
    ]
    reason = "The paper's own (15) gives our value; its text has one that is too low."
    claims = [
        Claim(
            f"The sampling factor for -40 dB with {name}",
            near(paper, within=0.08 * paper),
            ours,
            unit="",
            reason=reason,
        )
        for name, paper, ours in factors
    ]
    side = curves[-1].errors["order 1, a1"][-1]
    claims.append(
        Claim(
            "At a high sampling factor, the linear side weight is quasi-optimal",
            near(-1 / 12, within=0.003),
            side,
            unit="",
        )
    )
    return Section(
        "Error and weights against the sampling factor", "In closed form.", claims, curves
    )


def _series_errors(n: int, gamma: float) -> dict[str, float]:
    """(14), and (20) to (22), with the moments (12)."""
    b, factorial = np.abs(bernoulli(2 * n + 4)), math.factorial
    d = b * (1 - 2.0 ** (1 - np.arange(len(b))))
    low, high = (math.comb(v, v // 2) * (np.pi / gamma) ** v for v in (2 * n + 2, 2 * n + 4))
    first = b[2 * n + 2] / factorial(2 * n + 2)
    second = 1 / (factorial(2 * n + 1) * 2 * (2 * n + 4))
    if n == 1:
        interpolation = low / 120 + 11 * high / 30240
    elif n % 2 == 0:
        interpolation = (
            first * low + ((d[n + 2] / factorial(n) / (n + 2)) ** 2 + d[-1] * second) * high
        )
    else:
        cross = b[n + 1] * b[n + 3] / (factorial(n) ** 2 * (n + 1) * (n + 3))
        interpolation = (first + (b[n + 1] / factorial(n + 1)) ** 2) * low + (
            cross + b[-1] * second
        ) * high
    return {"optimal": first * low + b[-1] * second * high, "interpolation": interpolation}


def _series() -> Section:
    gammas = np.geomspace(2.5, 20, 25)
    claims, curves = [], []
    for row in _IDEAL_ROWS:
        errors = {}
        for n in _ORDERS:
            errors[f"order {n}, series"] = np.array([_series_errors(n, g)[row] for g in gammas])
            errors[f"order {n}, exact"] = np.array([ideal_errors(n, g)[row] for g in gammas])
            series, exact = (decibels(f(n, _GAMMA)[row]) for f in (_series_errors, ideal_errors))
            reason = "Two terms of the series are too few at this sampling factor."
            claims.append(
                Claim(
                    f"The series for the {row} spline of order {n} gives the integral",
                    near(series, within=0.3),
                    exact,
                    reason=reason,
                )
            )
        curves.append(Curve(f"The {row} spline", "sampling factor", gammas, errors))
    method = (
        "The paper's value is its two-term series at a sampling factor of 7, and ours the exact "
        "integral. The series work only with the Bernoulli numbers' absolute values."
    )
    return Section("The series formulas", method, claims, curves)


def _fixed_weights() -> Section:
    gammas, cores = np.geomspace(5, 50, 25), {n: _core("extrapolation", n) for n in _ORDERS}

    def errors(n: int, gamma: float, snr_db: float | None = None) -> Floats:
        channel = Channel(**_channel(gamma), snr_db=snr_db)
        return np.array(
            [d.predicted_error(channel)[0] for d in (cores[n].reference, cores[n].fixed)]
        )

    table = {n: np.array([errors(n, gamma) for gamma in gammas]) for n in _ORDERS}
    claims = [
        Claim(
            f"Above 7, the error of order {n} stays about as it is: its highest, over that at 7",
            near(0, within=3),
            to_db(table[n][gammas > _GAMMA].max(axis=0) / errors(n, _GAMMA)),
        )
        for n in (2, 3)
    ]
    claims += [
        Claim(
            "At 20, order 1 beats the others by",
            at_least(0),
            to_db(np.minimum(errors(2, 20), errors(3, 20)) / errors(1, 20)),
        ),
        Claim(
            "The linear extrapolator beats linear interpolation's -27 dB, also at 40 dB SNR",
            at_most(-27),
            to_db(errors(1, _GAMMA, 40)),
            reason=(
                "The paper leaves noise out, and these weights amplify it by 29 dB. Given an "
                "SNR, fadecore designs other weights."
            ),
        ),
    ]
    lines = {f"order {n}": rows[:, 0] for n, rows in table.items()}
    curve = Curve(
        "Extrapolation with the weights for 7", "actual sampling factor", gammas, lines, _GAMMA
    )
    return Section(
        "Extrapolation with fixed weights",
        "In closed form, as the paper's Fig. 12.",
        claims,
        [curve],
    )
