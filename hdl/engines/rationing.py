"""An engine within `hardware.max_multipliers`."""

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
    if most is None or spare is not None:
        return build_engine(design, channels, clocks, spare)
    with discarding():
        engine = _within(design, channels, clocks, most)
        if engine is None:
            raise InputError(_refusal(design, channels, clocks, most))
    return engine


def _fewest_multipliers(design: FixedDesign, channels: int, clocks_per_sample: int) -> int:
    """The lowest `max_multipliers` that can be met."""
    engines = (build_engine(design, channels, clocks_per_sample, spare) for spare in (None, 0))
    return min(engine.figures.multipliers for engine in engines)


def _within(design: FixedDesign, channels: int, clocks: int, most: int) -> Datapath | None:
    if most and (usual := build_engine(design, channels, clocks)).figures.multipliers <= most:
        return usual
    leanest = build_engine(design, channels, clocks, 0)
    spare = most - leanest.figures.multipliers
    if spare <= 0:
        return None if spare else leanest
    # A part that follows the bank's pace may need more if the bank changes its own.
    engine = build_engine(design, channels, clocks, spare)
    return engine if engine.figures.multipliers <= most else leanest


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
