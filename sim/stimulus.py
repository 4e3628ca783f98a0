"""Inputs that test a core. Those given as codes are [row, channel, 2], in the input's format."""

import numpy as np

from fadecore.boards.self_test import COLUMNS, GoldenVectors
from fadecore.hdl.core import input_packing, output_packing
from fadecore.model import Design, Fading
from fadecore.model.arrays import Complexes, Integers, to_components


def fading(
    design: Design, periods: int, seed: int, channels: int | None = None
) -> tuple[Complexes, Complexes]:
    """The spec's channel at every symbol, and the noisy rows that the core takes in."""
    source = Fading(design.spec.channel, channels or design.spec.hardware.channels, seed=seed)
    truth = source.generate(periods * design.reference.period)
    return truth, source.add_noise(design.reference.at_pilots(truth))


def encode(design: Design, samples: Complexes) -> Integers:
    return design.fixed.formats["input"].encode(to_components(samples))


def fading_codes(design: Design, periods: int, seed: int) -> Integers:
    return encode(design, fading(design, periods, seed)[1])


def full_scale(design: Design, periods: int, seed: int) -> Integers:
    """The two extreme codes alone: in random order, in long runs, and alternating."""
    random = np.random.default_rng(seed)
    rows = periods * len(design.reference.pilots)
    shape = (rows, design.spec.hardware.channels, 2)
    flip_chance = np.repeat([0.5, 0.05, 1.0], -(-rows // 3))[:rows, None, None]
    flips = np.cumsum(random.random(shape) < flip_chance, axis=0) + random.integers(
        2, size=shape[1:]
    )
    return _extremes(design, flips % 2 == 1)


def worst_case(design: Design, periods: int, seed: int, channels: int | None = None) -> Integers:
    """Full-scale inputs that drive words of the datapath to their largest value in the last row.

    Each is the sign of one word's impulse response, reversed. Where there are more words than
    lanes, the one with most gain in each signal comes first, and the seed picks the others.
    """
    responses = list(design.fixed.realised.impulse_responses(periods).values())
    largest = [response[:, np.abs(response).sum(axis=0).argmax()] for response in responses]
    every = np.random.default_rng(seed).permutation(np.hstack(responses).T)
    positive = np.array([*largest[::-1], *every])[:, ::-1] >= 0
    channels = channels or design.spec.hardware.channels
    # I gets the input for a word's highest value, and Q that for its lowest.
    real = positive[np.arange(channels) % len(positive)].T
    return _extremes(design, np.stack([real, ~real], axis=-1))


def golden_vectors(design: Design) -> GoldenVectors:
    """For a board's self-test: the spec's channel, and the model's answers."""
    codes = encode(design, fading(design, design.reference.shortest_test, 0, COLUMNS)[1])
    expected = output_packing(design).pack(design.fixed.model(COLUMNS).process_codes(codes))
    inputs = input_packing(design).pack(codes)
    return GoldenVectors(
        *(beats.reshape(-1, COLUMNS, beats.shape[1]) for beats in (inputs, expected))
    )


def _extremes(design: Design, is_high: np.ndarray) -> Integers:
    limits = design.fixed.formats["input"]
    return np.where(is_high, limits.max_code, limits.min_code)
