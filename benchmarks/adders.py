"""fadecore's adder graphs beside da4ml's, on the same matrices. It needs `pip install da4ml`.

Both get 18-bit inputs. Each graph is checked against its matrix and then counted by the same code.
da4ml runs twice: at the least depth, as fadecore does, and with any depth. If it is installed in
another environment, give that one's Python as the argument.
"""

import json
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np

from fadecore.hdl.blocks.adder_graph import adder_graph
from fadecore.model import design

EXAMPLES = Path(__file__).parent.parent / "examples"
INPUT_BITS = 18
PEER = """
import json, sys, time
import numpy as np
from da4ml.cmvm import solve

def graph(matrix, extra_depth):
    kernel = np.ascontiguousarray(np.array(matrix, np.float32).T)
    ranges = [(-2.0 ** (BITS - 1), 2.0 ** (BITS - 1) - 1, 1.0)] * len(kernel)
    start = time.process_time()
    stages = solve(kernel, hard_dc=extra_depth, qintervals=ranges).solutions
    seconds = time.process_time() - start
    adders, terms = [], [(node, 0, 1) for node in range(len(kernel))]
    for stage in stages:
        inputs, nodes = terms, []
        for op in stage.ops:
            if op.opcode == -1:
                term = inputs[op.id0]
                nodes.append(term and (term[0], term[1] + stage.inp_shifts[op.id0], term[2]))
                continue
            a, b = nodes[op.id0], nodes[op.id1]
            b = b and (b[0], b[1] + op.data, b[2] * {0: 1, 1: -1}[op.opcode])
            if a and b:
                adders.append((a, b))
            nodes.append((len(kernel) + len(adders) - 1, 0, 1) if a and b else a or b)
        terms = [
            nodes[n] and (nodes[n][0], nodes[n][1] + shift, nodes[n][2] * (-1 if negated else 1))
            if n >= 0 else None
            for n, shift, negated in zip(stage.out_idxs, stage.out_shifts, stage.out_negs)
        ]
    return adders, terms, seconds

json.dump([[graph(m, extra) for extra in (0, -1)] for m in json.load(sys.stdin)], sys.stdout)
""".replace("BITS", str(INPUT_BITS))


def matrices() -> dict[str, np.ndarray]:
    """By label, as [output, input]."""
    spec, found = tomllib.loads((EXAMPLES / "tracker.toml").read_text()), {}
    for label, hardware in (("16 bits", {}), ("few digits", {"max_multipliers": 0})):
        fixed = design(spec | {"hardware": hardware}).fixed
        found[f"tracker's gains, {label}"] = fixed.gain[:, None]
        found[f"tracker's read-outs, {label}"] = fixed.weights
    found["spline's prefilter"] = design(EXAMPLES / "cubic-spline.toml").fixed.prefilter[None]
    rng = np.random.default_rng(0)
    return found | {f"random 8 bits, {n} x {n}": rng.integers(-128, 128, (n, n)) for n in (8, 16)}


def count(matrix: np.ndarray, adders: list, outputs: list) -> tuple[int, int, int]:
    """The adders that reach an output, their bits above the lower operand's own, and the depth."""
    factors = list(np.eye(matrix.shape[1]))
    depths, bits, cones = [0] * len(factors), {}, [set() for _ in factors]

    def value(term: list | None) -> np.ndarray:
        return factors[term[0]] * 2.0 ** term[1] * term[2] if term else 0 * factors[0]

    def lowest_bit(own: np.ndarray) -> int:
        scaled = np.bitwise_or.reduce((np.abs(own) * 2**24).astype(np.int64)).item()
        return (scaled & -scaled).bit_length() - 25

    for a, b in adders:
        total = value(a) + value(b)
        top = INPUT_BITS + int(np.ceil(np.log2(np.abs(total).sum())))
        bits[len(factors)] = top - max(lowest_bit(value(a)), lowest_bit(value(b)))
        cones.append({len(factors)} | cones[a[0]] | cones[b[0]])
        depths.append(1 + max(depths[a[0]], depths[b[0]]))
        factors.append(total)
    assert np.array_equal([value(term) for term in outputs], matrix), "a graph is not its matrix"
    used = set().union(*(cones[term[0]] for term in outputs if term))
    return len(used), sum(bits[n] for n in used), max(depths[t[0]] for t in outputs if t)


def main() -> int:
    cases = matrices()
    peer = subprocess.run(
        [sys.argv[1] if sys.argv[1:] else sys.executable, "-I", "-c", PEER],
        input=json.dumps([matrix.tolist() for matrix in cases.values()]),
        capture_output=True,
        text=True,
    )
    if peer.returncode:
        sys.exit(f"da4ml did not run: {peer.stderr.strip().splitlines()[-1]}")
    titles = ("fadecore", "da4ml, least depth", "da4ml, any depth")
    print(f"{'adders, bits, depth, seconds':34}{''.join(f'{title:>26}' for title in titles)}")
    for (label, matrix), theirs in zip(cases.items(), json.loads(peer.stdout), strict=True):
        start = time.process_time()
        own = adder_graph.__wrapped__(tuple(map(tuple, matrix.tolist())))
        graphs = [(own.adders, own.outputs, time.process_time() - start), *theirs]
        cells = (
            "{:10}{:6}{:3}{:7.3f}".format(*count(matrix, adders, outputs), seconds)
            for adders, outputs, seconds in graphs
        )
        print(f"{label:34}{''.join(cells)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
