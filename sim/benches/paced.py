"""The tests for a core whose rate and latency are exact."""

from typing import Any

import cocotb
import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.designs import DESIGN_FILE
from fadecore.sim.checks import stimulus
from fadecore.sim.checks.accuracy import (
    accuracy_failure,
    measure_accuracy,
    needs_another_trial,
    trial_seeds,
)
from fadecore.sim.checks.long_run import MOST_CLOCKS, long_run_failure, model_failure, plan_runs
from fadecore.sim.checks.scoreboard import Scoreboard, gates_reset
from fadecore.sim.generated import GeneratedCore

from .environment import DESIGN, FIGURES, FOLDER, ROWS, SEED, Test, can_compile, record

CLOCKS_PER_TEST = 2500

GATES_RESET = gates_reset(FOLDER / DESIGN_FILE)
CHANNELS = DESIGN.spec.hardware.channels
PILOTS = DESIGN.shape.rows_in
_WANTED = ROWS // PILOTS or CLOCKS_PER_TEST // FIGURES.clocks_per_period
PROTOCOL_BATCHES = max(4, _WANTED)
THOROUGH_BATCHES = stimulus.thorough(DESIGN, FIGURES, MOST_CLOCKS)
BATCHES = max(_WANTED, THOROUGH_BATCHES)
PLAN = plan_runs(DESIGN, FIGURES, can_compile=can_compile())


async def start(dut: Any) -> Scoreboard:
    board = Scoreboard(dut, DESIGN, FIGURES, SEED, gates_reset=GATES_RESET)
    await board.reset(clocks=3)
    return board


async def check_overload(board: Scoreboard, codes: Integers) -> None:
    """Stop on each side of the first row that saturates, to see the flag rise exactly there."""
    probe = DESIGN.fixed.model(CHANNELS)
    clean = 0
    for row in codes:
        probe.process_codes(row[None])
        if probe.saturations:
            break
        clean += 1
    for rows in np.split(codes, [clean, clean + 1]):
        board.send(rows)
        await board.drain()
    board.expect_flag("framing_error", False)


async def accuracy(dut: Any) -> None:
    """On the spec's channel: equal to the model, and as accurate as predicted."""
    for warning in PLAN.warnings:
        cocotb.log.warning(warning)
    board = await start(dut)
    for seed in trial_seeds(SEED):
        await board.reset()
        truth, samples = stimulus.fading(DESIGN, max(BATCHES, PLAN.bench_batches), seed)
        board.send(stimulus.encode(DESIGN, samples))
        scores = measure_accuracy(DESIGN, truth, samples, await board.drain())
        record(scores)
        if not needs_another_trial(scores):
            break
    failure = accuracy_failure(scores, saturates=board.model.saturations > 0)
    if PLAN.model_channels and not failure:
        failure = model_failure(DESIGN, PLAN.model_channels, SEED, record)
    if failure:
        raise AssertionError(failure)


async def timing(dut: Any) -> None:
    """Latency and sustained rate are the datasheet's, to the clock."""
    board = await start(dut)
    board.send(stimulus.fading_codes(DESIGN, PROTOCOL_BATCHES, SEED + 1))
    await board.drain()
    beats = CHANNELS * DESIGN.shape.rows_out
    ends = board.output_clocks[beats - 1 :: beats][1:]
    trigger = CHANNELS * PILOTS - 1 if DESIGN.shape.is_blockwise else 0
    measured = {
        "latency": board.output_clocks[0] - board.input_clocks[trigger],
        "clocks_per_period": (ends[-1] - ends[0]) / (len(ends) - 1),
    }
    for name, value in measured.items():
        record({name: {"measured": value, "datasheet": getattr(FIGURES, name)}})
    for name, value in measured.items():
        if value != getattr(FIGURES, name):
            raise AssertionError(
                f"{name} is {value:g}; the datasheet says {getattr(FIGURES, name)}"
            )


async def random_stalls(dut: Any) -> None:
    board = await start(dut)
    codes = stimulus.fading_codes(DESIGN, PROTOCOL_BATCHES, SEED + 2)
    # First a stall that is sure to back up the whole core, whatever the seed.
    board.sink.pause = True
    board.send(codes[: len(codes) // 2])
    await board.wait_for_backpressure()
    shares = [(0.3, 0.3), (0.0, 0.7), (0.7, 0.0)]
    pieces = np.array_split(codes[len(codes) // 2 :], 3)
    for (source_share, sink_share), rows in zip(shares, pieces, strict=True):
        board.stall(source_share, sink_share)
        board.send(rows)
        await board.drain()
    board.expect_flag("framing_error", False)


async def reset_in_mid_stream(dut: Any) -> None:
    """A reset of one clock clears RAM, flags and beats under way, whether flowing or stalled.

    No beat passes in that clock, even if the core was ready for one or offered one.
    """
    board = await start(dut)
    rubbish = stimulus.full_scale(DESIGN, THOROUGH_BATCHES + 1, SEED + 3)
    for name in board.handshakes:
        board.send(rubbish)
        await board.wait_until_high(name)
        await board.reset()
    for is_stalled in (False, True):
        board.send(rubbish[:2], [2 * CHANNELS])  # sets framing_error
        board.send(rubbish[2:])
        await board.wait_for_inputs((len(rubbish) - 2) * CHANNELS + CHANNELS // 2)
        board.sink.pause = is_stalled
        await board.wait(2 * FIGURES.latency if is_stalled else 1)
        await board.reset()
        board.sink.pause = False
        board.send(stimulus.fading_codes(DESIGN, -(-3 // PILOTS), SEED + 4))
        await board.drain()
        board.expect_flag("framing_error", False)


async def full_scale_input(dut: Any) -> None:
    await check_overload(await start(dut), stimulus.full_scale(DESIGN, BATCHES, SEED + 5))


async def worst_case_input(dut: Any) -> None:
    await check_overload(await start(dut), stimulus.worst_case(DESIGN, BATCHES, SEED + 6))


async def misplaced_tlast(dut: Any) -> None:
    """A missing, late or early tlast sets the flag, and the next row starts at channel 0."""
    board = await start(dut)
    board.stall(0.2, 0.2)
    for length in sorted({2 * CHANNELS, CHANNELS + 1, CHANNELS - 1, 1} - {0, CHANNELS}):
        await board.reset()
        codes = stimulus.fading_codes(DESIGN, 1 + -(-3 // PILOTS), SEED + 7)
        board.send(codes[:1])
        await board.drain()
        board.expect_flag("framing_error", False)
        board.send(codes[1:], [length, *[CHANNELS] * PILOTS])
        await board.drain()
        board.expect_flag("framing_error", True)


async def long_run(dut: Any) -> None:
    """What the tests above are too short for, in a compiled simulation of the same file."""
    if failure := long_run_failure(GeneratedCore.of(FOLDER), PLAN.compiled_batches, SEED, record):
        raise AssertionError(failure)


TESTS: list[Test] = [
    accuracy,
    timing,
    random_stalls,
    reset_in_mid_stream,
    full_scale_input,
    worst_case_input,
    misplaced_tlast,
    *[long_run] * bool(PLAN.compiled_batches),
]
