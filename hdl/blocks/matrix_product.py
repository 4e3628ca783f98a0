"""A constant matrix times each block of rows.

It has banks of RAM, and fills one while it works on another, so blocks follow without a gap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Signal, Value
from amaranth.lib.memory import ReadPort, WritePort

from fadecore.model.engines.filter_chain import Stage
from fadecore.model.fixed_point.formats import Format

from . import flow
from .counters import count, tally
from .datapath import Datapath, Figures
from .filter_stage import FilterFolding, emit_dot_products, fold
from .inventory import Ram
from .pipeline import Operand, any_in, constant
from .sequencer import Sequencer
from .state_ram import scratch_memory

_LOAD_LATENCY = 2
"""Clocks from a block's last sample until its work can start: its write, and the tally."""


class MatrixProduct(Datapath):
    """Takes a block of rows on `i`, and gives a row on `o` for each phase of `stage`.

    Parameters:
        formats: those that `stage` names.
        stage: the matrix, here with its oldest tap first.
        channels: the samples in a row.
        folding: how a phase's taps share the multipliers.
        rows: the rows in a block, for a stage with `starts`; otherwise they are as many as its
            taps.
        pace: the least clocks from the start of one block to that of the next.
        banks: blocks that the RAM holds; a power of two.

    Latency counts from a block's last sample: `_LOAD_LATENCY`, and then one dot product.
    """

    def __init__(
        self,
        formats: Mapping[str, Format],
        stage: Stage,
        channels: int,
        folding: FilterFolding,
        *,
        rows: int | None = None,
        pace: int | None = None,
        banks: int = 2,
    ) -> None:
        self._format = source = formats[stage.source]
        super().__init__(source, {stage.target: formats[stage.target]})
        m, phases, work = self.module, len(stage.codes), flow.empty_stream()
        self._rows, self._lanes = rows or stage.codes.shape[1], len(folding.lanes)
        self._channels, self._banks = channels, banks
        self._depth_bits = (-(-self._rows // self._lanes) - 1).bit_length()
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
        starts = flow.moves(work)
        started = count(m, "started", channels, starts)

        lanes = Ram(2 * source.bits, channels * banks << self._depth_bits)
        memories = [scratch_memory(lanes, self.inventory) for _ in folding.lanes]
        for lane, memory in enumerate(memories):
            m.submodules[f"lane{lane}"] = memory
        bank = count(m, "read_bank", banks, is_read).value
        if stage.starts is None or self._rows == stage.codes.shape[1]:
            places, row = [token.step] * self._lanes, None
        else:
            places, row, folding = self._slide(token, stage, formats[stage.coefficients], folding)
        time = places[0].time
        is_freed = is_read
        for clock in range(time):
            is_freed, earlier = Signal(name=f"is_read_t{clock + 1}"), is_freed
            m.d.sync += is_freed.eq(earlier)

        is_loaded = self._load([memory.write_port() for memory in memories], is_freed)
        has_block = tally(
            m,
            "full",
            limit=banks,
            initial=0,
            increment=is_loaded,
            decrement=starts & started.is_last,
        )
        is_due = flow.pace(m, "block", pace, starts & started.is_first) if pace else 1
        m.d.comb += work.valid.eq(has_block & (is_due | ~started.is_first))

        ports = [memory.read_port() for memory in memories]
        outer = [
            token.pipeline.at(operand, time)
            for operand in (token.pipeline.entering(bank), token.channel)
        ]
        for port, place in zip(ports, places, strict=True):
            inner = (place.value | Const(0, self._depth_bits + 1))[: self._depth_bits]
            m.d.comb += port.addr.eq(Cat(outer[0], [inner] * bool(self._depth_bits), outer[1]))
        taps = self._taps(token, folding, ports, time + 1)
        latency = emit_dot_products(self, token, formats, stage, folding, taps, row=row)
        self.inventory.counter_bits += (clocks * channels * self._rows).bit_length()
        self.inventory.counter_bits += len(bank) + self._depth_bits
        self.figures = Figures(
            latency=_LOAD_LATENCY + latency,
            clocks_per_period=max(clocks, pace or 0),
            full_rate_channels=1,
            multipliers=len(self.inventory.multipliers),
            state_bits=lanes.width * lanes.depth * len(memories),
        )

    def _slide(
        self, token: Sequencer, stage: Stage, number_format: Format, folding: FilterFolding
    ) -> tuple[list[Operand], Operand, FilterFolding]:
        """For a window that moves along the block: each lane's address, and the weights' row.

        Row r is in lane r modulo the lane count, so the weights rotate among the lanes instead.
        """
        assert stage.starts is not None
        pipeline, lanes, taps = token.pipeline, self._lanes, stage.codes.shape[1]
        span = lanes * folding.steps
        firsts = np.clip(stage.starts, 0, max(0, self._rows - span))
        windows = np.zeros((len(firsts), span), np.int64)
        for window, weights, shift in zip(windows, stage.codes, stage.starts - firsts, strict=True):
            window[shift : shift + taps] = weights
        rotated = [
            np.roll(window.reshape(-1, lanes), first, axis=1).ravel()
            for window, first in zip(windows, firsts, strict=True)
        ]
        distinct, chosen = np.unique(rotated, axis=0, return_inverse=True)

        def by_phase(name: str, codes: np.ndarray) -> Operand:
            return pipeline.register(
                name, pipeline.lookup(f"{name}_rom", codes.tolist(), 0, token.phase, 1)
            )

        base, rotation = by_phase("base", firsts // lanes), by_phase("rotation", firsts % lanes)
        if not token.step.is_constant:
            base = pipeline.add("stepped_base", base, token.step)
        places = [
            pipeline.combine(f"place{lane}", lambda b, t, lane=lane: b + (lane < t), base, rotation)
            for lane in range(lanes)
        ]
        row = by_phase("weight_row", chosen.ravel())
        return places, row, fold(distinct.tolist(), number_format, lanes, folding.parts)

    def _load(self, ports: Sequence[WritePort], is_freed: Value) -> Signal:
        """Write the input into a free bank. Returns a pulse at a block's last write."""
        m, taken = self.module, flow.moves(self.i)
        channel = count(m, "load_channel", self._channels, taken)
        ends_row = taken & channel.is_last
        ends_block = ends_row & count(m, "load_row", self._rows, ends_row).is_last
        m.d.comb += self.i.ready.eq(
            tally(
                m,
                "free",
                limit=self._banks,
                initial=self._banks,
                increment=is_freed,
                decrement=ends_block,
            )
        )

        lane, step = Signal(len(ports), init=1), Signal(self._depth_bits + 1)
        with m.If(ends_block):
            m.d.sync += [lane.eq(1), step.eq(0)]
        with m.Elif(ends_row):
            m.d.sync += [lane.eq(Cat(lane[-1], lane[:-1])), step.eq(step + lane[-1])]
        bank = count(m, "load_bank", self._banks, ends_block).value
        place = Cat(bank, step[: self._depth_bits], channel.value)
        address = Signal(len(place), reset_less=True, name="load_address")
        sample = Signal(2 * self._format.bits, reset_less=True, name="load_sample")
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

    def _taps(
        self, token: Sequencer, folding: FilterFolding, ports: Sequence[ReadPort], time: int
    ) -> dict[str, list[Operand]]:
        pipeline = token.pipeline
        taps: dict[str, list[Operand]] = {"i": [], "q": []}
        for lane, port in enumerate(ports):
            for index, part in enumerate("iq"):
                value = port.data.word_select(index, self._format.bits).as_signed()
                operand = pipeline.register(
                    f"tap{lane}_{part}", replace(any_in(self._format), value=value, time=time)
                )
                # Past the last row nothing was written, and even zero times unknown is unknown.
                if (folding.steps - 1) * len(ports) + lane >= self._rows:
                    operand = pipeline.select(
                        token.last_step, constant(0, operand.fraction), operand
                    )
                taps[part].append(operand)
        if folding.parts == 1:
            return taps
        pairs = zip(taps["q"], taps["i"], strict=True)
        return {"iq": [pipeline.select(token.last_part, *pair) for pair in pairs]}
