"""The user's limits, as the highest error over floating point's for each scenario and output."""

from collections.abc import Mapping, Sequence

import numpy as np

from fadecore.model import Design, InputError
from fadecore.model.arrays import Floats
from fadecore.model.keys import Rule, refuse_unknown

from .scenarios import Scenario

_LOSS_RULE = Rule("the loss against floating point, in dB", -60, 60)
_NMSE_RULE = Rule("the error against the true channel, in dB", -200, 60)


def error_limits(
    design: Design,
    scenarios: Sequence[Scenario],
    max_loss_db: float | None,
    max_nmse_db: float | Mapping[str, float] | None,
) -> Floats:
    """An absolute limit leaves as much loss as lies between it and floating point's exact error."""
    outputs = list(design.shape.horizons)
    limits = np.full((len(scenarios), len(outputs)), np.inf)
    if max_loss_db is not None:
        limits[:] = 10 ** (_LOSS_RULE.check("max_loss_db", max_loss_db, float) / 10)
    if max_nmse_db is not None:
        by_output = (
            max_nmse_db if isinstance(max_nmse_db, Mapping) else dict.fromkeys(outputs, max_nmse_db)
        )
        refuse_unknown("max_nmse_db", by_output, outputs)
        exact = np.array([design.reference.predicted_error(s.channel) for s in scenarios])
        for name, value in by_output.items():
            column = outputs.index(name)
            allowed = 10 ** (_NMSE_RULE.check("max_nmse_db", value, float) / 10) / exact[:, column]
            limits[:, column] = np.minimum(limits[:, column], allowed)
    for name, limit in zip(outputs, limits[0], strict=True):
        if np.isinf(limit):
            raise InputError(
                f"the {name} has no limit: give --max-loss-db, or --max-nmse-db for it"
            )
    return limits
