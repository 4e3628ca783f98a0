"""Static timing of a routed design, from the SDF file that nextpnr writes.

It serves families in which nextpnr has wrong delays for some cells: their arcs are replaced, and
the longest path is found again. Like every design here, it has one clock, which a global network
brings to all cells at once. Paths from and to the pins are not timed.
"""

import graphlib
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from fadecore.model import ToolError

LAUNCH, CAPTURE = "launching edge", "capturing edge"
"""Stand for a port in an `Arc`: one from LAUNCH is clock-to-output, one to CAPTURE is setup."""

Pin = tuple[str, str]
"""A cell's name, and its port."""


class Limit(NamedTuple):
    """A clock that the design must not exceed, and the path or the block that sets it."""

    mhz: float
    cause: str


class Arc(NamedTuple):
    """A delay between two ports of one cell, or nodes inside it."""

    source: str
    sink: str
    ns: float


@dataclass
class Delays:
    """`cells` has each cell's arcs by its name; `wires` has driver, load and delay in ns."""

    cells: dict[str, list[Arc]] = field(default_factory=dict)
    wires: list[tuple[Pin, Pin, float]] = field(default_factory=list)


def read_sdf(text: str) -> Delays:
    """The slowest of each delay. It reads nextpnr's layout of SDF: an entry a line, in ps."""
    if "(TIMESCALE 1ps)" not in text:
        raise ToolError("nextpnr wrote an SDF file of unknown form: install version 0.11")
    delays, arcs = Delays(), list[Arc]()
    for kind, entry in re.findall(r"\((INSTANCE|INTERCONNECT|IOPATH|SETUPHOLD) (.*)\)", text):
        if kind == "INSTANCE":
            arcs = delays.cells[_unescape(entry)] = []
            continue
        ports = re.sub(r"\((?:pos|neg)edge (\S+)\)", r"\1", entry).split()[:2]
        times = [int(ps) / 1000 for ps in re.findall(r" \(-?\d+:-?\d+:(-?\d+)\)", entry)]
        if kind == "INTERCONNECT":
            delays.wires.append((_pin(ports[0]), _pin(ports[1]), max(times)))
        elif kind == "SETUPHOLD":
            arcs.append(Arc(ports[0], CAPTURE, times[0]))
        else:
            arcs.append(Arc(LAUNCH if ports[0].endswith("CLK") else ports[0], ports[1], max(times)))
    return delays


def _unescape(name: str) -> str:
    return re.sub(r"\\(.)", r"\1", name)


def _pin(path: str) -> Pin:
    cell, _, port = _unescape(path).rpartition("/")
    return cell, port


def longest_path(delays: Delays) -> Limit:
    """The slowest way from one clock edge to the next."""
    drivers: dict[Pin, list[tuple[Pin, float]]] = defaultdict(list)
    for driver, load, ns in delays.wires:
        drivers[load].append((driver, ns))
    for cell, arcs in delays.cells.items():
        for arc in arcs:
            drivers[cell, arc.sink].append(((cell, arc.source), arc.ns))

    # The latest arrival at each pin that a clock edge reaches, and the cell that launched it.
    arrivals = {(cell, LAUNCH): (0.0, cell) for cell in delays.cells}
    order = graphlib.TopologicalSorter({pin: dict(ways) for pin, ways in drivers.items()})
    for pin in order.static_order():
        ways = [(arrivals[d][0] + ns, arrivals[d][1]) for d, ns in drivers[pin] if d in arrivals]
        if ways:
            arrivals[pin] = max(ways)
    ns, first, last = max((*when, pin[0]) for pin, when in arrivals.items() if pin[1] == CAPTURE)
    return Limit(1000 / ns, f"{first} to {last}")
