"""What the feed-forward engines share: a folded dot product of taps with weights from ROM."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat

from fadecore.model.engines.filter_chain import Stage
from fadecore.model.fixed_point.formats import Format

from .datapath import Engine
from .multipliers import Multipliers, needs_multiplier
from .pipeline import Word, constant
from .sequencer import Sequencer


class Folding(NamedTuple):
    """A sample takes `steps` clocks for each of `parts`: 1 with I and Q side by side, else 2.

    In step s, lane l holds tap s * lanes + l. Each lane has a code for every phase and step.
    """

    lanes: list[list[int]]
    steps: int
    parts: int

    @property
    def clocks(self) -> int:
        return self.steps * self.parts

    @property
    def multipliers(self) -> int:
        return sum(map(needs_multiplier, self.lanes)) * 2 // self.parts


def choose_folding(stage: Stage, clocks_per_sample: int, fewest_multipliers: int) -> Folding:
    """The folding with the fewest lanes that is fast enough."""
    taps = stage.codes.shape[1]
    shapes = [
        (2 * lanes // parts, parts, lanes)
        for lanes in range(1, taps + 1)
        for parts in (1, 2)
        if -(-taps // lanes) * parts <= clocks_per_sample
    ]
    _, parts, lanes = min(shape for shape in shapes if shape[0] >= fewest_multipliers)
    return fold(stage.codes.tolist(), lanes, parts)


def fold(weights: list[list[int]], lanes: int, parts: int) -> Folding:
    taps = len(weights[0])
    steps = -(-taps // lanes)
    # A phase's codes start at a power of two, so that the ROM's address is only wiring.
    stride = 1 << (steps - 1).bit_length()
    padded = [phase + [0] * (lanes * stride - taps) for phase in weights]
    tables = [[code for phase in padded for code in phase[lane::lanes]] for lane in range(lanes)]
    return Folding(tables, steps, parts)


def emit_dot_products(
    engine: Engine,
    token: Sequencer,
    formats: Mapping[str, Format],
    stage: Stage,
    folding: Folding,
    taps: Mapping[str, Sequence[Word]],
    extra_places: int = 0,
    row: Word | None = None,
) -> int:
    """Finish a stage from its `taps`, by part and lane, and return its latency.

    `row` picks the weights, if that is not just the phase.
    """
    pipeline, fraction = token.pipeline, formats[stage.coefficients].fraction
    time = max(tap.time for lanes in taps.values() for tap in lanes)
    row = row or token.phase
    counts = [pipeline.at(word, row.time) for word in (token.step, row) if not word.is_constant]
    index = replace(pipeline.entering(Cat(counts)), time=row.time)
    factors = [
        pipeline.lookup(f"weight{lane}_rom", codes, fraction, index, time)
        for lane, codes in enumerate(folding.lanes)
    ]
    pool = Multipliers(pipeline, "multiplier", folding.multipliers)
    results = []
    for part, lanes in taps.items():
        products = [
            pool.multiply(f"tap{lane}_{part}_product", tap, factor)
            for lane, (tap, factor) in enumerate(zip(lanes, factors, strict=True))
        ]
        total = pipeline.sum(f"tree_{part}", products)
        total = pipeline.accumulate(f"total_{part}", total, token.first_step, folding.steps)
        name, target = f"{stage.target}_{part}", formats[stage.target]
        results.append(pipeline.requantise(name, total, target, when=token.last_step))
    pool.finish()

    is_done = token.last_step
    if folding.parts == 2:
        results.insert(0, pipeline.latch("real_part", results[0], token.last_step))
        is_done = pipeline.select(token.last_part, token.last_step, constant(0))
    has_room, latency = engine.emit(
        token,
        {stage.target: results},
        is_done,
        clocks_per_sample=folding.clocks,
        extra_places=extra_places,
    )
    engine.module.d.comb += [token.allowed.eq(has_room), engine.saturated.eq(pipeline.finish())]
    return latency
