"""The placement of hard blocks, on netlists whose best one is known."""

import itertools

import numpy as np
import pytest

from fadecore.boards.synthesis.floorplan import Cluster, Site, Spread
from fadecore.boards.synthesis.flows import ECP5_85F
from fadecore.boards.synthesis.netlist import Netlist

ROW = Spread("DSP", [Site(str(x), x, 0) for x in range(10)], least_share=0.5)


def cell(kind, takes, gives):
    return {
        "type": kind,
        "attributes": {},
        "connections": {"A": takes, "Z": [gives]},
        "port_directions": {"A": "input", "Z": "output"},
    }


def chain(blocks):
    """Blocks that feed each other through logic, out of order, beside logic that reaches none."""
    cells = {"idle": cell("LUT", [1000], 1001), "loop": cell("LUT", [1001], 1000)}
    for n in np.random.default_rng(1).permutation(blocks).tolist():
        cells[f"block{n}"] = cell("DSP", [2 * n, "0"], 2 * n + 1)
        cells[f"logic{n}"] = cell("LUT", [2 * n + 1], 2 * n + 2)
    return Netlist("chain", {"cells": cells, "ports": {"out": {"bits": [2 * blocks]}}})


@pytest.mark.parametrize("blocks", [7, 10])
def test_a_chain_of_blocks_is_laid_out_in_order(blocks):
    ROW.apply(netlist := chain(blocks))
    places = [int(netlist.cells[f"block{n}"]["attributes"]["BEL"]) for n in range(blocks)]
    assert {b - a for a, b in itertools.pairwise(places)} in ({1}, {-1})
    assert not any(each["attributes"] for each in netlist.of_type("LUT"))


@pytest.mark.parametrize("blocks", [0, 5, 11])
def test_few_blocks_or_too_many_are_left_to_nextpnr(blocks):
    ROW.apply(netlist := chain(blocks))
    assert not any(each["attributes"] for each in netlist.cells.values())


def test_the_ecp5_has_a_site_for_each_of_its_dsps_and_for_two_rows_of_rams():
    dsps, rams = ({site.name for site in each.sites} for each in ECP5_85F.router.floorplans)
    assert (len(dsps), len(rams)) == (156, 208 // 2)


def test_the_blocks_of_one_memory_take_the_first_sites_and_no_other_is_tied():
    names = ["top.cpu.ram.0.0", "top.cpu.ram.1.12", "top.cpu.ram.0.1", "top.cpu.ram_queue.0.0"]
    cells = {name: cell("RAM", [], net) for net, name in enumerate(names)}
    cells["top.cpu.ram.2"] = cell("LUT", [0, 1, 2, 3], 4)
    Cluster("RAM", ROW.sites, "cpu.ram").apply(Netlist("top", {"cells": cells, "ports": {}}))
    tied = {name: each["attributes"]["BEL"] for name, each in cells.items() if each["attributes"]}
    assert (list(tied), sorted(tied.values())) == (names[:3], ["0", "1", "2"])


def test_sites_apart_are_used_before_any_other():
    ROW._replace(apart=ROW.sites[::2]).apply(netlist := chain(6))
    places = {int(each["attributes"]["BEL"]) for each in netlist.of_type("DSP")}
    assert len(places) == 6
    assert places > {0, 2, 4, 6, 8}
