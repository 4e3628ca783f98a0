"""The study's cost model beside real synthesis, over a spread of cores and all three families.

With --fit, it also prints the LUT weights that fit the first set of cores best. The second set
takes no part in that fit.
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from fadecore.boards import synthesis
from fadecore.boards.implementation import Implementation
from fadecore.boards.synthesis.cost import estimate, lut_terms
from fadecore.boards.synthesis.families import LutWeights, Resources
from fadecore.boards.synthesis.flows import FLOWS, Flow
from fadecore.hdl.core import take_inventory
from fadecore.hdl.verilog import export
from fadecore.model import Design, design
from fadecore.sim.support.cache import cached, digest

TRACKER = (
    {"symbol_rate": 11000, "doppler": 55.56, "snr_db": 30},
    {"kind": "kalman-bem", "horizon": 22},
)
SPLINE = {"symbol_rate": 12000, "doppler": 214.29}, {"kind": "spline", "pilot_spacing": 8}
BEM = (
    {"symbol_rate": 48600, "doppler": 189.54, "snr_db": 30},
    {"kind": "bem", "block": 256, "pilots": 10},
)
SHORT = {"input": 12, "innovation": 14, "state": 16, "rotation": 5, "gain": 5}

# The channel and estimator, channels, clocks per sample, other estimator keys, formats,
# and perhaps max_multipliers.
FITTED = [
    (TRACKER, 64, 1, {"sections": 3}, {}),
    (TRACKER, 64, 16, {}, {}),
    (TRACKER, 1024, 48, {}, {"state": 22}),
    (TRACKER, 4, 4, {"sections": 4, "horizon": 0}, SHORT),
    (SPLINE, 64, 1, {}, {}),
    (SPLINE, 1200, 8, {}, {}),
    (SPLINE, 1, 2, {"pilot_spacing": 64}, {"input": 12}),
    (SPLINE, 16, 1, {"order": 1, "weights": "schoenberg", "pilot_spacing": 5}, {}),
    (SPLINE, 300, 4, {"order": 2, "pilot_spacing": 12}, {"prefiltered": 20}),
]
HELD_OUT = [
    (BEM, 64, 2, {"dimension": 5}, {}),
    (TRACKER, 64, 1, {"sections": 4}, SHORT | {"estimate_weights": 11, "prediction_weights": 11}),
    (TRACKER, 200, 6, {}, {"rounding": "half-even"}),
    (SPLINE, 100, 2, {"pilot_spacing": 14, "future": 1}, {"input": 14}),
    (SPLINE, 8, 1, {"pilot_spacing": 3}, {"input": 10, "phases": 9, "prefilter": 9}),
    (TRACKER, 64, 1, {"sections": 3}, {}, 0),
    (TRACKER, 64, 2, {}, {"state": 16}, 4),
    (SPLINE, 64, 1, {}, {}, 8),
]


def designed(case: tuple) -> Design:
    (channel, estimator), channels, clocks, keys, formats, *limit = case
    rate = channel["symbol_rate"] * keys.get("pilot_spacing", 8) / 8
    return design(
        {
            "name": "core",
            "channel": channel | {"symbol_rate": rate},
            "estimator": estimator | keys,
            "hardware": {"channels": channels, "clocks_per_sample": clocks}
            | ({"max_multipliers": limit[0]} if limit else {}),
            "formats": formats,
        }
    )


def synthesised(flow: Flow, verilog: str) -> Resources:
    def synthesise(folder: Path) -> Path:
        with tempfile.TemporaryDirectory() as work:
            used = Implementation(flow, Path(work), "core", verilog, pack=True).resources
        (folder / "used").write_text(json.dumps(used))
        return folder / "used"

    sources = sorted(Path(synthesis.__path__[0]).glob("*.py"))
    packing = [path.read_bytes() for path in sources if path.stem.endswith(("packing", "retiming"))]
    key = digest(flow.synthesis, repr(flow.cells), *packing, verilog)
    return Resources(*json.loads(cached("synthesis", key, synthesise).read_text()))


def main() -> int:
    designs = [designed(case) for case in FITTED + HELD_OUT]
    inventories, verilogs = [take_inventory(d) for d in designs], [export(d)[0] for d in designs]
    is_met = True
    for name, flow in FLOWS.items():
        with ThreadPoolExecutor(2) as pool:
            actual = list(pool.map(synthesised, [flow] * len(verilogs), verilogs))
        print(
            f"\n{name}: estimated / synthesised\n"
            f"{'':10}{'LUTs':>20}{'flip-flops':>16}{'DSPs':>10}{'RAMs':>10}"
        )
        for index, (inventory, real) in enumerate(zip(inventories, actual, strict=True)):
            guess = estimate(inventory, flow.family)
            error = guess.luts / real.luts - 1
            luts, flip_flops, dsps, rams = (f"{a}/{b}" for a, b in zip(guess, real, strict=True))
            kind = "fitted" if index < len(FITTED) else "held out"
            print(f"{kind:10}{luts:>13}{error:+7.0%}{flip_flops:>16}{dsps:>10}{rams:>10}")
            is_met &= abs(error) <= 0.25 and guess[2:] == real[2:]
        if "--fit" in sys.argv:
            terms, rest = zip(
                *(lut_terms(i, flow.family) for i in inventories[: len(FITTED)]), strict=True
            )
            luts = np.array([real.luts for real in actual[: len(FITTED)]])
            wanted = 1 - np.array([known.luts for known in rest]) / luts
            # So few cores cannot fix seven weights, so each is drawn gently towards its usual size.
            usual = np.array(LutWeights(1, 0.5, 0.3, 1.5, 1, 1, 30))
            rows = np.vstack([np.array(terms) / luts[:, None], np.diag(0.1 / usual)])
            weights, _ = nnls(rows, np.concatenate([wanted, np.full(len(usual), 0.1)]))
            print(f"LutWeights{tuple(np.round(weights, 2).tolist())}")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
