"""A finished study as plain data: the content of `study.json`, from which all reports are made."""

from typing import Any

import numpy as np

from fadecore.model.arrays import Floats, decibels
from fadecore.model.fixed_point.formats import DEFAULT_ROUNDING
from fadecore.sim.support.files import generator

from .evaluator import Evaluator, Loss
from .measuring import CONFIDENCE
from .problem import Candidate
from .sweeps import Sweeps

FORMAT_VERSION = 1


def summarise(
    evaluator: Evaluator,
    sweeps: Sweeps,
    limit: Floats,
    *,
    met: bool,
    winner: Candidate,
    uniform: Candidate | None,
    confirmation: Loss,
    analysis: dict[str, Any],
    multiplier_front: list[dict[str, int]],
) -> dict[str, Any]:
    """Sweeps, "winner" and "uniform" refer to "points" by position."""
    problem, start = evaluator.problem, evaluator.problem.start
    outputs, signals = list(start.shape.horizons), start.reference.quantities
    exact = np.array([start.reference.predicted_error(s.channel) for s in evaluator.scenarios])

    def loss_rows(loss: Loss) -> list[dict[str, Any]]:
        lower = np.maximum(loss.ratio - loss.margin, loss.ratio / 100)
        ratios = {"loss_db": loss.ratio, "low_db": lower, "high_db": loss.upper}
        ratios["nmse_db"] = loss.ratio * exact
        return [
            {"scenario": scenario, "output": name}
            | {key: decibels(float(values[scenario][output])) for key, values in ratios.items()}
            for scenario in range(len(exact))
            for output, name in enumerate(outputs)
        ]

    def point(candidate: Candidate, loss: Loss) -> dict[str, Any]:
        cost = evaluator.costs.get(candidate)
        return {
            "bits": candidate.lengths,
            "rounding": candidate.rounding or start.spec.rounding or DEFAULT_ROUNDING,
            "total_bits": sum(signals[name].words * bits for name, bits in candidate.bits),
            "losses": loss_rows(loss),
            "within_limit": bool(np.all(loss.upper <= limit)),
            "saturations": loss.saturations,
            "cost": cost and {**cost._asdict(), "area": round(evaluator.area(candidate))},
        }

    points = {c: point(c, loss) for c, loss in evaluator.losses.items() if loss}
    position = {candidate: index for index, candidate in enumerate(points)}
    return {
        "format_version": FORMAT_VERSION,
        "generator": generator(),
        "spec": start.spec.to_table(),
        "family": evaluator.family.name,
        "confidence": CONFIDENCE,
        "signals": {
            name: signal._asdict() | {"pinned": name not in problem.open_names}
            for name, signal in signals.items()
        },
        "scenarios": [
            {
                "label": scenario.label,
                "float_db": dict(zip(outputs, map(decibels, errors), strict=True)),
                "max_loss_db": dict(zip(outputs, map(decibels, limits), strict=True)),
            }
            for scenario, errors, limits in zip(evaluator.scenarios, exact, limit, strict=True)
        ],
        "met": met,
        "winner": position[winner],
        "formats": problem.design(winner).to_json()["fixed"]["formats"],
        "confirmation": loss_rows(confirmation),
        "uniform": uniform and position[uniform],
        "analysis": analysis,
        "multiplier_front": multiplier_front,
        "sweeps": {
            kind: {
                name: [[bits, position[c]] for bits, c in sweep.items()]
                for name, sweep in found.items()
            }
            for kind, found in (("by_signal", sweeps.by_signal), ("uniform", sweeps.uniform))
        },
        "points": list(points.values()),
    }
