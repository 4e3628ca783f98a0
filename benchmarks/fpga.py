"""Size and clock rate of the reference cores, beside a plain multiply-accumulate on each device.

Arguments, if any, choose the rows whose labels contain one of them.
"""

import statistics
import sys
import tempfile
import tomllib
from pathlib import Path

from fadecore.boards.implementation import Implementation
from fadecore.boards.synthesis.flows import FLOWS
from fadecore.hdl.streams import Port
from fadecore.sim import build

SEEDS = (1, 2, 3)
EXAMPLES = Path(__file__).parent.parent / "examples"
# The label, the example, its clocks per sample, the target, the clock to ask for, and perhaps
# max_multipliers.
CORES = [
    ("ecp5 tracker, 1 clock", "tracker", 1, {"family": "ecp5"}, 122.88),
    ("ecp5 adders, 1 clock", "tracker", 1, {"family": "ecp5"}, 122.88, 0),
    ("ecp5 tracker, 16 clocks", "tracker", 16, {"family": "ecp5"}, 122.88),
    ("ecp5 spline, 1 clock", "cubic-spline", 1, {"family": "ecp5"}, 150),
    ("icebreaker tracker, 48 clocks", "tracker", 48, {"board": "icebreaker"}, 40),
    ("icebreaker adders, 2 clocks", "tracker", 2, {"board": "icebreaker"}, 36, 0),
    ("icebreaker spline, 4 clocks", "cubic-spline", 4, {"board": "icebreaker"}, 40),
    ("xilinx7 tracker, 1 clock", "tracker", 1, {"family": "xilinx7"}, None),
    ("xilinx7 spline, 1 clock", "cubic-spline", 1, {"family": "xilinx7"}, None),
]
MAC = """
module mac (input clk, input signed [{top}:0] a, b, output reg signed [{total}:0] total);
    reg signed [{top}:0] a_held, b_held;
    reg signed [2 * {top} + 1:0] product;
    always @(posedge clk) begin
        {{a_held, b_held}} <= {{a, b}};
        product <= a_held * b_held;
        total <= total + product;
    end
endmodule
"""


def show(label: str, resources: list[int], clocks: list[float]) -> None:
    timing = f"{statistics.median(clocks):8.1f}   {clocks}" if clocks else "  unrouted"
    print(f"{label:32}{''.join(f'{amount:8}' for amount in resources)}{timing}", flush=True)


def is_chosen(label: str) -> bool:
    return any(part in label for part in sys.argv[1:] or [""])


def main() -> int:
    print(f"{'':32}{'LUTs':>8}{'FFs':>8}{'DSPs':>8}{'RAMs':>8}{'MHz':>8}   by seed")
    is_met = True
    for family, bits, mhz in (("ecp5", 18, 150), ("ice40", 16, 36)):
        if is_chosen(label := f"{family} multiply-accumulate"):
            widths = {"clk": 1, "a": bits, "b": bits, "total": 2 * bits + 4}
            ports = [
                Port(n, "output" if n == "total" else "input", w, "") for n, w in widths.items()
            ]
            verilog = MAC.format(top=bits - 1, total=widths["total"] - 1)
            with tempfile.TemporaryDirectory() as folder:
                mac = Implementation(FLOWS[family], Path(folder), "mac", verilog, pack=True)
                used = list(mac.resources)
                mac.add_harness(ports)
                show(label, used, [round(routing.mhz, 2) for routing in mac.route(mhz, SEEDS)])
    for label, example, clocks, target, mhz, *limit in CORES:
        if is_chosen(label):
            spec = tomllib.loads((EXAMPLES / f"{example}.toml").read_text())
            spec["hardware"]["clocks_per_sample"] = clocks
            spec["hardware"] |= {"max_multipliers": limit[0]} if limit else {}
            with tempfile.TemporaryDirectory() as folder:
                built = build(spec, folder, clock_mhz=mhz, seeds=SEEDS, **target)
            results = built.results
            used = list(results.get("total", results["core"]).values())
            show(label, used, list(results.get("clock_mhz_by_seed", {}).values()))
            if built.failure:
                print(f"    {built.failure}")
            is_met &= built.passed and results.get("median_clock_mhz", 0) >= (mhz or 0)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
