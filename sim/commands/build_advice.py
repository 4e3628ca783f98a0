"""Which setting to change when a core does not fit its device, or is too slow."""

import dataclasses
import math
from typing import Any

from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import Family, Resources
from fadecore.boards.synthesis.toolchain import Routing
from fadecore.hdl.core import measure, take_inventory
from fadecore.model import Design, InputError
from fadecore.model import design as design_anew

_NAMES = {"luts": "LUTs", "flip_flops": "flip-flops", "dsps": "DSP blocks", "rams": "block RAMs"}
_CLOCK_CHOICES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256)
_WORTHWHILE = 0.95


def overfull(
    design: Design, family: Family, used: Resources, *, is_studied: bool = False
) -> str | None:
    """A message if `used` is more than the device has."""
    excess = [
        f"{amount} {_NAMES[name]} of {limit}"
        for name, amount, limit in zip(used._fields, used, family.capacity, strict=True)
        if amount > limit
    ]
    if not excess:
        return None
    remedy = smaller(design, family, used, is_studied=is_studied)
    return f"it does not fit the {family.device}, as it needs {', '.join(excess)}: {remedy}"


def _with_hardware(design: Design, **changes: Any) -> Design:
    """A receiver core's folding is a part of its design, so that is made again."""
    hardware = dataclasses.replace(design.spec.hardware, **changes)
    spec = dataclasses.replace(design.spec, hardware=hardware)
    if changes and not design.shape.is_paced:
        return design_anew(spec)
    return dataclasses.replace(design, spec=spec)


def _less_work(design: Design) -> str:
    """What shrinks a receiver core's memories, and shortens its program's work on a row."""
    keys = ["ofdm.resource_blocks", "ofdm.ports"] if design.shape.is_ragged else []
    return f"lower {', '.join([*keys, 'estimator.taps'])} or frequency.taps"


def smaller(design: Design, family: Family, used: Resources, *, is_studied: bool = False) -> str:
    """The mildest change that the cost model expects to fit, with some LUTs to spare."""

    def estimated(**changes: Any) -> Resources:
        return estimate(take_inventory(_with_hardware(design, **changes)), family)

    now, hardware = estimated(), design.spec.hardware
    room = family.capacity._replace(luts=family.capacity.luts * 4 // 5)

    def fits(**changes: Any) -> bool:
        try:
            amounts = zip(used, now, estimated(**changes), room, strict=True)
        except InputError:  # it cannot keep to hardware.max_multipliers
            return False
        return all(total - before + after <= limit for total, before, after, limit in amounts)

    shorten = f"shorten the words with `fadecore study --family {family.name}`"
    if is_studied:
        shorten = "allow a larger loss"
    if not design.shape.is_paced:
        # Each trial takes seconds, and folding saves nothing past a clock for every tap.
        for clocks in (hardware.clocks_per_sample * factor for factor in (2, 4, 8)):
            if fits(clocks_per_sample=clocks):
                return f"raise hardware.clocks_per_sample to {clocks}, or {shorten}"
        return f"{_less_work(design)}, or {shorten}, or choose a larger device"
    if used.dsps > room.dsps:
        most = len(take_inventory(design).multipliers) * room.dsps // used.dsps
        if fits(max_multipliers=most):
            shorten += f", or set hardware.max_multipliers to {most}"
    for clocks in _CLOCK_CHOICES:
        if clocks > hardware.clocks_per_sample and fits(clocks_per_sample=clocks):
            return f"raise hardware.clocks_per_sample to {clocks}, or {shorten}"
    clocks = max(hardware.clocks_per_sample, _CLOCK_CHOICES[-1])
    for halvings in range(1, 0 if design.shape.subcarriers else hardware.channels.bit_length()):
        if fits(channels=hardware.channels >> halvings, clocks_per_sample=clocks):
            return (
                f"lower hardware.channels to {hardware.channels >> halvings} and raise "
                f"hardware.clocks_per_sample, or {shorten}"
            )
    return f"{shorten}, or choose a larger device"


def faster(
    design: Design,
    family: Family,
    best: Routing,
    reached_mhz: float,
    needed_mhz: float,
    *,
    is_packed: bool,
) -> str:
    """What to do about a missed clock. `reached_mhz` is the fastest that can be asked for."""
    remedies = []
    if reached_mhz >= needed_mhz:
        remedies.append(f"pass --clock-mhz {math.floor(reached_mhz * 100) / 100:g}")
    elif not design.shape.is_paced:
        clocks = max(1, design.spec.hardware.clocks_per_sample // 2)
        now, then = (
            measure(d)[0] for d in (design, _with_hardware(design, clocks_per_sample=clocks))
        )
        if then.clocks_per_period < _WORTHWHILE * now.clocks_per_period:
            remedies.append(f"lower hardware.clocks_per_sample to {clocks}")
        else:  # the program sets the pace
            remedies.append(_less_work(design))
    elif design.spec.hardware.clocks_per_sample > 1:
        remedies.append("lower hardware.clocks_per_sample")
    else:
        remedies.append("lower channel.symbol_rate, or spread hardware.channels over more cores")
    if best.is_block_limited:
        return f"{remedies[0]}. No placement can pass the limit of {best.critical_path}"
    if not is_packed:
        remedies.append("leave out --no-register-packing")
    multipliers = take_inventory(design).multipliers
    if any(max(m.data_bits, m.factor_bits) > family.dsp.wide for m in multipliers):
        remedies.append(
            f"keep [formats] within {family.dsp.wide} bits, so that a product takes one DSP"
        )
    return ", or ".join([*remedies, "try other --seeds"])
