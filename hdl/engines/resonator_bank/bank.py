"""The resonator bank in hardware: bit for bit `fadecore.model.engines.resonator_bank`.

The RAM holds each channel's states already turned for the next sample, and their sum c x. The
innovation is then known as soon as a sample arrives, and one pass over the sections does all
the rest. So the sections can run side by side, in lanes, or one after another, in steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fadecore.hdl.blocks.counters import tally
from fadecore.hdl.blocks.datapath import Engine, Figures
from fadecore.hdl.blocks.multipliers import Multipliers, needs_multiplier
from fadecore.hdl.blocks.pipeline import Word, any_in
from fadecore.hdl.blocks.sequencer import Sequencer
from fadecore.hdl.blocks.state_ram import StateRam
from fadecore.model.engines.resonator_bank import FixedResonatorBank

_LANE_COST = 1.5
"""The logic of one lane, for I and Q, in multipliers' worth of chip area."""
_STATE_READ_TIME = 3
"""The states are read this much later than their sum, to meet the gain's product."""

Tables = dict[str, list[int]]
"""One lane's coefficients by use, each with a code for every step."""


class Folding(NamedTuple):
    """`lanes` take a token every `interval` clocks, and a sample is `steps` tokens."""

    lanes: list[Tables]
    steps: int
    interval: int
    products: int
    """In one token, for I alone; Q has as many."""

    @property
    def clocks(self) -> int:
        return self.steps * self.interval

    @property
    def multipliers(self) -> int:
        return -(-self.products // self.interval)


def _lane_tables(design: FixedResonatorBank, sections: range) -> Tables:
    """Section 0 is the DC state, which has no v. Sections past the last are all zeros."""

    def table(codes: list[int]) -> list[int]:
        return [codes[section] if section < len(codes) else 0 for section in sections]

    tables = {}
    for name, vector in {"gain": design.gain, **design.readouts}.items():
        codes = vector.tolist()
        tables[f"{name}_u"] = table([codes[0], *codes[1::2]])
        tables[f"{name}_v"] = table([0, *codes[2::2]])
    rotation = [0, *design.rotation.tolist()]
    return tables | {"shear_u": table([-k for k in rotation]), "shear_v": table(rotation)}


def fold(design: FixedResonatorBank, lanes: int, interval: int = 1) -> Folding:
    steps = -(-(len(design.rotation) + 1) // lanes)
    tables = [_lane_tables(design, range(lane, lanes * steps, lanes)) for lane in range(lanes)]
    products = sum(needs_multiplier(codes) for lane in tables for codes in lane.values())
    return Folding(tables, steps, interval, products)


def _foldings(design: FixedResonatorBank) -> Iterator[Folding]:
    for lanes in range(1, len(design.rotation) + 2):
        fastest = fold(design, lanes)
        for interval in range(1, max(1, fastest.products) + 1):
            yield fastest._replace(interval=interval)


def choose_folding(design: FixedResonatorBank, clocks_per_sample: int) -> Folding:
    """The smallest folding that is fast enough. More clocks never give more multipliers."""

    def area(folding: Folding) -> float:
        return 2 * folding.multipliers + _LANE_COST * len(folding.lanes)

    best, *slower = sorted(_foldings(design), key=lambda folding: (folding.clocks, area(folding)))
    for folding in slower:
        is_better = area(folding) < area(best) and folding.multipliers <= best.multipliers
        if folding.clocks <= clocks_per_sample and is_better:
            best = folding
    return best


class ResonatorBank(Engine):
    """One output beat, with every output in it, for each input beat.

    A channel's next sample waits until its state is back in RAM. With fewer channels than
    `figures.full_rate_channels`, that wait sets the rate.
    """

    def __init__(
        self,
        design: FixedResonatorBank,
        channels: int,
        clocks_per_sample: int,
        folding: Folding | None = None,
    ) -> None:
        super().__init__(design.formats["input"], design.outputs)
        m, self._design = self.module, design
        self.folding = folding = folding or choose_folding(design, clocks_per_sample)
        self._token = token = Sequencer(
            m,
            self.i,
            design.formats["input"].fraction,
            self.inventory,
            channels=channels,
            steps=folding.steps,
            interval=folding.interval,
        )
        self._coefficients: dict[tuple[int, str, int], Word] = {}
        pipeline, state = token.pipeline, design.formats["state"]

        sum_range = any_in(state, len(design.rotation) + 1)
        sums = StateRam(pipeline, "sums", dict.fromkeys("iq", sum_range), channels)
        fields = [
            f"{side}{lane}_{part}"
            for part in "iq"
            for lane in range(len(folding.lanes))
            for side in ("u" if lane == 0 and folding.steps == 1 else "uv")
        ]
        states = StateRam(
            pipeline, "states", dict.fromkeys(fields, any_in(state)), channels * folding.steps
        )
        expected = sums.read(token.channel, token.fresh, 0)
        words = states.read(token.address, token.fresh, _STATE_READ_TIME)
        results: dict[str, list[Word]] = {name: [] for name in design.outputs}
        for part, sample in zip("iq", token.sample, strict=True):
            expected[part], outputs = self._component(part, sample, expected[part], words)
            for name, word in outputs.items():
                results[name].append(word)

        # Clocks from one sample of a channel until its next may start.
        last_token = folding.clocks - folding.interval
        loop = 1 + max(
            last_token + sums.write(token.channel, expected, token.last_step),
            states.write(token.address, words) - _STATE_READ_TIME,
        )
        loop += -loop % folding.interval
        allowed, latency = self.emit(
            token, results, token.last_step, clocks_per_sample=folding.clocks
        )
        if channels * folding.clocks < loop:
            done = pipeline.strobe(loop - last_token - 2, token.last_step)
            allowed &= tally(
                m, "idle_channels", limit=channels, initial=channels, give=done, take=token.started
            )
        m.d.comb += [token.allowed.eq(allowed), self.saturated.eq(pipeline.finish())]
        self.figures = Figures(
            latency=latency,
            clocks_per_period=max(channels * folding.clocks, loop),
            full_rate_channels=-(-loop // folding.clocks),
            multipliers=len(self.inventory.multipliers),
            state_bits=sums.bits + states.bits,
        )

    def _component(
        self, part: str, sample: Word, expected: Word, states: dict[str, Word]
    ) -> tuple[Word, dict[str, Word]]:
        """The arithmetic for I or Q. Updates `states`; returns their new sum and the outputs."""
        token, folding, formats = self._token, self.folding, self._design.formats
        pipeline = token.pipeline
        pool = Multipliers(pipeline, f"multiplier_{part}", folding.multipliers)
        fields = {field: (field[0], int(field[1:-2])) for field in states if field[-1] == part}

        def product(use: str, field: str, operand: Word, format_name: str) -> Word:
            side, lane = fields[field]
            factor = self._coefficient(lane, f"{use}_{side}", format_name, operand.time)
            return pool.multiply(f"{use}_{field}", operand, factor)

        def update(field: str, use: str, operand: Word, format_name: str) -> None:
            change = product(use, field, operand, format_name)
            name = f"{field}_after_{use}"
            states[field] = pipeline.requantise(name, change, formats["state"], onto=states[field])

        def total(name: str, terms: list[Word]) -> Word:
            across_lanes = pipeline.sum(f"{name}_{part}_tree", terms)
            name = f"{name}_{part}_total"
            return pipeline.accumulate(name, across_lanes, token.first_step, folding.steps)

        difference = pipeline.add(f"difference_{part}", sample, expected, subtract=True)
        innovation = pipeline.requantise(f"innovation_{part}", difference, formats["innovation"])
        for field in fields:
            update(field, "gain", innovation, "gain")
        corrected = dict(states)
        resonators = [(f"u{field[1:]}", field) for field in fields if field[0] == "v"]
        for u, v in resonators:
            update(u, "shear", states[v], "rotation")
        for u, v in resonators:
            update(v, "shear", states[u], "rotation")
        outputs = {}
        for name, output in self._design.outputs.items():
            terms = [product(name, field, corrected[field], f"{name}_weights") for field in fields]
            outputs[name] = pipeline.requantise(
                f"{name}_{part}", total(name, terms), output, when=token.last_step
            )
        pool.finish()
        return total("expected", [states[field] for field in fields if field[0] == "u"]), outputs

    def _coefficient(self, lane: int, use: str, format_name: str, time: int) -> Word:
        """One ROM serves both I and Q."""
        if (lane, use, time) not in self._coefficients:
            self._coefficients[lane, use, time] = self._token.pipeline.lookup(
                f"{use}{lane}_rom",
                self.folding.lanes[lane][use],
                self._design.formats[format_name].fraction,
                self._token.step,
                time,
            )
        return self._coefficients[lane, use, time]
