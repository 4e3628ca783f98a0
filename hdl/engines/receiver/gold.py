"""The Gold sequence of `model.standards.gold`, as the angles that rotate its QPSK values out."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.inventory import Inventory
from fadecore.model.engines.receiver.jobs import GOLD_LEAP

STAGES, SKIP_BITS = 31, 16
_FEEDBACK = ((0, 3), (0, 1, 2, 3))


class Gold(wiring.Component):
    """Ports:
    seed, skip, starts: a pulse starts the sequence.
    is_busy: high from the next clock on while it skips, `GOLD_LEAP` values at a time.
    eighths: minus the angle of the current value; 0 if `skip` is.
    advances: moves on to the next value.
    """

    def __init__(self, inventory: Inventory) -> None:
        super().__init__(
            {
                "seed": In(STAGES),
                "skip": In(SKIP_BITS),
                "starts": In(1),
                "is_busy": Out(1),
                "eighths": Out(3),
                "advances": In(1),
            }
        )
        inventory.register_bits += 2 * STAGES
        inventory.select_bits += 4 * STAGES
        inventory.counter_bits += SKIP_BITS

    def elaborate(self, platform: object) -> Module:
        m, low = Module(), GOLD_LEAP.bit_length() - 1
        registers = [Signal(STAGES, name=name, reset_less=True) for name in ("x1", "x2")]
        singles, leaps = Signal(low, reset_less=True), Signal(SKIP_BITS - low, reset_less=True)
        is_leaping, is_used = Signal(), Signal()
        with m.If(self.starts):
            m.d.sync += [
                Cat(registers).eq(Cat(Const(1, STAGES), self.seed)),
                Cat(singles, leaps).eq(self.skip),
                is_leaping.eq(self.skip[low:].any()),
                self.is_busy.eq(self.skip.any()),
                is_used.eq(self.skip.any()),
            ]
        with m.Elif(is_leaping):
            m.d.sync += [
                Cat(registers).eq(_after(registers, 2 * GOLD_LEAP)),
                leaps.eq(leaps - 1),
                is_leaping.eq(leaps != 1),
                self.is_busy.eq((leaps != 1) | singles.any()),
            ]
        with m.Elif(self.is_busy | self.advances):
            m.d.sync += [
                Cat(registers).eq(_after(registers, 2)),
                singles.eq(singles - 1),
                self.is_busy.eq(self.is_busy & (singles != 1)),
            ]
        real, imaginary = (registers[0] ^ registers[1])[:2]
        m.d.comb += self.eighths.eq(Mux(is_used, Cat(1, real == imaginary, ~imaginary), 0))
        return m


def _after(registers: list[Signal], bits: int) -> Value:
    return Cat(
        Cat(register[bits:], (Cat(register[n + tap] for tap in taps).xor() for n in range(bits)))
        for register, taps in zip(registers, _FEEDBACK, strict=True)
    )
