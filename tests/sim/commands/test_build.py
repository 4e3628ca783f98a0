import contextlib
import functools
import importlib
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import tomli_w
from virtual_board import VirtualBoard, compile_board

from fadecore.boards import implementation
from fadecore.boards.bridge import host
from fadecore.boards.registry import BOARDS
from fadecore.boards.synthesis import toolchain
from fadecore.boards.synthesis.netlist import Netlist
from fadecore.model import Fading, InputError, ToolError
from fadecore.sim import build, generate, run
from fadecore.sim.generated import GeneratedCore

from support import EXAMPLES, bem_spec, small_tracker_spec, spline_spec, tracker_spec

PINS = {
    "icebreaker": ("clk12_0", "led_1", "led_0", "~"),
    "ulx3s-85f": ("clk25_0", "led_2", "led_0", ""),
}
PAD_PINS = {"TRELLIS_IO": ("B", "O", "I"), "SB_IO": ("PACKAGE_PIN", "D_IN_0", "D_OUT_0")}
PLL_PINS = {
    "SB_PLL40_PAD": ("PACKAGEPIN", "PLLOUTGLOBAL"),
    "EHXPLLL": ("CLKI", "CLKOS"),
}


def stand_in(cell, kind, connections):
    directions = {pin: "input" if pin == "i" else "output" for pin in connections}
    cell.update(type=kind, parameters={}, connections=connections, port_directions=directions)


def whole_chip(board, top, core):
    """The netlists that went into the bitstream, with the PLL passing its input through."""
    for cell in top.cells.values():
        if cell["type"] in PLL_PINS:
            pins = zip(("i", "o", "locked"), (*PLL_PINS[cell["type"]], "LOCK"), strict=True)
            stand_in(cell, "pll", {ours: cell["connections"][theirs] for ours, theirs in pins})
        if cell["type"] in PAD_PINS:  # Verilator cannot take the models of tristate pins
            pins = cell["connections"]
            pad, inward, outward = PAD_PINS[cell["type"]]
            ends = (pins[pad], pins[inward]) if inward in pins else (pins[outward], pins[pad])
            stand_in(cell, "pad", dict(zip("io", ends, strict=True)))
    clock, passed, failed, sense = PINS[board]
    for name, port in top.ports.items():
        port["direction"] = "input" if name.startswith((clock, "uart_0__rx")) else "output"
    wrapper = f"""
        module pll (input i, output o, locked); assign {{o, locked}} = {{i, 1'b1}}; endmodule
        module pad (input i, output o); assign o = i; endmodule
        module board (input clk, input rx, output tx, output passed, output failed);
            wire green, red;
            assign {{passed, failed}} = {sense}{{green, red}};
            {top.name} top (.{clock}__io(clk), .uart_0__rx__io(rx), .uart_0__tx__io(tx),
                            .{passed}__io(green), .{failed}__io(red));
        endmodule
    """
    models = toolchain.cell_models(BOARDS[board].flow)
    return "\n".join([wrapper, top.to_verilog(), core.to_verilog(), models])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "mhz", "spec", "dsps", "rams", "preamble"),
    [
        (
            "icebreaker",
            None,
            small_tracker_spec(hardware={"channels": 5, "clocks_per_sample": 12}),
            4,
            4,
            "7eaa997e",
        ),
        ("ulx3s-85f", 122.88, spline_spec(hardware={"channels": 64}), 10, 6, "ffffbdb3"),
    ],
)
def test_a_bitstream_whose_netlist_passes_its_self_test_and_serves_the_host(
    board, mhz, spec, dsps, rams, preamble, tmp_path, monkeypatch
):
    folder, tools, netlists = tmp_path / "my café", tmp_path / "bin", []
    tools.mkdir()
    (tmp_path / "tëmp files").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tëmp files"))
    (tools / "openFPGALoader").write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "{tools}/arguments"')
    (tools / "openFPGALoader").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(
        implementation, "link", lambda *a: (toolchain.link(*a), netlists.extend(a[:2]))
    )
    built = build(spec, folder, board=board, clock_mhz=mhz, program=True)

    results = json.loads((folder / "build.json").read_text())
    assert built.failure is None
    assert bytes.fromhex(preamble) in built.bitstream.read_bytes()[:200]
    assert (tools / "arguments").read_text().splitlines() == [
        *BOARDS[board].loader_options,
        str(built.bitstream),
    ]
    assert (results["core"]["dsps"], results["core"]["rams"]) == (dsps, rams)
    assert results["netlist_simulation"]["result"] == "equal"
    log = (folder / "nextpnr-seed1.log").read_text()
    # nextpnr works out the clock from the PLL's dividers by itself.
    derived = re.findall(r"Derived frequency constraint of ([\d.]+) MHz", log)
    assert max(map(float, derived)) == pytest.approx(results["clock_mhz"], abs=0.1)
    logged = re.findall(r"([\d.]+) MHz(?: \(PASS|, by)", log)
    assert float(logged[-1]) == results["max_clock_mhz"] >= results["clock_mhz"]
    assert f"{results['max_clock_mhz']} MHz" in (folder / "datasheet.html").read_text()

    core = GeneratedCore.of(folder)
    program = compile_board(
        core, whole_chip(board, *netlists), round(results["clock_mhz"]), is_netlist=True
    )
    monkeypatch.setattr(host, "SILENCE_SECONDS", 120)
    with contextlib.closing(VirtualBoard(program)) as chip:
        assert chip.led == "passed"
        with contextlib.closing(host.BoardModel(core.design, 1, chip.port)) as model:
            # Gates are slow, so a core with many channels only says who it is.
            samples = Fading(core.design.spec.channel).generate(3 if board == "icebreaker" else 0)
            if len(samples):
                np.testing.assert_array_equal(
                    model.process(samples)["estimate"], run(folder, samples).estimate
                )

    # The bitstream lasts as long as the design does.
    generate(folder, folder)
    assert built.bitstream.exists()
    generate(spline_spec(order=1), folder)
    assert not built.bitstream.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "spec", "dsps", "rams"),
    [
        ("xilinx7", tracker_spec(hardware={"channels": 1024, "clocks_per_sample": 16}), 8, 27),
        ("xilinx7", spline_spec(hardware={"channels": 4}), 10, 0),
        ("ecp5", bem_spec(dimension=5, hardware={"channels": 8}), 11, 6),
        ("ice40", spline_spec(hardware={"channels": 64, "clocks_per_sample": 8}), 3, 9),
    ],
)
def test_a_core_alone_matches_the_cost_model(family, spec, dsps, rams, tmp_path):
    results = build(spec, tmp_path, family=family).results
    assert results["passed"]
    assert results["routed"] == (family != "xilinx7")
    assert ("unrouted" in (tmp_path / "datasheet.html").read_text()) == (family == "xilinx7")
    assert results["netlist_simulation"]["result"] == (
        "not simulated" if rams and family == "xilinx7" else "equal"
    )
    for figures in (results["core"], results["estimated"]):
        assert (figures["dsps"], figures["rams"]) == (dsps, rams)
    assert results["estimated"]["luts"] == pytest.approx(results["core"]["luts"], rel=0.25)


def build_by_command(cli, tmp_path, spec, *options):
    (tmp_path / "spec.toml").write_text(tomli_w.dumps(spec))
    status, text, _ = cli("build", "spec.toml", "-o", "out", *options)
    assert status == 1
    assert (tmp_path / "out" / "yosys-core.log").exists()
    assert not list(tmp_path.glob("out/*.bi[nt]"))
    return text


@pytest.mark.slow
def test_too_many_dsps_exit_1_with_a_setting_that_fits(cli, tmp_path):
    text = build_by_command(
        cli, tmp_path, spline_spec(hardware={"channels": 2}), "--board", "icebreaker"
    )
    assert re.search(r"needs \d+ DSP blocks of 8: raise hardware.clocks_per_sample to 4", text)


@pytest.mark.slow
def test_missed_timing_exits_1_with_a_clock_to_ask_for(cli, tmp_path):
    spec = spline_spec(order=1, weights="schoenberg", pilot_spacing=2)
    text = build_by_command(cli, tmp_path, spec, "--board", "icebreaker", "--clock-mhz", 150)
    assert re.search(r"misses timing, with [\d.]+ of 150 MHz: pass --clock-mhz \d\d\b", text)


@pytest.mark.slow
def test_a_miscompiled_netlist_gets_no_bitstream(cli, tmp_path, monkeypatch):
    def miscompile(flow, folder, top, reading, log):
        netlist = toolchain.synthesise(flow, folder, top, reading, log)
        for cell in netlist.cells.values():
            if cell["type"] == "SB_MAC16":
                cell["connections"]["A"][3] = "0"
        return netlist

    monkeypatch.setattr(implementation, "synthesise", miscompile)
    spec = spline_spec(order=1, weights="schoenberg", pilot_spacing=3)
    assert "netlist differs from the model" in build_by_command(
        cli, tmp_path, spec, "--board", "icebreaker"
    )


@functools.cache
def holding_core(rate):
    channel = {"symbol_rate": rate, "doppler": rate / 100}
    return GeneratedCore.of(spline_spec(kind="hold", channel=channel))


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Builds with stand-ins for the tools, whose placements reach the given clocks in order.

    It also returns the clock asked of each placement, with the top level that was placed.
    """

    def build_reaching(clocks, rate=1000, is_block_limited=False, **options):
        clocks, placed = iter(clocks), []

        def route(router, folder, design, pins, mhz, seed, limits):
            placed.append((mhz, (folder / "top.il").read_text()))
            reached = next(clocks)
            return toolchain.Routing(seed, reached, {}, "a RAM", is_block_limited=is_block_limited)

        def synthesise(flow, folder, top, reading, log):
            return Netlist(top, {"cells": {}, "ports": {}})

        command = importlib.import_module("fadecore.sim.commands.build")
        monkeypatch.setattr(implementation, "synthesise", synthesise)
        monkeypatch.setattr(implementation, "route", route)
        monkeypatch.setattr(command, "check_netlist", lambda *_: {"result": "equal", "detail": ""})
        monkeypatch.setattr(command, "pack_bitstream", lambda *_: b"bits")
        monkeypatch.setattr(command, "core_files", lambda core, products, results: products)
        core = holding_core(rate)
        monkeypatch.setattr(GeneratedCore, "build", lambda design: core)
        return build(core.design, tmp_path, **options), placed

    return build_reaching


def test_a_missed_default_clock_is_built_again_at_a_lower_one(scripted, monkeypatch):
    divisors, command = [], importlib.import_module("fadecore.sim.commands.build")
    system = command.System
    monkeypatch.setattr(command, "System", lambda *a: divisors.append(a[-1]) or system(*a))
    built, placed = scripted([112, 104], board="ulx3s-85f")
    assert [mhz for mhz, _ in placed] == divisors == [125, 100]
    for (_, top), multiple in zip(placed, (5, 4), strict=True):  # of the 25 MHz oscillator
        assert f"parameter \\CLKFB_DIV {multiple}\n" in top
    assert (built.results["clock_mhz"], built.results["max_clock_mhz"]) == (100, 104)
    assert built.bitstream.exists()
    assert "misses the usual 125 MHz" in built.warnings[-1]


@pytest.mark.parametrize(
    ("clocks", "options", "message"),
    [
        ([112, 99], {}, "with 99.0 of 100 MHz"),
        ([112], {"clock_mhz": 125}, "with 112.0 of 125 MHz: pass --clock-mhz 108.33,"),
        ([112], {"rate": 120e6}, "with 112.0 of 125 MHz: lower channel.symbol_rate"),
        ([212], {"clock_mhz": 225, "is_block_limited": True}, "can pass the limit of a RAM"),
    ],
    ids=["missed twice", "asked for", "needed", "a block's limit"],
)
def test_a_clock_that_cannot_be_lowered_gives_no_bitstream(scripted, clocks, options, message):
    built, placed = scripted(clocks, board="ulx3s-85f", **options)
    assert message in built.failure
    assert (len(placed), built.bitstream) == (len(clocks), None)


@pytest.mark.parametrize(("asked", "warned"), [(110, []), (122.88, ["122.917 MHz"])])
def test_a_clock_that_the_pll_cannot_make_is_rounded_up_with_a_warning(scripted, asked, warned):
    built, _ = scripted([130], board="ulx3s-85f", clock_mhz=asked)
    assert built.passed
    assert [text.split(", ")[-1] for text in built.warnings if "PLL" in text] == warned


def test_a_core_alone_keeps_its_best_placement_at_a_lower_clock(scripted):
    built, placed = scripted([30, 34, 32], family="ice40", seeds=[1, 2, 3])
    assert (built.passed, len(placed)) == (True, 3)
    assert (built.results["clock_mhz"], built.results["max_clock_mhz"]) == (30, 34)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"board": "ulx3s"}, "did you mean 'ulx3s-85f'"),
        ({}, "give a board"),
        ({"family": "ecp5", "program": True}, "only a board"),
        ({"board": "icebreaker", "clock_mhz": -3}, "clock_mhz = -3"),
        ({"board": "icebreaker", "clock_mhz": 900}, "cannot make 900 MHz"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        build(EXAMPLES / "hf-spline.toml", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_failing_tool_leaves_its_log(tmp_path, monkeypatch):
    def crash(flow, folder, top, reading, log):
        (folder / log).write_text("the reason")
        raise ToolError("yosys failed")

    monkeypatch.setattr(implementation, "synthesise", crash)
    with pytest.raises(ToolError, match="yosys failed"):
        build(spline_spec(kind="hold"), tmp_path, family="ecp5")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {
        "failed-yosys-core.log": "the reason"
    }


def test_a_missing_loader_is_named_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    with pytest.raises(ToolError, match="openFPGALoader is not installed"):
        build(EXAMPLES / "hf-spline.toml", tmp_path, board="icebreaker", program=True)


@pytest.mark.icarus
def test_fusesoc_runs_the_core_files_bench(copy_of, tmp_path):
    folder = copy_of("spline")
    command = [
        sys.executable,
        "-m",
        "fusesoc.main",
        "--cores-root",
        folder,
        "run",
        "--target",
        "sim",
        "fadecore:cores:dut",
    ]
    passing = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (passing.returncode, "PASS" in passing.stdout) == (0, True)
    (folder / "dut_expected.hex").write_text("0\n")
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode != 0
