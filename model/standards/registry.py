"""The registry of standards: the one place that knows the values of `ofdm.standard`."""

import functools
from collections.abc import Mapping
from typing import Any

from fadecore.model.errors import InputError
from fadecore.model.keys import look_up, require_table

from .base import Preset, Standard
from .dvb_t import DvbT
from .lte import Lte
from .nr import Nr
from .packets import PacketStandard
from .pattern import Pattern, Periodic
from .wifi import Wifi

_SCATTERED: dict[str, type[Standard]] = {each.name: each for each in (Lte, Nr, DvbT)}
PACKET_STANDARDS: dict[str, type[PacketStandard]] = {Wifi.name: Wifi}
STANDARDS: dict[str, type[Preset]] = {**_SCATTERED, **PACKET_STANDARDS}
VARIANT_KEYS = ("resource_blocks", "ports", "mode", "guard")
FIXED_KEYS = ("subcarriers", "dc_gap", "pilot_source", "pilot_phases")
"""Those of `[ofdm]` that a standard settles."""
_ALTERNATIVES = {
    "channel": (("doppler",), ("speed_kmh", "carrier")),
    "ofdm": (("profile", "delay_spread_ns"), ("profile", "delays_ns")),
    "hardware": (("input_bits",), ()),
}
"""A preset's keys that give way, and the spec's keys that they give way to."""


@functools.lru_cache(32)
def standard_for(grid: Any, pattern: Pattern | None) -> Standard:
    return Periodic(grid, pattern) if pattern else _SCATTERED[grid.standard](grid)


def with_preset(spec: Mapping[str, Any]) -> dict[str, Any]:
    """A spec's tables, filled in by its standard. Its own keys win."""
    ofdm = dict(require_table("ofdm", spec["ofdm"]))
    standard = look_up("ofdm.standard", ofdm["standard"], STANDARDS)
    preset, filled = standard.preset(ofdm), dict(spec)
    for name in VARIANT_KEYS:
        if name in ofdm and name not in standard.keys:
            raise InputError(
                f'ofdm.{name} has no meaning for standard = "{standard.name}": remove it'
            )
    for name in FIXED_KEYS:
        if name in ofdm and ofdm[name] != preset["ofdm"].get(name):
            raise InputError(f"ofdm.{name} follows from the standard: remove it")
    if "pilots" in spec:
        raise InputError("ofdm.standard places the pilots by itself: remove it, or [pilots]")
    for path, keys in preset.items():
        own = dict(require_table(path, spec.get(path, {})))
        yielding, rivals = _ALTERNATIVES.get(path, ((), ()))
        if {*rivals} & {*own} or (
            path == "hardware" and "input" in require_table("formats", spec.get("formats", {}))
        ):
            keys = {name: value for name, value in keys.items() if name not in yielding}
        if str(own.get("kind", "wiener")).lower() != "wiener":
            keys = {}
        checked = {name: keys[name] for name in standard.keys} if path == "ofdm" else {}
        filled[path] = keys | own | checked
    return filled
