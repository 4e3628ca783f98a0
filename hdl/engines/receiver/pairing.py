"""The pairing unit: under transmit diversity, it gives each element its partner's share."""

import numpy as np
from amaranth import Module, Mux, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.datapath import samples_layout
from fadecore.hdl.blocks.discarding import new_module
from fadecore.hdl.blocks.flow import Fifo, feed, moves
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.blocks.pipeline import one_of
from fadecore.model.arrays import Integers
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.jobs import PairingEntry, Role

from .equaliser import beat_formats, paired_formats
from .processor.sequencing import WORD
from .walker import Walker

_SLACK = 12
"""Places besides those between two partners: the FIFOs' own latencies."""


class PairingUnit(wiring.Component):
    """Takes an entry of `jobs` for each beat of `i`, and gives the `paired_formats` on `o`.

    It passes a beat in every clock, 3 clocks after that beat or its later partner.
    """

    def __init__(self, design: FixedReceiver, entries: Integers, inventory: Inventory) -> None:
        beat, paired = samples_layout(beat_formats(design)), samples_layout(paired_formats(design))
        super().__init__(
            {
                "jobs": In(stream.Signature(WORD)),
                "i": In(stream.Signature(beat)),
                "o": Out(stream.Signature(paired)),
            }
        )
        self._module = m = new_module()
        columns = dict(zip(PairingEntry._fields, entries.T, strict=True))
        m.submodules.walker = walker = Walker({}, columns, inventory)
        feed(m, self.jobs, walker.jobs)
        depth = _SLACK + int(np.diff(np.flatnonzero(columns["role"]), prepend=0).max(initial=0))
        own = data.StructLayout(
            {"beat": beat, "own": paired["own"].shape, "role": Role.SECOND.bit_length()}
        )
        gift = data.StructLayout({name: paired[name].shape for name in ("other", "partner")})
        m.submodules.elements = elements = Fifo(own, depth, inventory)
        gifts = {role: Fifo(gift, depth, inventory) for role in (Role.FIRST, Role.SECOND)}

        entry, takes = walker.o.payload.entry, moves(self.i)
        estimates = [Value.cast(self.i.payload[name]) for name in design.shape.estimates]
        m.d.comb += [
            self.i.ready.eq(elements.i.ready & walker.o.valid),
            walker.o.ready.eq(elements.i.ready & self.i.valid),
            elements.i.valid.eq(self.i.valid & walker.o.valid),
            elements.i.payload.beat.eq(self.i.payload),
            elements.i.payload.own.eq(one_of(entry.port, estimates)),
            elements.i.payload.role.eq(entry.role),
        ]
        m.d.sync += walker.resumes.eq(takes & walker.o.payload.is_last)

        element, needs = elements.o.payload, elements.o.payload.role
        is_complete, received = needs == Role.ALONE, 0
        for role, fifo in gifts.items():
            m.submodules[f"from_{role.name.lower()}"] = fifo
            is_needed = needs == Role.FIRST + Role.SECOND - role
            m.d.comb += [
                fifo.i.valid.eq(takes & (entry.role == role)),
                fifo.i.payload.other.eq(one_of(entry.other_port, estimates)),
                fifo.i.payload.partner.eq(self.i.payload.data),
                fifo.o.ready.eq(is_needed & elements.o.valid & self.o.ready),
            ]
            is_complete |= is_needed & fifo.o.valid
            received |= Mux(is_needed, Value.cast(fifo.o.payload), 0)
        m.d.comb += [self.o.payload[name].eq(element.beat[name]) for name, _ in beat]
        m.d.comb += [self.o.payload[name].eq(data.View(gift, received)[name]) for name, _ in gift]
        m.d.comb += [
            self.o.payload.own.eq(element.own),
            self.o.payload.role[0].eq(needs),
            self.o.valid.eq(elements.o.valid & is_complete),
            elements.o.ready.eq(self.o.ready & is_complete),
        ]
        inventory.select_bits += gift.size * (1 + len(estimates))

    def elaborate(self, platform: object) -> Module:
        return self._module
