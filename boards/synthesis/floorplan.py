"""Places the hard blocks that nextpnr would place badly, before it places the rest.

nextpnr gathers them where their logic would like them, and then pushes each to a free site. With
few to spare, that parts blocks which share operands or an adder, and their wires are slow or cannot
be routed. It also fills both halves of a DSP slice while others stay empty, and the router then
spends most of a build on the wires into those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from .netlist import Netlist

_MOST_LOADS = 16
"""A net with more is a clock or an enable, and says nothing of what belongs together."""
_MOST_SPREAD = 2 / 3
"""Beyond this share of the sites, too many are crowded anyway, and short wires matter more."""
_SWEEPS = 400
_LEAK = 1e-9
"""Ties every cell down, so that logic which reaches no block leaves the equations solvable."""


class Site(NamedTuple):
    """A place for a block: nextpnr's name for it, and its tile."""

    name: str
    x: int
    y: int


class Spread(NamedTuple):
    """The `sites` for cells of type `kind`. Up to `least_share` of them are left to nextpnr.

    `apart` are those of `sites` that do not compete for wires. They are all used before any other.
    """

    kind: str
    sites: Sequence[Site]
    least_share: float
    apart: Sequence[Site] = ()

    def apply(self, netlist: Netlist) -> None:
        """Tie each such cell of `netlist` to a site, if there are enough of them and all fit."""
        blocks = [name for name, cell in netlist.cells.items() if cell["type"] == self.kind]
        if self.least_share * len(self.sites) < len(blocks) <= len(self.sites):
            _tie(netlist, blocks, self._offered(len(blocks)))

    def _offered(self, blocks: int) -> Sequence[Site]:
        """The sites apart, and as few others as it takes, evenly spread; or else all of them."""
        if not self.apart or blocks > _MOST_SPREAD * len(self.sites):
            return self.sites
        others = [site for site in self.sites if site not in self.apart]
        more = max(0, blocks - len(self.apart))
        return [
            *self.apart,
            *(others[(2 * n + 1) * len(others) // (2 * more)] for n in range(more)),
        ]


class Cluster(NamedTuple):
    """Keeps together the cells of type `kind` that make up one memory, on the first of `sites`.

    `memory` is the end of its name in the hierarchy. Yosys adds numbers to that for each block.
    """

    kind: str
    sites: Sequence[Site]
    memory: str

    def apply(self, netlist: Netlist) -> None:
        """Tie each such cell of `netlist` to a site, if all fit."""
        blocks = [
            name
            for name, cell in netlist.cells.items()
            if cell["type"] == self.kind and name.rstrip(".0123456789").endswith(self.memory)
        ]
        if 1 < len(blocks) <= len(self.sites):
            _tie(netlist, blocks, self.sites[: len(blocks)])


def _tie(netlist: Netlist, blocks: Sequence[str], sites: Sequence[Site]) -> None:
    """Give each of `blocks` one of `sites`, near to those that it shares logic with."""
    tiles = np.array([(site.x, site.y) for site in sites], float)
    distances = np.abs(tiles[:, None] - tiles).sum(axis=2)
    pulls = np.pad(_pulls(netlist, blocks), (0, len(tiles) - len(blocks)))
    for name, place in zip(blocks, _anneal(pulls, distances), strict=False):
        netlist.cells[name]["attributes"]["BEL"] = sites[place].name


def _pulls(netlist: Netlist, blocks: Sequence[str]) -> NDArray[np.float64]:
    """How hard each pair of `blocks` pulls together, if wires are springs and the rest is free."""
    order = {name: n for n, name in enumerate(dict.fromkeys([*blocks, *netlist.cells]))}
    loads, wires = netlist.loads(), []
    for net, driver, _ in netlist.pins("output"):
        if len(loads[net]) <= _MOST_LOADS:
            wires += [(order[driver], order[cell]) for cell, _ in loads[net] if cell]
    ends = np.array(wires, int).reshape(-1, 2).T
    springs = sparse.csc_array((np.ones(len(wires)), tuple(ends)), shape=(len(order),) * 2)
    springs += springs.T
    stiffness = (sparse.diags_array(springs.sum(axis=0) + _LEAK) - springs).tocsc()
    count = len(blocks)
    to_logic = springs[count:, :count]
    logic = splu(stiffness[count:, count:], "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    pulls = springs[:count, :count].toarray() + to_logic.T @ logic.solve(to_logic.toarray())
    np.fill_diagonal(pulls, 0)
    return pulls


def _anneal(pulls: NDArray[np.float64], distances: NDArray[np.float64]) -> NDArray[np.int64]:
    """A site for each row of `pulls`, with a low sum of pull times distance."""
    random, count = np.random.default_rng(0), len(pulls)
    places, every = np.arange(count), np.arange(count)
    costs = pulls @ distances  # of each block at each site, while the others stay
    typical = costs.std(axis=1).mean()
    for temperature in typical * np.geomspace(0.5, 0.005, _SWEEPS):
        for one in every:
            here, now = places[one], costs[every, places]
            swaps = costs[one, places] + costs[:, here] - now[one] - now
            swaps += 2 * pulls[one] * distances[here, places]
            other = np.argmin(swaps - temperature * random.gumbel(size=count))
            if other != one:
                there = places[other]
                costs += np.outer(pulls[one] - pulls[other], distances[there] - distances[here])
                places[one], places[other] = there, here
    return places
