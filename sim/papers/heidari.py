"""Heidari, McAvoy and Khandani 2007: adaptive long-range prediction."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from fadecore.model import Channel, Fading, LevinsonPredictor, MovingReceiver
from fadecore.model.arrays import Floats, to_db
from fadecore.model.engines.notes import Curve

from .claims import Claim, Experiment, Section, at_least, designed, near

TITLE = "Heidari 2007: adaptive predictors"
_DEPTH, _SKIPPED, _CHANNELS = 20, 3000, 4
_DESIGNS: dict[str, dict[str, Any]] = {
    "Kalman, 16 rays": {"kind": "sinusoid-kalman", "rays": 16},
    "Kalman, 12 rays": {"kind": "sinusoid-kalman", "rays": 12},
    "Kalman, 8 rays": {"kind": "sinusoid-kalman", "rays": 8},
    "LMS core, order 32": {"kind": "linear-predictor", "order": 32},
    "kalman-bem": {"kind": "kalman-bem", "sections": 6},
}
_LEVINSON: dict[str, dict[str, Any]] = {
    "Levinson, order 32": {"order": 32},
    "Levinson, order 8": {"order": 8},
    "Levinson, order 32, fixed G": {"order": 32, "tracking": "fixed"},
}
_RADII = {
    "stationary": None,
    "moving, scatterers within 420 m": 3000,
    "moving, scatterers within 4.2 km": 30000,
}
"""In wavelengths."""


class _Case(NamedTuple):
    scene: str
    kmh: int
    rows: int


def experiments(quick: bool) -> list[Experiment]:
    depths, found = [_DEPTH] if quick else [1, 5, 10, _DEPTH, 30], []
    for scene, kmh in itertools.product(list(_RADII)[: 2 if quick else 3], (25, 100)[: 2 - quick]):
        case = _Case(scene, kmh, 6000 if quick or _RADII[scene] is None else 30_000)
        tasks = [functools.partial(_task, case, depth) for depth in depths]
        found.append(Experiment(tasks, functools.partial(_section, case, depths)))
    return found


def _task(case: _Case, depth: int) -> dict[str, list[float]]:
    """Each predictor's error: in floating point, and at the usual depth in fixed point too."""
    radius = _RADII[case.scene]
    table = {"symbol_rate": 1500, "speed_kmh": case.kmh, "carrier": 2.15e9, "snr_db": 10}
    channel = Channel.from_table(table | {"rays": 8 if radius else 14})
    source = (
        MovingReceiver(channel, _CHANNELS, radius=radius)
        if radius
        else Fading(channel, 3 * _CHANNELS)
    )
    truth = source.generate(case.rows + depth)
    samples, columns = source.add_noise(truth[: case.rows]), truth.shape[1]
    predictions = {
        name: [LevinsonPredictor(depth, channels=columns, **keys).process(samples)]
        for name, keys in _LEVINSON.items()
    }
    for name, keys in _DESIGNS.items():
        chosen = designed(table, horizon=depth, **keys)
        parts = (chosen.reference, chosen.fixed)[: 1 + (depth == _DEPTH)]
        predictions[name] = [part.model(columns).process(samples)["prediction"] for part in parts]
    return {
        name: [float(np.mean(np.abs(rows - truth[depth:])[_SKIPPED:] ** 2)) for rows in outputs]
        for name, outputs in predictions.items()
    }


def _section(case: _Case, depths: list[int], results: list[dict[str, list[float]]]) -> Section:
    errors = {name: to_db(values) for name, values in results[depths.index(_DEPTH)].items()}
    linear = errors["Levinson, order 32"][0]

    def lead(rays: int) -> Floats:
        return linear - errors[f"Kalman, {rays} rays"]

    if _RADII[case.scene] is None:
        cliff = "The channel has 14 rays, and a model with fewer leaves the rest unpredicted."
        claims = [
            *(
                Claim(
                    f"With {rays} rays, Kalman beats the linear predictor significantly, by",
                    at_least(6),
                    lead(rays),
                    reason=cliff,
                )
                for rays in (16, 12, 8)
            ),
            Claim(
                "The linear predictor fails at this depth: its error",
                at_least(-6),
                (linear, errors["LMS core, order 32"][1]),
            ),
        ]
        method = (
            '14 rays of equal power. We read "significantly" as 6 dB, and "fails" as over -6 dB; '
            "the linear predictor's fixed-point value is the LMS core's."
        )
    else:
        drift = (
            "The Doppler shifts drift during an acquisition and faster than the LMS follows, and "
            "each turn costs an acquisition. The paper gives neither its geometry nor its "
            "step sizes."
        )
        claims = [
            Claim(
                f"With {rays} rays, Kalman beats the linear predictor, by",
                at_least(0),
                lead(rays),
                reason=drift,
            )
            for rays in (16, 8)
        ]
        method = "Eight scatterers, and a right-angle turn every 100 m."
    claims.append(
        Claim(
            "The fixed G changes little",
            near(0, within=0.5),
            errors["Levinson, order 32, fixed G"][0] - linear,
            reason=(
                "That G is for a channel that stands still, and overstates how far the D-step "
                "weights move."
            ),
        )
    )
    lines = {name: np.array([result[name][0] for result in results]) for name in results[0]}
    curve = Curve("Prediction error", "depth (samples)", np.array(depths, np.float64), lines)
    method += f" 1500 samples/s and 10 dB SNR; claims are at depth {_DEPTH}."
    return Section(f"{case.kmh} km/h, {case.scene}", method, claims, [curve])
