"""The transmitted grid that `--pilots` gives, as the unit values that a side stream takes."""

import dataclasses

import numpy as np

from fadecore.model import Design, InputError
from fadecore.model.arrays import decibels
from fadecore.sim.recordings.recording import Recording

from .gaps import moving_pilots, places_of
from .pilots import PilotReader

_TOLERANCE = 0.02
"""Of a pilot's magnitude: enough for 8-bit values."""
_MOST_SILENT = 1 / 3
"""The share of pilot symbols that may have no pilot at all. They count as gaps."""


def unit_pilots(chosen: Design, samples: Recording, sent: Recording) -> tuple[Recording, list[str]]:
    """`sent` with its pilots at magnitude 1, and any warnings.

    The core takes the boost off by itself, so a grid that includes it is divided by it. Raises an
    InputError for any other magnitude, which would scale the estimate.
    """
    assert chosen.spec.ofdm
    sent = sent if sent.files else dataclasses.replace(sent, name="the transmitted grid")
    if sent.shape != samples.shape:
        raise InputError(
            f"the pilots have shape {sent.shape}, and the recording {samples.shape}: give the "
            "whole transmitted grid, with any values between the pilots"
        )
    reader, boost = PilotReader(chosen, sent), chosen.spec.ofdm.pilot_amplitude
    size, silent, low, high = max(1, (1 << 18) // sent.channels), 0, np.inf, 0.0
    for start in range(0, sent.rows, size):
        chunk = next(sent.chunks(size, start))
        numbers = np.arange(reader.before_row(start), reader.before_row(start + len(chunk)))
        sizes = np.abs(reader.pick(chunk, reader.rows(numbers) - start))
        sizes = sizes[sizes.any(axis=1)]
        silent += len(numbers) - len(sizes)
        low, high = sizes.min(initial=low), sizes.max(initial=high)

    head = np.abs(next(sent.chunks(size)))
    if low == 0 or silent > _MOST_SILENT * reader.count:
        found = f"; its values lie {places_of(head > 0)}" if head.any() else ""
        raise InputError(
            f"{sent.name} has zeros where the spec puts pilots{found}: {moving_pilots(reader)}"
        )
    warnings = list(sent.warnings)
    if not reader.count:
        return sent, warnings
    scale = min((1.0, boost), key=lambda size: abs(high - size))
    if max(high / scale - 1, 1 - low / scale) > _TOLERANCE:
        raise InputError(_wrong_magnitude(sent.name, low, high, boost))
    if scale != 1:
        read = sent.read
        return dataclasses.replace(sent, read=lambda *rows: read(*rows) / scale), warnings
    is_boosted = np.abs(head / boost - 1) < _TOLERANCE / 4
    if abs(boost - 1) > 2 * _TOLERANCE and is_boosted.any() and _has_only(head, is_boosted):
        warnings.append(
            f"the pilots seem to lie elsewhere: the boosted elements of {sent.name} are "
            f"{places_of(is_boosted)}; {moving_pilots(reader)}"
        )
    return sent, warnings


def _has_only(sizes: np.ndarray, is_boosted: np.ndarray) -> bool:
    """Whether all else is 0 or 1. If not, those that look boosted may be points of a QAM."""
    return bool(np.all(is_boosted | (sizes == 0) | (np.abs(sizes - 1) < _TOLERANCE)))


def _wrong_magnitude(name: str, low: float, high: float, boost: float) -> str:
    wanted = "1" if boost == 1 else f"1, or {boost:.3g} with ofdm.pilot_boost_db"
    if high > low * (1 + 2 * _TOLERANCE):
        return (
            f"the pilots in {name} have magnitudes from {low:.3g} to {high:.3g}, and the core "
            f"takes {wanted}: check that the spec puts the pilots where they are; if they do vary, "
            "divide both grids by each pilot's magnitude"
        )
    return (
        f"the pilots in {name} have magnitude {high:.3g}, and the core takes {wanted}: divide the "
        f"file by {high:.4g}, or if they were sent so much above or below the data, set "
        f"ofdm.pilot_boost_db = {decibels(high**2):.3g}"
    )
