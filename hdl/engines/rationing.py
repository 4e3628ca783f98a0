"""An engine within `hardware.max_multipliers`."""

import functools

from fadecore.hdl.blocks.datapath import Datapath
from fadecore.hdl.blocks.discarding import discarding
from fadecore.model import InputError
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.hardware import Hardware

from .registry import build_engine

_SLOWER_SETTINGS = (2, 4, 8, 16, 64, 256)
"""The values of `clocks_per_sample` that a refusal tries, to suggest one."""


def build_within(design: FixedDesign, hardware: Hardware, spare: int | None = None) -> Datapath:
    """The hardware of `design`, folded as usual if that takes few enough multipliers.

    Otherwise the products that cannot be shifts and adds get theirs, and constants the rest. It
    raises an InputError if the former take too many. `spare` sets that rest outright.
    """
    channels, clocks, most = hardware.channels, hardware.clocks_per_sample, hardware.max_multipliers
    if most is not None and spare is None:
        with discarding():  # the trials have no statements, so the chosen one is built anew
            spare = _spare_within(design, channels, clocks, most)
    return build_engine(design, channels, clocks, spare)


def _multipliers(design: FixedDesign, channels: int, clocks: int, spare: int | None) -> int:
    return build_engine(design, channels, clocks, spare).figures.multipliers


def _fewest_multipliers(design: FixedDesign, channels: int, clocks_per_sample: int) -> int:
    """The lowest `max_multipliers` that can be met."""
    return min(_multipliers(design, channels, clocks_per_sample, spare) for spare in (None, 0))


def _spare_within(design: FixedDesign, channels: int, clocks: int, most: int) -> int | None:
    """None if the usual engine takes no more than `most`."""
    multipliers = functools.partial(_multipliers, design, channels, clocks)
    if most and multipliers(None) <= most:
        return None
    if (spare := most - multipliers(0)) < 0:
        raise InputError(_refusal(design, channels, clocks, most))
    # A part that follows the bank's pace may need more if the bank changes its own.
    return spare if spare and multipliers(spare) <= most else 0


def _refusal(design: FixedDesign, channels: int, clocks: int, most: int) -> str:
    fewest = _fewest_multipliers(design, channels, clocks)
    remedy = f"raise it to {fewest}"
    for setting in _SLOWER_SETTINGS if most else ():  # no folding shares a multiplier away
        if setting > clocks and _fewest_multipliers(design, channels, setting) <= most:
            remedy += f", or hardware.clocks_per_sample to {setting}"
            break
    return (
        f"hardware.max_multipliers is {most}, but this core needs {fewest} for products whose "
        "factors change, such as weights from a table or learnt ones. Only products by constants "
        f"can become shifts and adds: {remedy}"
    )
