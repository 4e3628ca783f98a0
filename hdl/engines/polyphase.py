"""The polyphase interpolator in hardware: bit for bit `fadecore.model.engines.polyphase`.

The prefilter and the interpolating filter are one component, with one phase and with many. A
queue of one row lies between them, so the prefilter has a whole pilot interval for its work and
needs few multipliers.
"""

from amaranth import Mux, Signal

from fadecore.hdl.blocks.datapath import Datapath, Figures
from fadecore.hdl.blocks.filter_stage import (
    FilterFolding,
    choose_folding,
    emit_dot_products,
    fold,
    with_adders,
)
from fadecore.hdl.blocks.pipeline import Operand, any_in
from fadecore.hdl.blocks.sequencer import Sequencer
from fadecore.hdl.blocks.state_ram import StateRam
from fadecore.model.engines.filter_chain import Stage
from fadecore.model.engines.polyphase import FixedPolyphase
from fadecore.model.fixed_point.formats import Format

_SHORTEST_RAM = 3
"""A history word is back in RAM this many clocks after it is asked for: 2 to read, 1 to write."""


class Filter(Datapath):
    """One stage: for each row on `i`, a row on `o` for each phase, in the order of the phases.

    Parameters:
        design, stage: the formats, and this stage's weights.
        channels: those that share the datapath; each has its history in RAM.
        folding: how the taps share the multipliers.
        extra_places: lengthens the output queue.

    Input is taken during the first phase only. Latency is the history's read and one dot product.
    """

    def __init__(
        self,
        design: FixedPolyphase,
        stage: Stage,
        channels: int,
        folding: FilterFolding,
        extra_places: int = 0,
    ) -> None:
        source = design.formats[stage.source]
        super().__init__(source, {stage.target: design.formats[stage.target]})
        m, phases = self.module, len(stage.codes)
        token = Sequencer(
            m,
            self.i,
            source.fraction,
            self.inventory,
            channels=channels,
            steps=folding.steps,
            parts=folding.parts,
            phases=phases,
        )
        pipeline = token.pipeline
        inputs = dict(zip("iq", token.sample, strict=True))
        if folding.parts == 2:
            inputs = {"iq": pipeline.select(token.last_part, inputs["q"], inputs["i"])}

        fields = {part: [f"tap{n}_{part}" for n in range(len(folding.lanes))] for part in inputs}
        # With one phase and one step, nothing ever reads the oldest tap back.
        kept = slice(-1 if phases == folding.steps == 1 < len(folding.lanes) else None)
        ranges = {field: any_in(source) for part in inputs for field in fields[part][kept]}
        depth = channels * folding.clocks
        history = StateRam(pipeline, "history", ranges, depth, immediate=depth < _SHORTEST_RAM)
        taps = history.read(token.address, token.fresh, 0)
        for part, sample in inputs.items():
            stored = [taps.get(field, sample) for field in fields[part]]
            taps |= zip(fields[part], _shift_in(token, sample, stored), strict=True)
        history.write(token.address, taps)

        lanes = {part: [taps[field] for field in fields[part]] for part in inputs}
        folding, row = _with_startup(token, stage, design.formats[stage.coefficients], folding)
        latency = emit_dot_products(
            self, token, design.formats, stage, folding, lanes, extra_places, row
        )
        self.figures = Figures(
            latency=latency,
            clocks_per_period=channels * phases * folding.clocks,
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=history.bits,
        )


def _with_startup(
    token: Sequencer, stage: Stage, number_format: Format, folding: FilterFolding
) -> tuple[FilterFolding, Operand | None]:
    """Tables with the start-up weights ahead of the usual ones, and each token's row in them."""
    if stage.startup is None:
        return folding, None
    m, phases = token.pipeline.m, len(stage.codes)
    weights = [*stage.startup.reshape(-1, stage.codes.shape[1]).tolist(), *stage.codes.tolist()]
    row = Signal(range(len(weights)), name="next_weight_row")
    with m.If(token.ends_phase):
        m.d.sync += row.eq(Mux(row == len(weights) - 1, len(weights) - phases, row + 1))
    token.pipeline.inventory.counter_bits += len(row)
    return fold(weights, number_format, len(folding.lanes), folding.parts), token.hold(
        "weight_row", row
    )


def _shift_in(token: Sequencer, sample: Operand, stored: list[Operand]) -> list[Operand]:
    """The taps of this step: moved along by one if the token brings a sample, else as stored."""
    pipeline, entering = token.pipeline, sample
    if not token.first_step.is_constant:
        entering = pipeline.select(token.first_step, sample, pipeline.previous("carry", stored[-1]))
    moved = [entering, *stored[:-1]]
    return [pipeline.select(token.has_input, *pair) for pair in zip(moved, stored, strict=True)]


class Polyphase(Datapath):
    """For each row of `channels` pilots on `i`, a row on `o` for each phase of `design`.

    `clocks_per_sample` is for each output. Latency is the sum of the one or two filters'. With
    `spare`, the filters that have a single phase take no more multipliers than that.
    """

    def __init__(
        self,
        design: FixedPolyphase,
        channels: int,
        clocks_per_sample: int,
        *,
        spare: int | None = None,
    ) -> None:
        super().__init__(design.formats["input"], design.outputs)
        *first, last = design.stages

        def folded(stage: Stage, clocks: int, fewest: int) -> FilterFolding:
            nonlocal spare
            if spare is not None and (own := with_adders(design.formats, stage, clocks, spare)):
                spare -= own.multipliers
                return own
            return choose_folding(design.formats, stage, clocks, fewest)

        stages = {}
        for stage in first:
            folding = folded(stage, clocks_per_sample * len(last.codes), 1)
            stages["prefilter"] = Filter(design, stage, channels, folding, channels)
        folding = folded(last, clocks_per_sample, 1 if first else 2)
        self.chain(stages | {"interpolator": Filter(design, last, channels, folding)})
