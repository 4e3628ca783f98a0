"""Whether a core keeps to the spec's `hardware.clocks_per_sample`."""

import dataclasses
import math

from fadecore.hdl.blocks.datapath import Figures
from fadecore.hdl.core import measure
from fadecore.model import Design, InputError


def core_warnings(design: Design, figures: Figures) -> list[str]:
    """All that a user should know of a core: the design's warnings, and a missed budget.

    A budget of 1 is the default and means "as fast as it goes", so it is never missed. Where a
    program sets the pace, the budget is for the filters alone.
    """
    hardware, clocks = design.spec.hardware, _clocks_per_sample(design, figures)
    budget = hardware.clocks_per_sample
    if budget == 1 or clocks <= budget or not design.shape.is_paced:
        return list(design.warnings)

    remedies = [f"Allow {math.ceil(clocks)}"]
    if hardware.channels < figures.full_rate_channels:
        cause = "a channel's next sample must wait for the feedback loop"
        remedies.append(f"share the core among {figures.full_rate_channels} channels or more")
    else:
        cause = "this estimator's own schedule sets its rate"
    if faster := _faster_setting(design):
        remedies.append(f"set it to {faster} for a larger core that takes at most {budget}")
    elif len(remedies) == 1:
        remedies.append("choose another estimator, as no setting makes this one fast enough")
    return [
        *design.warnings,
        f"hardware.clocks_per_sample is {budget}, but the core takes {clocks:.4g} clocks for each "
        f"sample: {cause}. {', or '.join(remedies)}",
    ]


def _clocks_per_sample(design: Design, figures: Figures) -> float:
    return figures.clocks_per_period / (design.spec.hardware.channels * design.shape.rows_out)


def _faster_setting(design: Design) -> int | None:
    """A lower setting, by halving, whose core is within the present one."""
    budget = design.spec.hardware.clocks_per_sample

    def is_enough(setting: int) -> bool:
        hardware = dataclasses.replace(design.spec.hardware, clocks_per_sample=setting)
        other = dataclasses.replace(
            design, spec=dataclasses.replace(design.spec, hardware=hardware)
        )
        try:
            return _clocks_per_sample(other, measure(other)[0]) <= budget
        except InputError:  # it would take more than hardware.max_multipliers
            return False

    settings = (budget >> halvings for halvings in range(1, budget.bit_length()))
    return next(filter(is_enough, settings)) if is_enough(1) else None
