"""Inputs that test a core. Those given as codes are [row, channel, 2 for each input]."""

import zlib

import numpy as np

from fadecore.boards.bridge import tagged
from fadecore.boards.bridge.self_test import COLUMNS, GoldenVectors
from fadecore.hdl.blocks.datapath import Figures
from fadecore.hdl.core import output_packing
from fadecore.model import Design
from fadecore.model.arrays import Complexes, Floats, Integers, to_components
from fadecore.model.engines.linear import LinearDesign
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.keys import Rule
from fadecore.model.standards.script import Script

SEED_RULE = Rule("the seed of the random stimulus", 0, 2**31)
_SELF_TEST_CLOCKS, _SELF_TEST_BATCHES = 1 << 24, 128
_SELF_TEST_RAMS, _RAM_BYTES = 4, 2048
"""The most for plain vectors. Only an ECP5 holds a core that has those."""
_FEWEST_ANSWERED_ROWS = 2
_BRIEF_ROWS, _BRIEF_OVERLOAD = 4, 2


def thorough(design: Design, figures: Figures, clocks: int) -> int:
    """Batches that try every coefficient and word, as far as they fit into these clocks."""
    return max(2, min(design.reference.transient.coverage + 1, clocks // figures.clocks_per_period))


def fading(
    design: Design, batches: int, seed: int, channels: int | None = None
) -> tuple[Complexes, Complexes]:
    """The spec's channel at every symbol, and the noisy rows that the core takes in."""
    spec = design.spec
    link = design.reference.link(spec.channel, channels or spec.hardware.channels, seed=seed)
    truth = link.generate(batches * design.shape.rows_out)
    return truth, link.observe(truth)


def encode(design: Design, samples: Complexes) -> Integers:
    return design.fixed.encode(to_components(samples).reshape(*samples.shape[:2], -1))


def fading_codes(design: Design, batches: int, seed: int) -> Integers:
    return encode(design, fading(design, batches, seed)[1])


def narrow_width(design: Design) -> int:
    """The width of a short test's rows."""
    return design.reference.narrowest_row or design.spec.hardware.channels


def brief(design: Design) -> Integers:
    """For slow simulations of a core whose rows take thousands of clocks, however narrow.

    A few more rows of the spec's channel than the core's lag, and then full scale.
    """
    width = narrow_width(design)
    fading_rows = encode(design, fading(design, design.shape.lag + _BRIEF_ROWS, 0, width)[1])
    return np.vstack([fading_rows, full_scale(design, _BRIEF_OVERLOAD, 0, width)])


def changing(design: Design, rows: int, seed: int) -> tuple[Script, list[Integers]]:
    """Random valid settings, and rows of codes that follow them, each as wide as they say.

    Each port's pilots come through a path of its own, which turns along time and frequency.
    """
    reference, random = design.reference, np.random.default_rng(seed)
    assert isinstance(reference, ScriptedDesign)
    script, widths = reference.standard.random_script(random, rows)
    phases, speeds, delays = random.uniform(-1, 1, (3, design.shape.ports, 1))
    codes = []
    for row, width in enumerate(widths):
        pilots = reference.pilots(script, 1, width, first=row)[:, 0]
        turns = phases + 0.005 * speeds * row + 0.01 * delays * np.arange(width)
        received = (pilots * np.exp(2j * np.pi * turns[: len(pilots)])).sum(axis=0)
        rest = random.normal(size=(width, 2)) @ [1, 1j] * np.where(pilots.any(axis=0), 0.05, 0.7)
        codes.append(encode(design, 0.7 * design.spec.channel.rms * (received + rest)[None])[0])
    return script, codes


def full_scale(design: Design, batches: int, seed: int, channels: int | None = None) -> Integers:
    """The two extreme codes alone: in random order, in long runs, and alternating."""
    random = np.random.default_rng(seed)
    rows = batches * design.shape.rows_in
    shape = (rows, channels or design.spec.hardware.channels, 2 * len(design.fixed.inputs))
    flip_chance = np.repeat([0.5, 0.05, 1.0], -(-rows // 3))[:rows, None, None]
    flips = np.cumsum(random.random(shape) < flip_chance, axis=0) + random.integers(
        2, size=shape[1:]
    )
    return _extremes(design, flips % 2 == 1)


def worst_case(design: Design, batches: int, seed: int, channels: int | None = None) -> Integers:
    """Full-scale inputs that drive words of the datapath to their largest value in the last row.

    Each is the sign of one word's impulse response, reversed. Where there are more words than
    channels, the one with most gain in each signal comes first, and the seed picks the others. A
    design that has no such responses gets constant extremes, which then swap.
    """
    responses = impulse_responses(design, batches)
    if not responses:
        return _steps(design, batches, seed, channels or design.spec.hardware.channels)
    largest = [response[:, np.abs(response).sum(axis=0).argmax()] for response in responses]
    every = np.random.default_rng(seed).permutation(np.hstack(responses).T)
    positive = np.array([*largest[::-1], *every])[:, ::-1] >= 0
    channels = channels or design.spec.hardware.channels
    # I gets the input for a word's highest value, and Q that for its lowest.
    real = positive[np.arange(channels) % len(positive)].T
    return _extremes(design, np.stack([real, ~real], axis=-1))


def impulse_responses(design: Design, batches: int) -> list[Floats]:
    """[input row, word] for each quantity; none unless the design filters each channel alone."""
    analysis = design.fixed.realised.analysis
    if not isinstance(analysis, LinearDesign):
        return []
    return list(analysis.impulse_responses(batches).values())


def _steps(design: Design, batches: int, seed: int, channels: int) -> Integers:
    rows = np.arange(batches * design.shape.rows_in)
    signs = np.random.default_rng(seed).random(2 * len(design.fixed.inputs)) < 0.5
    return _extremes(
        design, (rows >= len(rows) // 2)[:, None, None] ^ np.tile(signs, (channels, 1))
    )


def golden_vectors(
    design: Design, figures: Figures, free_rams: int = _SELF_TEST_RAMS
) -> GoldenVectors:
    """For a board's self-test: the spec's channel, and a checksum of the model's answers.

    Ragged rows are cut down to what `free_rams` block RAMs hold, as long as some are answered.
    """
    channels = design.spec.hardware.channels
    batches = min(thorough(design, figures, _SELF_TEST_CLOCKS), _SELF_TEST_BATCHES)
    if design.shape.is_ragged:
        return _plain_vectors(design, batches, min(free_rams, _SELF_TEST_RAMS) * _RAM_BYTES)
    inputs = encode(design, fading(design, batches, 0, design.shape.row_width(COLUMNS))[1])
    columns = inputs[:, np.arange(COLUMNS) % inputs.shape[1]]
    model = design.fixed.model(channels)
    model.script = Script()  # the columns have no place for settings, and such a core needs none
    answers = model.process_codes(columns[:, np.arange(channels) % COLUMNS])
    expected = output_packing(design).pack(answers).tobytes()
    beats = tagged.input_beats(design, columns, model.script)
    return GoldenVectors(
        beats.reshape(len(columns), COLUMNS, -1), len(expected), zlib.crc32(expected)
    )


def _plain_vectors(design: Design, batches: int, most_bytes: int) -> GoldenVectors:
    """Narrow rows with their settings, which cannot be made of a few columns."""
    width = narrow_width(design)
    affordable = most_bytes // ((width + 1) * tagged.beat_bits(design) // 8)
    wanted = max(batches, design.shape.lag + _BRIEF_ROWS)
    rows = max(min(wanted, affordable), design.shape.lag + _FEWEST_ANSWERED_ROWS)
    codes, model = encode(design, fading(design, rows, 0, width)[1]), design.fixed.model(width)
    expected = output_packing(design).pack(model.process_codes(codes)).tobytes()
    beats = tagged.input_beats(design, codes, model.script)
    return GoldenVectors(beats.ravel(), len(expected), zlib.crc32(expected))


def _extremes(design: Design, is_high: np.ndarray) -> Integers:
    highest = np.repeat([each.max_code for each in design.fixed.inputs.values()], 2)
    return np.where(is_high, highest, -highest - 1)
