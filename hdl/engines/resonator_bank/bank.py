"""The resonator bank in hardware: bit for bit `fadecore.model.engines.resonator_bank`.

The RAM holds each channel's states already rotated for the next sample, and their sum c x. The
innovation is then known as soon as a sample arrives, and one pass over the sections does all
the rest. So the sections can run side by side, in lanes, or one after another, in steps.

Where multipliers are short, every section has a lane, so that its coefficients are constants and
their products can be shifts and adds. I and Q can then still take turns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from amaranth.lib import wiring

from fadecore.hdl.blocks import flow
from fadecore.hdl.blocks.coefficients import ShiftsAndAdds
from fadecore.hdl.blocks.counters import tally
from fadecore.hdl.blocks.datapath import Datapath, Figures
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, any_in
from fadecore.hdl.blocks.sequencer import Sequencer
from fadecore.hdl.blocks.shift_add import SignedSum, shift_add
from fadecore.hdl.blocks.state_ram import StateRam
from fadecore.model.engines.resonator_bank import FixedResonatorBank

from .folding import BankFolding, choose_folding

_STATE_READ_TIME = 3
"""The states are read this much later than their sum: a clock for the innovation, and two for its
product with the gain, which they then meet without a delay line."""


class ResonatorBank(Datapath):
    """One beat on `o`, with every output in it, for each beat on `i`.

    Parameters:
        design: the coefficients and formats.
        channels: those that share the datapath; each has its states in RAM.
        clocks_per_sample: the most that a sample may take. The smallest such folding is chosen.
        folding: one to use instead. With "imaginary" coefficients in its lanes, read-outs are
            complex.
        side_streams: further ports, for a subclass.
        spare: the most multipliers for products by constants; the rest are shifts and adds.

    Latency is the RAM's read, the innovation, the correction, the read-out and the queue: see
    `figures`. A channel's next sample waits until its state is back in RAM. With fewer channels
    than `figures.full_rate_channels`, that wait sets the rate.
    """

    def __init__(
        self,
        design: FixedResonatorBank,
        channels: int,
        clocks_per_sample: int,
        folding: BankFolding | None = None,
        side_streams: Mapping[str, wiring.Member] | None = None,
        *,
        spare: int | None = None,
    ) -> None:
        super().__init__(design.formats["input"], design.outputs, side_streams)
        m, self._design = self.module, design
        self.folding = folding = folding or choose_folding(design, clocks_per_sample, spare=spare)
        self.token = token = Sequencer(
            m,
            self.i,
            design.formats["input"].fraction,
            self.inventory,
            channels=channels,
            steps=folding.steps,
            interval=folding.interval,
            parts=folding.parts,
        )
        self._coefficients: dict[tuple[int, str, int], Operand] = {}
        pipeline, state = token.pipeline, design.formats["state"]

        samples = dict(zip("iq", token.sample, strict=True))
        sum_address, is_last = token.channel, token.last_step
        if folding.parts == 2:
            # "x" stands for I in one token, and for Q in the next.
            samples = {"x": pipeline.select(token.last_part, samples["q"], samples["i"])}
            sum_address, is_last = token.address, token.last_part
        words = channels * folding.parts
        sum_range = any_in(state, len(design.rotation) + 1)
        sums = StateRam(pipeline, "sums", dict.fromkeys(samples, sum_range), words)
        fields = [
            f"{side}{lane}_{part}"
            for part in samples
            for lane in range(len(folding.lanes))
            for side in ("u" if lane == 0 and folding.steps == 1 else "uv")
        ]
        # Each u is ready a whole shear before its v. With a RAM of their own they need not wait for
        # it in flip-flops, which are what a small device runs out of.
        groups = {"states": fields}
        if folding.has_adders:
            groups = {f"{side}_states": [f for f in fields if f[0] == side] for side in "uv"}
        states = [
            StateRam(pipeline, name, dict.fromkeys(own, any_in(state)), words * folding.steps)
            for name, own in groups.items()
        ]
        expected = sums.read(sum_address, token.fresh, 0)
        operands: dict[str, Operand] = {}
        for ram in states:
            operands |= ram.read(token.address, token.fresh, _STATE_READ_TIME)
        self.corrected: dict[str, Operand] = {}
        """The states that the read-outs take, by side, lane and part, such as "u0_i"."""
        terms = {}
        for part, sample in samples.items():
            expected[part], terms[part] = self._component(part, sample, expected[part], operands)
        results = {name: self._output(name, terms) for name in design.outputs}
        if folding.parts == 2:
            results = self._paired(results)

        # Clocks from one sample of a channel until its next may start: one more than it takes to
        # write either RAM, counted from when that one is read.
        last_token = (folding.steps * folding.parts - 1) * folding.interval
        loop = 1 + max(
            last_token + sums.write(sum_address, expected, token.last_step),
            *(
                ram.write(token.address, {field: operands[field] for field in own})
                - _STATE_READ_TIME
                for ram, own in zip(states, groups.values(), strict=True)
            ),
        )
        loop += -loop % folding.interval
        busy_clocks = last_token + folding.interval
        allowed, latency = self.emit(token, results, is_last, clocks_per_sample=busy_clocks)
        if folding.clocks > busy_clocks:
            allowed &= flow.pace(m, "sample", folding.clocks, token.started)
        if channels * folding.clocks < loop:
            # Two clocks early: one for the tally, and one from `started` to the first token.
            done = pipeline.strobe(loop - last_token - 2, is_last)
            allowed &= tally(
                m,
                "idle_channels",
                limit=channels,
                initial=channels,
                increment=done,
                decrement=token.started,
            )
        m.d.comb += [token.allowed.eq(allowed), self.saturated.eq(pipeline.finish())]
        self.figures = Figures(
            latency=latency,
            clocks_per_period=max(channels * folding.clocks, loop),
            full_rate_channels=-(-loop // folding.clocks),
            multipliers=len(self.inventory.multipliers),
            state_bits=sums.bits + sum(ram.bits for ram in states),
            pause=folding.clocks - busy_clocks,
        )

    def _component(
        self, part: str, sample: Operand, expected: Operand, states: dict[str, Operand]
    ) -> tuple[Operand, dict[str, list[Operand]]]:
        """The arithmetic for I or Q. Updates `states`; returns their sum and read-outs' terms."""
        token, folding, formats = self.token, self.folding, self._design.formats
        pipeline = token.pipeline
        pool = Multipliers(pipeline, f"multiplier_{part}", folding.products)
        fields = {field: (field[0], int(field[1:-2])) for field in states if field[-1] == part}

        def product(use: str, field: str, operand: Operand) -> Operand:
            side, lane = fields[field]
            factor = self._coefficient(lane, f"{use}_{side}", operand.time)
            return pool.multiply(f"{use}_{field}", operand, factor)

        def in_adders(use: str) -> dict[str, ShiftsAndAdds]:
            own = {f: folding.lanes[lane][f"{use}_{side}"] for f, (side, lane) in fields.items()}
            return {field: each for field, each in own.items() if isinstance(each, ShiftsAndAdds)}

        def update(use: str, targets: Sequence[str], operand: Operand) -> None:
            """Add a multiple of `operand` to each of the states `targets`."""
            added = {field: each for field, each in in_adders(use).items() if field in targets}
            rows = [[each] for each in added.values()]
            sums = shift_add(pipeline, f"{use}_{targets[0]}", [operand], rows)
            changes = dict(zip(added, sums, strict=True))
            for field in targets:
                change, is_negated = changes.get(field) or SignedSum(product(use, field, operand))
                states[field] = pipeline.requantise(
                    f"{field}_after_{use}",
                    change,
                    formats["state"],
                    onto=states[field],
                    subtract=is_negated,
                )

        difference = pipeline.add(f"difference_{part}", sample, expected, subtract=True)
        innovation = pipeline.requantise(f"innovation_{part}", difference, formats["innovation"])
        update("correction", list(fields), innovation)
        self.corrected |= {field: self._multiplicand(states[field]) for field in fields}
        resonators = [(f"u{field[1:]}", field) for field in fields if field[0] == "v"]
        for u, v in resonators:
            update("shear", [u], self.corrected[v])
        for u, v in resonators:
            update("shear", [v], self._multiplicand(states[u]))
        uses = (f"{name}{kind}" for name in self._design.outputs for kind in ("", "_imaginary"))
        added = {use: in_adders(use) for use in uses if f"{use}_u" in folding.lanes[0]}
        outputs = {
            use: [
                product(use, field, self.corrected[field]) for field in fields if field not in own
            ]
            for use, own in added.items()
        }
        # The read-outs are one matrix, so that they share adders.
        rows = {
            use: [own.get(field) for field in fields]
            for use, own in added.items()
            if any(each.constant for each in own.values()) or not outputs[use]
        }
        inputs = [self.corrected[field] for field in fields]
        sums = shift_add(pipeline, f"readout_{part}", inputs, list(rows.values()))
        for use, total in zip(rows, sums, strict=True):
            outputs[use].append(total.resolved(pipeline, f"{use}_{part}"))
        pool.finish()
        summed = [states[field] for field in fields if field[0] == "u"]
        return self._total(f"expected_{part}", summed), outputs

    def _total(self, name: str, terms: Sequence[Operand]) -> Operand:
        """The sum over all lanes and steps."""
        token = self.token
        across_lanes = token.pipeline.sum(f"{name}_tree", terms)
        return token.pipeline.accumulate(
            f"{name}_total", across_lanes, token.first_step, self.folding.steps
        )

    def _multiplicand(self, state: Operand) -> Operand:
        if not (bits := self._design.dropped_bits):
            return state
        top = state.value[bits:].as_signed()
        return replace(
            state,
            value=top,
            low=state.low >> bits,
            high=state.high >> bits,
            fraction=state.fraction - bits,
        )

    def _output(
        self, name: str, by_part: Mapping[str, Mapping[str, list[Operand]]]
    ) -> list[Operand]:
        """Sum and round one output, from the terms of the states' real and imaginary parts."""
        pipeline, imaginary = self.token.pipeline, f"{name}_imaginary"
        parts = []
        for (part, own), other in zip(by_part.items(), reversed([*by_part.values()]), strict=True):
            terms = own[name]
            if imaginary in other:
                # Each state's complex product comes first, then each section's sum, with a lone DC
                # state left to the end. So the fewest wide sums have to cross the chip.
                terms = [
                    pipeline.add(f"{name}_{part}_complex", a, b, subtract=part == "i")
                    for a, b in zip(terms, other[imaginary], strict=True)
                ][::-1]
            parts.append(self._total(f"{name}_{part}", terms))
        return [
            pipeline.requantise(
                f"{name}_{part}", exact, self._design.outputs[name], when=self.token.last_step
            )
            for part, exact in zip(by_part, parts, strict=True)
        ]

    def _paired(self, results: Mapping[str, list[Operand]]) -> dict[str, list[Operand]]:
        """Where I and Q take turns: each output of the token before, and of this one."""
        pipeline, time = self.token.pipeline, max(own.time for (own,) in results.values())
        paired = {}
        for name, (own,) in results.items():
            late = replace(own, value=pipeline.at(own, time), time=time, hold=1)
            paired[name] = [pipeline.latch(f"{name}_i", late, self.token.last_step), late]
        return paired

    def _coefficient(self, lane: int, use: str, time: int) -> Operand:
        """One serves both I and Q."""
        if (lane, use, time) not in self._coefficients:
            self._coefficients[lane, use, time] = self.folding.lanes[lane][use].operand(
                self.token.pipeline, f"{use}{lane}", self.token.step, time
            )
        return self._coefficients[lane, use, time]
