"""One case of the soak: its spec, its input, and the comparison of its RTL with its model."""

import contextlib
import time
import traceback
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fadecore.model import Design, InputError, design
from fadecore.model.arrays import Integers
from fadecore.model.standards.script import Script
from fadecore.sim.checks import stimulus
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.simulators.rtl import RtlModel

from .draws import Draw, Table
from .families import FAMILIES

_MOST_DRAWS = 500
_OWN_LENGTHS = 0.4
"""The share of specs that set word lengths inside the core."""
_SAMPLES_AT_ONCE = 1 << 16
_STRETCH = 16
"""A case may take this many times its clocks, to reach every part of a slow core."""
_PHASES = (
    ("fading", 10),
    ("overdriven", 1),
    ("silence", 1),
    ("full scale", 1),
    ("any codes", 1),
    ("fading", 2),
)
"""With each one's share of the run. The overflow flag stays set, so what is harsh comes late."""


class Case(NamedTuple):
    seed: int
    family: str
    number: int
    """Within the family."""

    @property
    def name(self) -> str:
        return f"{self.family}.{self.number}"


def run_case(case: Case, clocks: int, simulator: str) -> dict[str, Any]:
    """Simulate about so many `clocks`. The result is plain JSON; its "failure" is None if it held.

    "samples" counts output samples, each of one channel, that were equal in all their outputs.
    """
    result: dict[str, Any] = {"spec": {}, "refused": 0, "samples": 0, "failure": None}
    draw, start = Draw(f"{case.seed} {case.name}"), time.perf_counter()
    try:
        core = _valid_core(case.family, draw, result)
        with contextlib.closing(RtlModel(core, find_simulator(simulator))) as rtl:
            result["failure"] = _first_difference(core, rtl, clocks, draw, result)
    except Exception:  # a crash on a spec is a finding, and must not end the soak
        result["failure"] = traceback.format_exc()
    return result | {"seconds": round(time.perf_counter() - start, 1)}


def _valid_core(family: str, draw: Draw, result: dict[str, Any]) -> GeneratedCore:
    """The first that is not refused. `result` has the spec at hand, should that one crash."""
    for _ in range(_MOST_DRAWS):
        spec: Table = {"name": "dut", **FAMILIES[family](draw)}
        result["spec"] = spec
        try:
            chosen = design(spec)
            if draw.random() < _OWN_LENGTHS:
                spec["formats"] = draw.word_lengths(chosen) | spec.get("formats", {})
                chosen = design(spec)
            return GeneratedCore.build(chosen)
        except InputError as error:
            result["refused"], refusal = result["refused"] + 1, error
    raise RuntimeError(f"all {_MOST_DRAWS} specs were refused, the last because {refusal}")


def _first_difference(
    core: GeneratedCore, rtl: RtlModel, clocks: int, draw: Draw, result: dict[str, Any]
) -> str | None:
    chosen, period = core.design, core.figures.clocks_per_period
    reaching = min(2 * (chosen.reference.transient.coverage + 1), _STRETCH * clocks // period)
    model, rows = chosen.fixed.model(chosen.spec.hardware.channels), 0
    batches, seed = max(clocks // period, reaching), draw.getrandbits(32)
    script = _changing_script(chosen, batches + len(_PHASES), seed)
    if script:
        model.script = rtl.script = script
    for phase, codes in _inputs(chosen, batches, seed, script):
        expected, actual = model.process_codes(codes), rtl.process_codes(codes)
        if expected.shape != actual.shape:
            return f"the RTL gave the shape {actual.shape}, and the model {expected.shape}"
        if (wrong := np.argwhere((actual != expected).any(axis=(0, 3)))).size:
            row, channel = wrong[0]
            return (
                f"output row {rows + row}, channel {channel}, during {phase}: the RTL gave "
                f"{actual[:, row, channel].tolist()}, and the model "
                f"{expected[:, row, channel].tolist()}"
            )
        rows += expected.shape[1]
        result["samples"] += expected.shape[1] * expected.shape[2]
        if model.overflow not in (None, rtl.overflow):
            return f"by output row {rows}, during {phase}: the RTL's overflow is {rtl.overflow}"
    return None


def _changing_script(chosen: Design, rows: int, seed: int) -> Script | None:
    """Random settings, if the core takes any."""
    if not chosen.shape.settings:
        return None
    random = np.random.default_rng(seed)
    return chosen.reference.standard.random_script(random, rows, is_full=True)[0]


def _inputs(
    chosen: Design, batches: int, seed: int, script: Script | None
) -> Iterator[tuple[str, Integers]]:
    """Each chunk's phase and codes: whole batches, and at least one in every phase."""
    channels, shape = chosen.spec.hardware.channels, chosen.shape
    link = chosen.reference.link(
        chosen.spec.channel, channels, seed=seed, **({"script": script} if script else {})
    )
    random = np.random.default_rng(seed)
    ends = np.repeat([each.max_code + 1 for each in chosen.fixed.inputs.values()], 2)

    def codes(phase: str, count: int) -> Integers:
        size = (count * shape.rows_in, channels, len(ends))
        if phase == "silence":
            return np.zeros(size, np.int64)
        if phase == "any codes":
            return random.integers(-ends, ends, size)
        if phase == "full scale":
            return stimulus.full_scale(chosen, count, int(random.integers(1 << 32)))
        samples = link.observe(link.generate(count * shape.rows_out))
        return stimulus.encode(chosen, samples * (8 if phase == "overdriven" else 1))

    step = max(1, _SAMPLES_AT_ONCE // (channels * shape.rows_out))
    for phase, share in _PHASES:
        length = -(-batches * share // sum(share for _, share in _PHASES)) or 1
        for start in range(0, length, step):
            yield phase, codes(phase, min(step, length - start))
