"""The transmitted grid that `--pilots` gives to a core that divides by what was really sent."""

import dataclasses

import numpy as np

from fadecore.model import Design, InputError
from fadecore.model.arrays import to_components
from fadecore.sim.diagnosis.gaps import places_of
from fadecore.sim.recordings.recording import Recording

_MOST_ZEROS = 0.1
"""The share of the pattern's pilots that may have no value."""
_FEWEST_STEPS = 32
"""In a pilot's magnitude. Rounding it then adds an error of -38 dB."""
_SAMPLES_AT_ONCE = 1 << 18


def check_sent(chosen: Design, samples: Recording, sent: Recording, *, is_fixed: bool) -> list[str]:
    """Refuse a grid that has no values at the pattern's pilots; return any warnings."""
    sent = sent if sent.files else dataclasses.replace(sent, name="the transmitted grid")
    if sent.shape != samples.shape:
        raise InputError(
            f"the pilots have shape {sent.shape}, and the recording {samples.shape}: give the "
            "whole transmitted grid, with any values between the pilots"
        )
    pilots, size = chosen.shape.pilots, max(1, _SAMPLES_AT_ONCE // sent.channels)
    pattern = np.array([pilots.in_row(symbol, sent.channels) for symbol in range(pilots.period)])
    count, zeros, low, high = 0, 0, np.inf, 0.0
    for index, chunk in enumerate(sent.chunks(size)):
        values = chunk[pattern[(index * size + np.arange(len(chunk))) % pilots.period]]
        count, zeros = count + len(values), zeros + int(np.count_nonzero(values == 0))
        low = np.abs(values).min(where=values != 0, initial=low)
        high = np.abs(to_components(values)).max(initial=high)
    if zeros > _MOST_ZEROS * count:
        head = next(sent.chunks(size)) != 0
        found = f"; its values lie {places_of(head)}" if head.any() else ""
        raise InputError(
            f"{sent.name} has zeros at {zeros} of the {count} pilots of [pilots]{found}: make the "
            "pattern match the signal, and start both grids at the pattern's symbol 0"
        )
    warnings = list(sent.warnings)
    if zeros:
        warnings.append(
            f"{sent.name} has zeros at {zeros} of the {count} pilots, which spoil the estimates "
            "around them: take those places out of [pilots]"
        )
    own = chosen.fixed.formats["pilot"]
    if is_fixed and (high > own.full_scale or low < _FEWEST_STEPS * own.step):
        warnings.append(
            f"the pilots in {sent.name} range from {low:.3g} to {high:.3g}, and formats.pilot "
            f"holds +-{own.full_scale:g} in steps of {own.step:.3g}: scale both grids to bring "
            "them near 1"
        )
    return warnings
