"""Block projection in hardware: bit for bit `fadecore.model.block_projection`.

Both matrix products are one component. It has two banks of RAM, and fills one while it works on
the other, so blocks follow each other without a gap.
"""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.memory import ReadPort, WritePort

from fadecore.model.block_projection import FixedBlockProjection
from fadecore.model.filter_chain import Stage

from .counters import count, tally
from .engine import Engine, Figures
from .filter_stage import Folding, choose_folding, emit_dot_products
from .inventory import Ram
from .pipeline import Word, any_in, constant
from .sequencer import Sequencer
from .state_ram import scratch_memory

_LOAD_LATENCY = 2
"""Clocks from a block's last sample until its work can start."""
_HANDOVER = 8
"""Clocks that are enough for a bank to pass from its reader to its writer and back."""
_USUAL_LATENCY = 24


class MatrixProduct(Engine):
    """Takes a block of rows, and gives a row for each phase of `stage`, whose oldest tap is first.

    With `pace`, blocks start at least that many clocks apart.
    """

    def __init__(
        self,
        design: FixedBlockProjection,
        stage: Stage,
        channels: int,
        folding: Folding,
        pace: int | None = None,
    ) -> None:
        self._source = source = design.formats[stage.source]
        super().__init__(source, {stage.target: design.formats[stage.target]})
        self._channels, self._folding, (phases, self._rows) = channels, folding, stage.weights.shape
        m = self.module
        work = stream.Signature(data.ArrayLayout(1, 0)).create(path=["work"])
        token = Sequencer(
            m,
            work,
            0,
            self.inventory,
            channels=channels,
            steps=folding.steps,
            parts=folding.parts,
            phases=phases,
        )
        clocks = channels * phases * folding.clocks
        is_token = token.pipeline.strobe(0)
        is_read = is_token & count(m, "token", clocks, is_token).is_last
        starts = work.valid & work.ready
        started = count(m, "started", channels, starts)

        address_bits = 1 + (folding.steps - 1).bit_length()
        lanes = Ram(2 * source.bits, channels << address_bits)
        memories = [scratch_memory(lanes, self.inventory) for _ in folding.lanes]
        for lane, memory in enumerate(memories):
            m.submodules[f"lane{lane}"] = memory
        is_loaded = self._load([memory.write_port() for memory in memories], is_read)
        has_block = tally(
            m, "full", limit=2, initial=0, give=is_loaded, take=starts & started.is_last
        )
        is_due = self._pace(pace, starts & started.is_first)
        m.d.comb += work.valid.eq(has_block & (is_due | ~started.is_first))

        counts = [word.value for word in (token.step, token.channel) if not word.is_constant]
        address = Cat(count(m, "read_bank", 2, is_read).value, counts)
        taps = self._taps(token, [memory.read_port() for memory in memories], address)
        latency = emit_dot_products(self, token, design, stage, folding, taps)
        self.inventory.counter_bits += (clocks * channels * self._rows).bit_length() + address_bits
        self.figures = Figures(
            latency=_LOAD_LATENCY + latency,
            clocks_per_period=max(clocks, pace or 0),
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=lanes.width * lanes.depth * len(memories),
        )

    def _load(self, ports: Sequence[WritePort], is_read: Value) -> Signal:
        """Write the input into a free bank. Returns a pulse at a block's last write."""
        m, folding = self.module, self._folding
        taken = self.i.valid & self.i.ready
        channel = count(m, "load_channel", self._channels, taken)
        ends_row = taken & channel.is_last
        ends_block = ends_row & count(m, "load_row", self._rows, ends_row).is_last
        m.d.comb += self.i.ready.eq(
            tally(m, "free", limit=2, initial=2, give=is_read, take=ends_block)
        )

        lane, step = Signal(len(ports), init=1), Signal(range(folding.steps + 1))
        with m.If(ends_block):
            m.d.sync += [lane.eq(1), step.eq(0)]
        with m.Elif(ends_row):
            m.d.sync += [lane.eq(Cat(lane[-1], lane[:-1])), step.eq(step + lane[-1])]
        step_bits = step[: (folding.steps - 1).bit_length()]
        place = Cat(count(m, "load_bank", 2, ends_block).value, step_bits, channel.value)
        address = Signal(len(place), reset_less=True, name="load_address")
        sample = Signal(2 * self._source.bits, reset_less=True, name="load_sample")
        writing, is_loaded = Signal(len(ports)), Signal()
        m.d.sync += [
            address.eq(place),
            sample.eq(self.i.payload),
            writing.eq(lane & taken.replicate(len(ports))),
            is_loaded.eq(ends_block),
        ]
        for port, enable in zip(ports, writing, strict=True):
            m.d.comb += [port.addr.eq(address), port.data.eq(sample), port.en.eq(enable)]
        self.inventory.register_bits += len(address) + len(sample) + 2 * len(ports)
        return is_loaded

    def _pace(self, clocks: int | None, starts_block: Value) -> Value:
        is_due = Signal(init=1)
        if clocks is not None:
            m, remaining = self.module, Signal(range(clocks))
            with m.If(starts_block):
                m.d.sync += [remaining.eq(clocks - 1), is_due.eq(0)]
            with m.Elif(~is_due):
                m.d.sync += [remaining.eq(remaining - 1), is_due.eq(remaining == 1)]
        return is_due

    def _taps(
        self, token: Sequencer, ports: Sequence[ReadPort], address: Value
    ) -> dict[str, list[Word]]:
        pipeline, folding, bits = token.pipeline, self._folding, self._source.bits
        taps: dict[str, list[Word]] = {"i": [], "q": []}
        for lane, port in enumerate(ports):
            self.module.d.comb += port.addr.eq(address)
            for index, part in enumerate("iq"):
                value = port.data.word_select(index, bits).as_signed()
                word = pipeline.register(
                    f"tap{lane}_{part}", replace(any_in(self._source), value=value, time=1)
                )
                # Past the last tap nothing was written, and even zero times unknown is unknown.
                if (folding.steps - 1) * len(ports) + lane >= self._rows:
                    word = pipeline.select(token.last_step, constant(0, word.fraction), word)
                taps[part].append(word)
        if folding.parts == 1:
            return taps
        pairs = zip(taps["q"], taps["i"], strict=True)
        return {"iq": [pipeline.select(token.last_part, *pair) for pair in pairs]}


class BlockProjection(Engine):
    """For each block of pilot rows, a row for each symbol; `clocks_per_sample` is per output."""

    def __init__(self, design: FixedBlockProjection, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        fit, expand = (stage._replace(weights=stage.weights[:, ::-1]) for stage in design.stages)
        (dimension, pilots), block = fit.weights.shape, len(expand.weights)
        spare = channels * block * clocks_per_sample - _USUAL_LATENCY - _HANDOVER
        fit_folding = choose_folding(fit, max(1, spare // (channels * dimension + 1)), 1)
        projection = MatrixProduct(design, fit, channels, fit_folding)

        # In a short block the first product can be the slower. The second then keeps a steady
        # pace that is safe, so that the rate is a known one.
        folding = choose_folding(expand, clocks_per_sample, 1)
        fitting = projection.figures.clocks_per_period + projection.figures.latency
        pace = max(fitting, channels * pilots) + _HANDOVER
        is_paced = pace > channels * block * folding.clocks
        synthesis = MatrixProduct(design, expand, channels, folding, pace if is_paced else None)

        self.chain({"projection": projection, "synthesis": synthesis})
        waiting = (channels * dimension - 1) * fit_folding.clocks
        self.figures = replace(
            self.figures,
            latency=self.figures.latency + waiting,
            clocks_per_period=synthesis.figures.clocks_per_period,
        )
