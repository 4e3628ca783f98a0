"""The tests for a receiver core, whose program sets its pace.

A row takes thousands of clocks however narrow it is, so most tests are a subframe or two of narrow
rows. `timing` is at full width, and so is `accuracy`, which needs too many rows for cocotb.
"""

import functools
from typing import Any

import cocotb
import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.standards.script import Script
from fadecore.sim.checks import receiver_accuracy, stimulus
from fadecore.sim.checks.row_board import RowBoard
from fadecore.sim.generated import GeneratedCore

from .environment import DESIGN, FIGURES, FOLDER, ROWS, SEED, Test, can_compile, record

assert isinstance(DESIGN.reference, ScriptedDesign)
REFERENCE, SHAPE = DESIGN.reference, DESIGN.shape
FULL, NARROW = DESIGN.spec.hardware.channels, stimulus.narrow_width(DESIGN)
CYCLE = REFERENCE.standard.cycle
FEW = SHAPE.lag + 3
"""Rows after which estimates have come out."""
USUAL = max(FEW, ROWS or SHAPE.lag + 2 * CYCLE + 2)


@functools.cache
def fading(rows: int, seed: int, width: int = NARROW) -> Integers:
    return stimulus.encode(DESIGN, stimulus.fading(DESIGN, rows, SEED + seed, width)[1])


def usual(width: int = NARROW) -> Script:
    return REFERENCE.usual_script(width)


async def start(dut: Any) -> RowBoard:
    board = RowBoard(dut, DESIGN, FIGURES, SEED)
    await board.reset(clocks=3)
    return board


async def accuracy(dut: Any) -> None:
    """Every port, once the core has settled: equal to the model, and as good as floating point."""
    core = GeneratedCore.of(FOLDER) if can_compile() else None
    if core is None:
        cocotb.log.warning(receiver_accuracy.UNCOMPILED)
    if failure := receiver_accuracy.settled_failure(DESIGN, core, SEED, record):
        raise AssertionError(failure)


async def timing(dut: Any) -> None:
    """At full width, neither the latency nor the clocks for a row pass the datasheet's limits."""
    board = await start(dut)
    # The buffers hide the true rate until they are full, and the first outputs are blank.
    alone, filling = SHAPE.lag + CYCLE + 1, SHAPE.lag + 2
    codes = fading(alone + filling + 2 * CYCLE, 1, FULL)
    for row in codes[:alone]:
        board.send([row], usual(FULL))
        await board.wait_for_outputs()
    board.send(codes[alone:], usual(FULL))
    await board.drain()
    measured = {
        "latency": int(np.subtract(board.output_starts, board.input_ends)[:alone].max()),
        "clocks_per_period": (board.output_ends[-1] - board.output_ends[-1 - 2 * CYCLE])
        / (2 * CYCLE),
    }
    for name, value in measured.items():
        record({name: {"measured": value, "datasheet": getattr(FIGURES, name), "is_limit": True}})
    for name, value in measured.items():
        if value > getattr(FIGURES, name):
            raise AssertionError(
                f"{name} is {value:g}; the datasheet says at most {getattr(FIGURES, name)}"
            )


async def random_stalls(dut: Any) -> None:
    board = await start(dut)
    first, *pieces = np.array_split(fading(max(USUAL, 2 * FEW + 6), 2), [2 * FEW])
    # First a stall that is sure to back up the whole core, whatever the seed.
    board.send(first, usual())
    await board.back_up()
    shares = [(0.3, 0.3), (0.0, 0.7), (0.7, 0.0)]
    for (source_share, sink_share), rows in zip(shares, np.array_split(pieces[0], 3), strict=True):
        board.stall(source_share, sink_share)
        board.send(rows, usual())
        await board.wait_for_outputs()
    await board.drain()


async def changing_settings(dut: Any) -> None:
    """Valid settings that change as often as they may, sent at any time within their row."""
    board = await start(dut)
    board.stall(0.2, 0.2)
    script, rows = stimulus.changing(DESIGN, ROWS or SHAPE.lag + 5 * CYCLE, SEED + 3)
    board.send(rows, script)
    await board.drain()
    board.expect_flag("settings_error", False)
    board.expect_flag("framing_error", False)


async def invalid_settings(dut: Any) -> None:
    """Each invalid word sets the flag. Amid valid ones they change nothing."""
    board, words = await start(dut), REFERENCE.standard.invalid_words()
    for word in words:
        await board.reset()
        board.tell_invalid(word)
        await board.wait_for_flag("settings_error", f"after the invalid settings {word}")
    await board.reset()
    codes = fading(max(USUAL, FEW + 1), 4)
    board.send(codes[:1], usual())
    await board.drain()
    for number, row in enumerate(codes[1:]):
        for word in words[number % CYCLE :: CYCLE]:
            board.tell_invalid(word)
        board.send([row], usual())
    await board.drain()


async def status(dut: Any) -> None:
    """Every report equals the model's, and none is lost while they are taken at once."""
    board = await start(dut)
    for row in fading(max(USUAL, REFERENCE.transient.settling + 4 * CYCLE), 5):
        board.send([row], usual())
        if board.reports > 2 and board.rows >= USUAL:
            break
    await board.drain()
    if not board.reports:
        raise AssertionError(f"there is no report in {board.rows} rows")


async def reset_in_mid_stream(dut: Any) -> None:
    """A reset of one clock clears RAM, settings, flags and beats, whether flowing or stalled.

    No beat passes in that clock, even if the core was ready for one or offered one.
    """
    board = await start(dut)
    rubbish = stimulus.full_scale(DESIGN, SHAPE.lag + 2 * CYCLE + 2, SEED + 6, NARROW)
    for name in board.handshakes:
        board.send(rubbish, usual())
        await board.wait_until_high(name)
        await board.reset()
    for is_stalled in (False, True):
        if SHAPE.settings:
            board.tell_invalid(REFERENCE.standard.invalid_words()[0])
        script, rows = (
            stimulus.changing(DESIGN, FEW + 2, SEED + 7)
            if SHAPE.settings
            else (Script(), list(rubbish[: FEW + 2]))
        )
        board.send(rows[:FEW], script)
        board.send([np.resize(rubbish, (FULL + 1, rubbish.shape[2]))], script)  # sets framing_error
        await board.wait_for_outputs()
        board.send(rows[FEW:], script)
        await (
            board.back_up(release=False)
            if is_stalled
            else board.wait(FIGURES.clocks_per_period // 2)
        )
        await board.reset()
        board.send(fading(FEW + CYCLE * is_stalled, 8), usual())
        await board.drain()


async def full_scale_input(dut: Any) -> None:
    """From a clean start into an overload, so that the flag is seen low and then as the model's."""
    board = await start(dut)
    board.send(fading(2, 9), usual())
    await board.drain()
    board.send(stimulus.full_scale(DESIGN, USUAL, SEED + 10, NARROW), usual())
    await board.drain()


async def misplaced_tlast(dut: Any) -> None:
    """A missing, late or early tlast sets the flag, and the rows after it are as the model's."""
    board = await start(dut)
    board.stall(0.2, 0.2)
    codes = fading(FEW + 2, 11)
    for length in (FULL + 1, NARROW - 1, 1):
        await board.reset()
        board.send(codes[:1], usual())
        await board.wait_for_outputs()
        board.expect_flag("framing_error", False)
        board.send([np.resize(codes[1], (length, codes.shape[2])), *codes[2:]], usual())
        await board.drain()
        board.expect_flag("framing_error", True)


TESTS: list[Test] = [
    accuracy,
    timing,
    random_stalls,
    *[changing_settings, invalid_settings] * bool(SHAPE.settings),
    *[status] * bool(SHAPE.status),
    reset_in_mid_stream,
    full_scale_input,
    misplaced_tlast,
]
