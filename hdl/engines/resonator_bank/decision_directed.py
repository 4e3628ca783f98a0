"""Decision-directed tracking in hardware: bit for bit the model of the same name.

A slicer ahead of the resonator bank rotates each sample back by its decision, and a second rotation
after the bank undoes the slip. A channel's next sample waits until its estimate has come round.
"""

from collections.abc import Sequence

from amaranth import Cat, Mux, Value

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.datapath import Datapath, Figures, samples_layout
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, constant
from fadecore.model.engines.resonator_bank.decision_directed import FixedDecisionDirected
from fadecore.model.fixed_point.formats import Format

from .bank import ResonatorBank

_SLIPS = Format(3, 0)
"""A pair of counts of 90 degrees: the slip, and the one that the latest pilot suggested."""


def _rotated(
    pipeline: Pipeline, name: str, sample: Sequence[Operand], quarters: Operand, target: Format
) -> list[Operand]:
    """`sample` times j to the power of `quarters`."""
    is_odd = pipeline.combine(f"{name}_is_odd", lambda q: q[0], quarters)
    negates = [
        pipeline.combine(f"{name}_negates_i", lambda q: q[0] ^ q[1], quarters),
        pipeline.combine(f"{name}_negates_q", lambda q: q[1], quarters),
    ]
    parts = []
    for part, negate, own, other in zip("iq", negates, sample, sample[::-1], strict=True):
        operand = pipeline.register(f"{name}_{part}_swapped", pipeline.select(is_odd, other, own))
        negated = pipeline.add(
            f"{name}_{part}_negated", constant(0, operand.fraction), operand, subtract=True
        )
        chosen = pipeline.register(
            f"{name}_{part}_signed", pipeline.select(negate, negated, operand)
        )
        parts.append(pipeline.requantise(f"{name}_{part}", chosen, target))
    return parts


class _Slicer(Datapath):
    """Takes a sample with its channel's latest estimate and slips; gives it derotated.

    A beat may come every `interval` clocks. `channels` is the row's length, for counting pilots.
    """

    def __init__(self, design: FixedDecisionDirected, channels: int, interval: int) -> None:
        source = design.formats["input"]
        taken = {"sample": source, "estimate": design.formats["estimate"], "slips": _SLIPS}
        super().__init__(taken, {"sample": source, "slips": _SLIPS})
        token, operands = self.start(interval, channels)
        pipeline, (slip, suspected) = token.pipeline, operands["slips"]
        row = count(self.module, "row", design.spacing, token.ends_phase)
        is_pilot = token.hold("is_pilot", row.is_first)

        pool = Multipliers(pipeline, "multiplier", 4)
        real, imag = pool.multiply_complex(
            "match", operands["sample"], operands["estimate"], conjugate=True
        )
        pool.finish()
        sides = [pipeline.add("diagonal", real, imag, subtract=minus) for minus in (False, True)]
        threshold = design.threshold_code
        strong = [
            pipeline.combine("is_strong", lambda v: (v > threshold) | (v < -threshold), side)
            for side in sides
        ]
        decision = pipeline.combine("decision", lambda a, b: Cat((a < 0) ^ (b < 0), a < 0), *sides)

        def next_slip(pilot: Value, q: Value, old: Value, before: Value, *large: Value) -> Value:
            return Mux(pilot & (q == before[:2]) & Cat(large).any(), q, old[:2])

        slip = pipeline.combine("slip", next_slip, is_pilot, decision, slip, suspected, *strong)
        back = pipeline.combine(
            "back", lambda p, s, q: (-Mux(p, s, q))[:2], is_pilot, slip, decision
        )
        slips = [slip, pipeline.select(is_pilot, decision, suspected)]
        sample = _rotated(pipeline, "sample", operands["sample"], back, source)
        self.finish(token, {"sample": sample, "slips": slips})


class _Restorer(Datapath):
    """Rotates the bank's outputs by the slip, at a beat in every clock."""

    def __init__(self, design: FixedDecisionDirected) -> None:
        super().__init__({**design.outputs, "slips": _SLIPS}, design.outputs)
        token, operands = self.start(1)
        slip = operands["slips"][0]
        outputs = design.outputs.items()
        self.finish(
            token, {n: _rotated(token.pipeline, n, operands[n], slip, f) for n, f in outputs}
        )


class DecisionDirected(Datapath):
    """One beat on `o` for each beat on `i`. The parameters are those of `ResonatorBank`.

    Latency is the slicer's, the bank's and the restorer's. With few channels, the way from the
    slicer through the bank and back sets the rate.
    """

    def __init__(
        self,
        design: FixedDecisionDirected,
        channels: int,
        clocks_per_sample: int,
        *,
        spare: int | None = None,
    ) -> None:
        super().__init__(design.formats["input"], design.outputs)
        m, bank = self.module, ResonatorBank(design.bank, channels, clocks_per_sample, spare=spare)
        clocks = bank.folding.clocks
        slicer, restorer = _Slicer(design, channels, clocks), _Restorer(design)
        self.contain({"slicer": slicer, "bank": bank, "restorer": restorer})
        # A channel has one sample under way at most, so `feedback` is never full.
        remembered = samples_layout({"estimate": design.formats["estimate"], "slips": _SLIPS})
        feedback = self.fifo("feedback", remembered, channels)
        # 32 is more than the bank has under way at full rate.
        slips = self.fifo("slips", samples_layout({"slips": _SLIPS}), min(channels, 32))

        # A sample waits for the bank's next tick, and the next one for the slicer's.
        to_bank = slicer.figures.latency + -slicer.figures.latency % bank.folding.interval
        loop = to_bank + bank.figures.latency + feedback.latency
        loop += -loop % clocks
        channel = count(m, "channel", channels, flow.moves(self.i))
        has_history = flow.after(m, "first_row", 1, flow.moves(self.i) & channel.is_last)
        may_start = feedback.o.valid | ~has_history
        m.d.comb += [
            slicer.i.valid.eq(self.i.valid & may_start),
            self.i.ready.eq(slicer.i.ready & may_start),
            feedback.o.ready.eq(flow.moves(self.i) & has_history),
            slicer.i.payload.eq(
                Cat(self.i.payload, Mux(has_history, feedback.o.payload.as_value(), 0))
            ),
            bank.i.valid.eq(slicer.o.valid & slips.i.ready),
            bank.i.payload.eq(slicer.o.payload.sample),
            slicer.o.ready.eq(bank.i.ready & slips.i.ready),
            slips.i.valid.eq(flow.moves(slicer.o)),
            slips.i.payload.eq(slicer.o.payload.slips.as_value()),
            restorer.i.valid.eq(bank.o.valid),
            restorer.i.payload.eq(Cat(bank.o.payload, slips.o.payload)),
            bank.o.ready.eq(restorer.i.ready),
            slips.o.ready.eq(flow.moves(bank.o)),
            feedback.i.valid.eq(flow.moves(bank.o)),
            feedback.i.payload.eq(Cat(bank.o.payload.estimate, slips.o.payload)),
        ]
        flow.feed(m, restorer.o, self.o)
        self.figures = Figures(
            latency=to_bank + bank.figures.latency + restorer.figures.latency,
            clocks_per_period=max(channels * clocks, loop),
            full_rate_channels=loop // clocks,
            multipliers=len(self.inventory.multipliers),
            state_bits=bank.figures.state_bits + feedback.bits,
        )
