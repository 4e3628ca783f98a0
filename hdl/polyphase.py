"""The polyphase interpolator in hardware: bit for bit `fadecore.model.polyphase`.

The prefilter and the interpolating filter are one component, with one phase and with many. A
queue of one row lies between them, so the prefilter has a whole pilot interval for its work and
needs few multipliers.
"""

from typing import NamedTuple

from amaranth import Cat
from amaranth.lib import wiring

from fadecore.model.polyphase import FixedPolyphase
from fadecore.model.polyphase.fixed import Stage

from .engine import Engine, Figures
from .multipliers import Multipliers, needs_multiplier
from .pipeline import Word, any_in, constant
from .sequencer import Sequencer
from .state_ram import StateRam

_SHORTEST_RAM = 3
"""A history word is back in RAM this many clocks after it is asked for."""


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
    weights, taps = stage.weights.tolist(), stage.weights.shape[1]
    shapes = [
        (2 * lanes // parts, parts, lanes)
        for lanes in range(1, taps + 1)
        for parts in (1, 2)
        if -(-taps // lanes) * parts <= clocks_per_sample
    ]
    _, parts, lanes = min(shape for shape in shapes if shape[0] >= fewest_multipliers)
    steps = -(-taps // lanes)
    # A phase's codes start at a power of two, so that the ROM's address is only wiring.
    stride = 1 << (steps - 1).bit_length()
    padded = [phase + [0] * (lanes * stride - taps) for phase in weights]
    tables = [[code for phase in padded for code in phase[lane::lanes]] for lane in range(lanes)]
    return Folding(tables, steps, parts)


class Filter(Engine):
    """One stage: for each input row, an output row for each phase, in the order of the phases.

    Input is taken during the first phase only. `extra_places` lengthens the output queue.
    """

    def __init__(
        self,
        design: FixedPolyphase,
        stage: Stage,
        channels: int,
        folding: Folding,
        extra_places: int = 0,
    ) -> None:
        source, coefficients, target = (design.formats[name] for name in stage[:3])
        super().__init__(source, {stage.target: target})
        m, phases = self.module, len(stage.weights)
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
        time = history.write(token.address, taps)

        counts = [word.value for word in (token.step, token.phase) if not word.is_constant]
        index = pipeline.entering(Cat(counts))
        factors = [
            pipeline.lookup(f"weight{lane}_rom", codes, coefficients.fraction, index, time)
            for lane, codes in enumerate(folding.lanes)
        ]
        pool = Multipliers(pipeline, "multiplier", folding.multipliers)
        results = []
        for part in inputs:
            products = [
                pool.multiply(f"{field}_product", taps[field], factor)
                for field, factor in zip(fields[part], factors, strict=True)
            ]
            total = pipeline.sum(f"tree_{part}", products)
            total = pipeline.accumulate(f"total_{part}", total, token.first_step, folding.steps)
            name = f"{stage.target}_{part}"
            results.append(pipeline.requantise(name, total, target, when=token.last_step))
        pool.finish()

        is_done = token.last_step
        if folding.parts == 2:
            results.insert(0, pipeline.latch("real_part", results[0], token.last_step))
            is_done = pipeline.select(token.last_part, token.last_step, constant(0))
        has_room, latency = self.emit(
            token,
            {stage.target: results},
            is_done,
            clocks_per_sample=folding.clocks,
            extra_places=extra_places,
        )
        m.d.comb += [token.allowed.eq(has_room), self.saturated.eq(pipeline.finish())]
        self.figures = Figures(
            latency=latency,
            clocks_per_row=channels * phases * folding.clocks,
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=history.bits,
        )


def _shift_in(token: Sequencer, sample: Word, stored: list[Word]) -> list[Word]:
    """The taps of this step: moved along by one if the token brings a sample, else as stored."""
    pipeline, entering = token.pipeline, sample
    if not token.first_step.is_constant:
        entering = pipeline.select(token.first_step, sample, pipeline.previous("carry", stored[-1]))
    moved = [entering, *stored[:-1]]
    return [pipeline.select(token.has_input, *pair) for pair in zip(moved, stored, strict=True)]


class Polyphase(Engine):
    """For each row of pilots, one output row for each phase; `clocks_per_sample` is per output."""

    def __init__(self, design: FixedPolyphase, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        m = self.module
        *first, last = design.stages
        folding = choose_folding(last, clocks_per_sample, 1 if first else 2)
        m.submodules.interpolator = interpolator = Filter(design, last, channels, folding)
        wiring.connect(m, interpolator.o, wiring.flipped(self.o))
        filters = [interpolator]
        if first:
            folding = choose_folding(first[0], clocks_per_sample * len(last.weights), 1)
            m.submodules.prefilter = prefilter = Filter(
                design, first[0], channels, folding, channels
            )
            m.d.comb += [
                interpolator.i.payload.eq(prefilter.o.payload),
                interpolator.i.valid.eq(prefilter.o.valid),
                prefilter.o.ready.eq(interpolator.i.ready),
            ]
            filters.insert(0, prefilter)
        wiring.connect(m, wiring.flipped(self.i), filters[0].i)
        m.d.comb += self.saturated.eq(Cat(stage.saturated for stage in filters).any())
        for stage in filters:
            self.inventory += stage.inventory
        self.figures = Figures(
            latency=sum(stage.figures.latency for stage in filters),
            clocks_per_row=max(stage.figures.clocks_per_row for stage in filters),
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=sum(stage.figures.state_bits for stage in filters),
        )
