"""The host code against the simulated system, over a pseudo-terminal."""

import contextlib
import dataclasses
import functools
import itertools
import os

import numpy as np
import pytest
from virtual_board import VirtualBoard, compile_board

from fadecore.boards.bridge import host, protocol
from fadecore.boards.bridge.system import System
from fadecore.hdl.verilog import convert
from fadecore.model import Fading, InputError, ToolError, design
from fadecore.sim import run
from fadecore.sim.checks.stimulus import golden_vectors
from fadecore.sim.generated import GeneratedCore

from support import slow, spline_spec

DIVISOR = 8
HELLO_REQUEST, HELLO_REPLY = 7, 12


@functools.cache
def program(folder, is_faulty=False):
    core = GeneratedCore.of(folder)
    vectors = golden_vectors(core.design, core.figures)
    if is_faulty:
        inputs = vectors.inputs.copy()
        inputs[0, -1, -1] ^= 0x10
        vectors = dataclasses.replace(vectors, inputs=inputs)
    system = convert(System(core.design, vectors, 10_000, DIVISOR), "system")
    top = """
        module board (input clk, input rx, output tx, output passed, output failed);
            reg rst = 1;
            always @(posedge clk) rst <= 0;
            system system (.*);
        endmodule
    """
    return compile_board(core, "\n".join([top, system, core.verilog]), DIVISOR)


@pytest.fixture
def plug_in(shipped):
    with contextlib.ExitStack() as boards:
        yield lambda kind, **keys: boards.enter_context(
            contextlib.closing(VirtualBoard(program(shipped(kind), **keys)))
        )


def samples(folder, rows, channels=3):
    return Fading(design(folder).spec.channel, channels).generate(rows)


@pytest.mark.parametrize("kind", ["spline", *slow("tracker", "bem")])
def test_a_board_equals_the_model_run_after_run(shipped, plug_in, kind):
    board = plug_in(kind)
    assert board.led == "passed"
    # Several buffers' worth with an overload, and then fewer channels than the core has.
    overload = 50 * np.random.default_rng(0).normal(size=(250, 3, 2)) @ [1, 1j]
    for recording in (overload, samples(shipped(kind), 22, 2)):
        actual = run(shipped(kind), recording, engine="board", port=board.port)
        expected = run(shipped(kind), recording)
        np.testing.assert_array_equal(actual.estimate, expected.estimate)
        np.testing.assert_array_equal(actual.prediction, expected.prediction)
        assert actual.overflow == expected.overflow
    assert run(shipped(kind), overload).overflow


@pytest.mark.parametrize("kind", ["spline", *slow("bem")])
def test_outputs_past_one_replys_limit_come_in_several(shipped, plug_in, monkeypatch, kind):
    """The limit is less than one row here, and no whole number of beats."""
    monkeypatch.setattr(protocol, "MOST_OUTPUT_BYTES", 11)
    recording, folder = samples(shipped(kind), 10), shipped(kind)
    actual = run(folder, recording, engine="board", port=plug_in(kind).port)
    np.testing.assert_array_equal(actual.estimate, run(folder, recording).estimate)


def test_no_reply_is_more_than_a_serial_driver_holds(shipped, plug_in):
    """With a stalled host, a whole reply waits in a buffer of 4096 bytes."""
    folder, board, wire = shipped("spline"), plug_in("spline"), []
    for direction in ("to board", "to host"):
        board.damage[direction] = lambda _, byte, way=direction: wire.append(way) or [byte]
    run(folder, samples(folder, 200), engine="board", port=board.port)
    replies = [len(list(burst)) for way, burst in itertools.groupby(wire) if way == "to host"]
    assert sum(replies) > 4096
    assert max(replies) <= 2052


@pytest.mark.parametrize(
    ("direction", "place", "change", "message"),
    [
        ("to board", HELLO_REQUEST + 20, lambda b: [b ^ 4], "board found a wrong checksum"),
        ("to board", HELLO_REQUEST, lambda b: [b ^ 4], "board found a wrong checksum"),
        ("to board", HELLO_REQUEST + 2, lambda b: [b ^ 64], "board found a wrong checksum"),
        ("to board", HELLO_REQUEST + 20, lambda b: [], "board found a wrong checksum"),
        ("to host", HELLO_REPLY + 20, lambda b: [b ^ 4], "reply has a wrong checksum"),
        ("to host", HELLO_REPLY + 20, lambda b: [], "reply broke off"),
    ],
    ids=["data", "command", "length", "lost going in", "result", "lost coming out"],
)
def test_a_corrupt_byte_is_an_error_and_the_next_run_works(
    shipped, plug_in, tmp_path, direction, place, change, message
):
    folder, board = shipped("spline"), plug_in("spline")
    board.damage[direction] = lambda position, byte: change(byte) if position == place else [byte]
    recording = samples(folder, 10)
    with pytest.raises(ToolError, match=f"corrupt data on {board.port}: .*{message}"):
        run(folder, recording, engine="board", port=board.port, output=tmp_path / "out.npy")
    assert not (tmp_path / "out.npy").exists()
    again = run(folder, recording, engine="board", port=board.port)
    np.testing.assert_array_equal(again.estimate, run(folder, recording).estimate)


def test_a_host_that_died_in_mid_request_does_not_block_the_next(shipped, plug_in):
    folder, board = shipped("spline"), plug_in("spline")
    with os.fdopen(os.open(board.port, os.O_WRONLY | os.O_NOCTTY), "wb") as port:
        port.write(protocol.request(protocol.DATA, bytes(400), 100)[:50])
    result = run(folder, np.ones(5, complex), engine="board", port=board.port)
    np.testing.assert_array_equal(result.estimate, run(folder, np.ones(5, complex)).estimate)


def test_a_silent_board(shipped, plug_in, monkeypatch):
    monkeypatch.setattr(host, "SILENCE_SECONDS", 0.2)
    board = plug_in("spline")
    board.damage["to host"] = lambda position, byte: []
    with pytest.raises(ToolError, match="is silent"):
        run(shipped("spline"), np.ones(5, complex), engine="board", port=board.port)


def test_the_wrong_bitstream(plug_in):
    other = spline_spec(pilot_spacing=3, hardware={"channels": 3}, channel={"snr_db": 29})
    with pytest.raises(ToolError, match="holds another design"):
        run(other, np.ones(5, complex), engine="board", port=plug_in("spline").port)


@pytest.mark.slow
def test_one_wrong_bit_fails_the_self_test(shipped, plug_in):
    board = plug_in("spline", is_faulty=True)
    assert board.led == "failed"
    with pytest.raises(ToolError, match="failed its self-test"):
        run(shipped("spline"), np.ones(5, complex), engine="board", port=board.port)


def test_bad_arguments(shipped, tmp_path):
    folder, absent = shipped("spline"), str(tmp_path / "tty")
    with pytest.raises(ToolError, match="cannot use the serial port"):
        run(folder, np.ones(5, complex), engine="board", port=absent)
    with pytest.raises(InputError, match=r"raise hardware\.channels"):
        run(folder, np.ones((5, 4), complex), engine="board", port=absent)
    with pytest.raises(InputError, match="go together"):
        run(folder, np.ones(5, complex), engine="board")
