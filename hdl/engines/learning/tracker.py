"""The learning tracker in hardware.

    in -> resonator bank, with weights in registers ----------------> out
            | snapshots -> FIFO -+                 ^ at each target
            | targets -----------+-> processor -> next weights, and status

Nothing waits for the processor: samples are paced so that its run always ends in time.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import Out

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.coefficients import ConstantTable, Registers
from fadecore.hdl.blocks.counters import count
from fadecore.hdl.blocks.datapath import complex_layout, stream_of
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.pipeline import Operand, shifted
from fadecore.hdl.engines.microcode.float_processor import FloatProcessor
from fadecore.hdl.engines.resonator_bank.bank import ResonatorBank
from fadecore.hdl.engines.resonator_bank.folding import (
    Lane,
    by_side,
    choose_folding,
    constant_lane,
)
from fadecore.model.engines.learning.fixed_tracker import FixedLearningBank, solver_clocks
from fadecore.model.engines.microcode.instructions import run_clocks
from fadecore.model.engines.resonator_bank.fixed import FixedResonatorBank
from fadecore.model.fixed_point.formats import Format


class LearningBank(ResonatorBank):
    """One beat on `o` for each beat on `i`, with the parameters and latency of `ResonatorBank`.

    If the design has a status, the stream `status` offers a beat after each run of the solver,
    unless the one before was still waiting when that run began.
    """

    def __init__(
        self,
        design: FixedLearningBank,
        channels: int,
        clocks_per_sample: int,
        *,
        spare: int | None = None,
    ) -> None:
        self._learning, reference, formats = design, design.reference, design.formats
        states = len(design.bank.gain)
        self._loads = Operand(Signal(name="loads_weights"), 0, 1)
        self._next_weights = {
            name: [
                Signal(
                    complex_layout(formats[f"{name}_weights"]),
                    reset_less=True,
                    name=f"next_{name}{n}",
                )
                for n in range(states)
            ]
            for name in design.outputs
        }
        budget = solver_clocks(design.routine.slots, states)
        folding = choose_folding(
            design.bank, clocks_per_sample, self._lane, -(-budget // reference.stride), spare
        )
        status = {name: sample.format_in(formats) for name, sample in design.shape.status.items()}
        super().__init__(
            design.bank,
            channels,
            clocks_per_sample,
            folding,
            {"status": Out(stream_of(status))} if status else {},
        )

        is_snapshot, is_target = self._schedule(reference.watched_horizon * channels)
        pipeline, time = self.token.pipeline, max(state.time for state in self.corrected.values())
        assert (folding.steps - 1) * folding.interval + time + run_clocks(
            design.routine.slots
        ) < budget
        starts = Signal(name="solver_starts")
        self.module.d.sync += starts.eq(
            pipeline.strobe(time, is_target) & pipeline.at(self.token.last_step, time)
        )
        pending = self._capture(
            is_snapshot, time, reference.watched_horizon * channels // reference.stride + 2
        )
        solver = self._solve(starts, is_target, pending)
        if status:
            self._report(solver, starts, status)
        state_bits = self.figures.state_bits + pending.bits
        self.figures = replace(
            self.figures, multipliers=len(self.inventory.multipliers), state_bits=state_bits
        )

    def _lane(self, bank: FixedResonatorBank, sections: range) -> Lane:
        """The bank's own, with the read-outs in registers: a real and an imaginary one."""
        lane = constant_lane(bank, sections)
        for name, codes in bank.readouts.items():
            for part, use in enumerate((name, f"{name}_imaginary")):
                initial = by_side((codes * (1 - part)).tolist(), sections, 0)
                updates = by_side(
                    [weight[part] for weight in self._next_weights[name]], sections, None
                )
                for side, values in updates.items():
                    own = bank.formats[f"{name}_weights"]
                    lane[f"{use}_{side}"] = (
                        ConstantTable(initial[side], own.fraction)
                        if all(value is None for value in values)
                        else Registers(
                            initial[side],
                            own,
                            [Const(0) if v is None else v for v in values],
                            self._loads,
                        )
                    )
        return lane

    def _schedule(self, distance: int) -> tuple[Operand, Operand]:
        """Whether a token's sample is a snapshot, and whether a target, `distance` later."""
        m, token, stride = self.module, self.token, self._learning.reference.stride
        # Counting samples as they end keeps these wide counters off the input's handshake.
        pipeline = token.pipeline
        ends = pipeline.strobe(pipeline.interval - 1, token.last_step)
        has_targets = flow.after(m, "before_targets", distance, ends)
        is_target, is_snapshot = Signal(name="is_target"), Signal(name="is_snapshot")
        has_weights = flow.after(m, "before_weights", 1, ends & is_target)
        m.d.comb += [
            is_target.eq(has_targets & count(m, "target", stride, ends & has_targets).is_first),
            is_snapshot.eq(count(m, "snapshot", stride, ends).is_first),
            self._loads.value.eq(is_target & has_weights & token.first_step.value),
        ]
        self.inventory.counter_bits += distance.bit_length() + 2 * stride.bit_length()
        return pipeline.entering(is_snapshot), pipeline.entering(is_target)

    def _kept(
        self, name: str, parts: Sequence[Operand], when: Operand, tokens: int = 1
    ) -> list[Value]:
        """A complex value of the last `tokens` that had `when` set, in the solver's units."""
        m, pipeline = self.module, self.token.pipeline
        formats = [
            self._learning.formats[name] for name in ("input", self._learning.bank.multiplicand)
        ]
        fraction = min(max(each.fraction for each in formats), self._learning.word_fraction)
        shape = signed(self._learning.routine.word_bits - self._learning.word_fraction + fraction)
        chains = []
        for part in parts:
            chain = [
                Signal(shape, reset_less=True, name=pipeline.name(name)) for _ in range(tokens)
            ]
            with m.If(pipeline.strobe(part.time, when)):
                entering = [*chain[1:], shifted(part.value, fraction - part.fraction)]
                m.d.sync += [
                    register.eq(value) for register, value in zip(chain, entering, strict=True)
                ]
            self.inventory.register_bits += tokens * shape.width
            chains.append(chain)
        return [Cat(pair) for pair in zip(*chains, strict=True)]

    def _capture(self, is_snapshot: Operand, time: int, snapshots: int) -> flow.Fifo:
        """A FIFO for this many snapshots. Each goes in word by word, from `time` on."""
        m, token, lanes = self.module, self.token, len(self.folding.lanes)
        fields = dict.fromkeys(field[:-2] for field in self.corrected)
        states = {
            field: self._kept(
                f"snapshot_{field}",
                [self.corrected[f"{field}_{p}"] for p in "iq"],
                is_snapshot,
                self.folding.steps,
            )
            for field in fields
        }
        words = self._kept("snapshot_input", token.sample, is_snapshot)
        for section in range(len(self._learning.bank.rotation) + 1):
            words += [
                states[f"{side}{section % lanes}"][section // lanes]
                for side in ("uv" if section else "u")
            ]
        pending = self.fifo(
            "snapshots", data.ArrayLayout(len(words[0]) // 2, 2), snapshots * len(words)
        )
        is_whole = token.pipeline.strobe(time, is_snapshot) & token.pipeline.at(
            token.last_step, time
        )
        is_next, word = (
            Signal(len(words) - 1, name="snapshot_word_is_next"),
            Signal(len(words[0]), reset_less=True, name="snapshot_word"),
        )
        shifts = Signal(name="snapshot_shifts")
        m.d.sync += [
            is_next.eq(Cat(is_whole, is_next)),
            shifts.eq(is_whole | is_next.any()),
            word.eq(words[0]),
            pending.i.valid.eq(shifts),
        ]
        # The words leave through each other: a multiplexer would gather them from all over a chip.
        with m.If(shifts):
            m.d.sync += [each.eq(later) for each, later in itertools.pairwise(words)]
        m.d.comb += pending.i.payload.eq(word)
        self.inventory.select_bits += len(word) * (len(words) - 1)
        return pending

    def _solve(self, starts: Value, is_target: Operand, pending: flow.Fifo) -> FloatProcessor:
        """The processor takes the target and then its snapshot, and writes the next weights."""
        m, routine = self.module, self._learning.routine
        (target,) = self._kept("target", self.token.sample, is_target)
        wants_target = Signal(name="wants_target")
        word = Mux(wants_target, target, pending.o.payload.as_value())
        bits = len(word) // 2
        widened = Cat(
            Cat(Const(0, routine.word_bits - bits), word.word_select(part, bits)) for part in (0, 1)
        )
        m.submodules.solver = inner = new_module()
        solver = FloatProcessor(
            inner, self.inventory, routine, channels=1, starts=starts, input_word=widened
        )
        m.d.sync += wants_target.eq(starts | (wants_target & ~solver.takes))
        m.d.comb += pending.o.ready.eq(solver.takes & ~wants_target)
        weights = (weight for readout in self._next_weights.values() for weight in readout)
        for gives, weight in zip(solver.gives, weights, strict=False):
            with m.If(gives):
                m.d.sync += [
                    weight[part].eq(solver.output(part, len(weight[part]))) for part in (0, 1)
                ]
            self.inventory.register_bits += 2 * len(weight[0])
        return solver

    def _report(self, solver: FloatProcessor, starts: Value, formats: Mapping[str, Format]) -> None:
        m, is_free = self.module, Signal(name="status_is_free")
        with m.If(starts):
            m.d.sync += is_free.eq(~self.status.valid | self.status.ready)
        for gives, (name, own) in zip(solver.gives[-len(formats) :], formats.items(), strict=True):
            with m.If(gives & is_free):
                m.d.sync += self.status.payload[name][0].eq(solver.output(0, own.bits))
            self.inventory.register_bits += own.bits
        m.d.sync += self.status.valid.eq(
            solver.gives[-1] & is_free | self.status.valid & ~self.status.ready
        )
