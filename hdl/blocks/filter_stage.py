"""What the feed-forward engines share: a folded dot product of taps with weights from ROM."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat

from fadecore.model.engines.filter_chain import Stage
from fadecore.model.fixed_point.formats import Format

from .coefficients import Coefficient, ConstantTable, ShiftsAndAdds
from .datapath import Datapath
from .multipliers import POLICY, Multipliers
from .pipeline import Operand, constant
from .sequencer import Sequencer
from .shift_add import shift_add


class FilterFolding(NamedTuple):
    """A sample takes `steps` clocks for each of `parts`: 1 with I and Q side by side, else 2.

    In step s, lane l holds tap s * lanes + l. A lane's coefficient is indexed by phase and step.
    """

    lanes: list[Coefficient]
    steps: int
    parts: int

    @property
    def clocks(self) -> int:
        return self.steps * self.parts

    @property
    def multipliers(self) -> int:
        return POLICY.products(self.lanes) * 2 // self.parts


def choose_folding(
    formats: Mapping[str, Format], stage: Stage, clocks_per_sample: int, fewest_multipliers: int = 1
) -> FilterFolding:
    """The folding with the fewest lanes that is fast enough."""
    taps = stage.codes.shape[1]
    shapes = [
        (2 * lanes // parts, parts, lanes)
        for lanes in range(1, taps + 1)
        for parts in (1, 2)
        if -(-taps // lanes) * parts <= clocks_per_sample
    ]
    _, parts, lanes = min(shape for shape in shapes if shape[0] >= fewest_multipliers)
    return fold(stage.codes.tolist(), formats[stage.coefficients], lanes, parts)


def with_adders(
    formats: Mapping[str, Format], stage: Stage, clocks_per_sample: int, spare: int
) -> FilterFolding | None:
    """A lane for each tap, with products beyond `spare` multipliers as shifts and adds.

    None if the weights change from one output to the next.
    """
    if len(stage.codes) > 1 or stage.startup is not None:
        return None
    parts = min(2, clocks_per_sample)
    whole = fold(stage.codes.tolist(), formats[stage.coefficients], stage.codes.shape[1], parts)
    return whole._replace(lanes=POLICY.ration(whole.lanes, spare * parts // 2))


def fold(weights: list[list[int]], number_format: Format, lanes: int, parts: int) -> FilterFolding:
    """Deal `weights` [phase][tap] out to the lanes."""
    taps = len(weights[0])
    steps = -(-taps // lanes)
    # A phase's codes start at a power of two, so that the ROM's address is only wiring.
    stride = 1 << (steps - 1).bit_length()
    padded = [phase + [0] * (lanes * stride - taps) for phase in weights]
    tables = [[code for phase in padded for code in phase[lane::lanes]] for lane in range(lanes)]
    return FilterFolding(
        [ConstantTable(codes, number_format.fraction) for codes in tables], steps, parts
    )


def emit_dot_products(
    datapath: Datapath,
    token: Sequencer,
    formats: Mapping[str, Format],
    stage: Stage,
    folding: FilterFolding,
    taps: Mapping[str, Sequence[Operand]],
    extra_places: int = 0,
    row: Operand | None = None,
) -> int:
    """Finish a stage of `datapath` from its `taps`, by part and lane, and return its latency.

    `extra_places` lengthens the output queue. `row` picks the weights, if that is not the phase.
    """
    pipeline = token.pipeline
    time = max(tap.time for lanes in taps.values() for tap in lanes)
    row = row or token.phase
    counts = [
        pipeline.at(operand, row.time) for operand in (token.step, row) if not operand.is_constant
    ]
    index = replace(pipeline.entering(Cat(counts)), time=row.time)
    factors = [
        coefficient.operand(pipeline, f"weight{lane}", index, time)
        for lane, coefficient in enumerate(folding.lanes)
    ]
    pool = Multipliers(pipeline, "multiplier", folding.multipliers)
    added = [each if isinstance(each, ShiftsAndAdds) else None for each in folding.lanes]
    results = []
    for part, lanes in taps.items():
        products = [
            pool.multiply(f"tap{lane}_{part}_product", tap, factor)
            for lane, (tap, factor) in enumerate(zip(lanes, factors, strict=True))
            if not added[lane]
        ]
        for rest in shift_add(pipeline, f"taps_{part}", lanes, [added] if any(added) else []):
            products.append(rest.resolved(pipeline, f"taps_{part}"))
        total = pipeline.sum(f"tree_{part}", products)
        total = pipeline.accumulate(f"total_{part}", total, token.first_step, folding.steps)
        name, target = f"{stage.target}_{part}", formats[stage.target]
        results.append(pipeline.requantise(name, total, target, when=token.last_step))
    pool.finish()

    is_done = token.last_step
    if folding.parts == 2:
        results.insert(0, pipeline.latch("real_part", results[0], token.last_step))
        is_done = pipeline.select(token.last_part, token.last_step, constant(0))
    has_room, latency = datapath.emit(
        token,
        {stage.target: results},
        is_done,
        clocks_per_sample=folding.clocks,
        extra_places=extra_places,
    )
    datapath.module.d.comb += [token.allowed.eq(has_room), datapath.saturated.eq(pipeline.finish())]
    return latency
