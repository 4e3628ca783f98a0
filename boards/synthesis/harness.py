"""A top level that lets a bare core be placed and timed, whatever its pin count."""

from collections.abc import Sequence

from amaranth import Cat, ClockDomain, ClockSignal, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fadecore.hdl.streams import Port


class Harness(wiring.Component):
    """Puts a register outside every port, so that the paths through the ports are timed too.

    It computes nothing of use, but every bit reaches a pin, so synthesis can remove none.

    Parameters:
        module: The name of the Verilog module.
        ports: Its ports. The first is its clock.

    Ports:
        clock: The module's clock.
        serial_in: Feeds the shift register from which all the module's inputs come.
        serial_out: The end of a shift register into which all its outputs are XORed.

    Latency: input bit n follows `serial_in` by n + 2 clocks, and of N output bits, bit n reaches
    `serial_out` in N - n + 1.
    """

    def __init__(self, module: str, ports: Sequence[Port]) -> None:
        self._module, self._ports = module, ports
        super().__init__({"clock": In(1), "serial_in": In(1), "serial_out": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, (clock, *ports) = Module(), self._ports
        m.domains.sync = ClockDomain(reset_less=True)
        wires = {port: Signal(port.width, name=port.name) for port in ports}
        inputs, outputs = (
            Cat(wire for port, wire in wires.items() if port.direction == direction)
            for direction in ("input", "output")
        )
        shifted, captured, folded = Signal(len(inputs)), Signal(len(outputs)), Signal(len(outputs))
        m.d.sync += [
            shifted.eq(Cat(self.serial_in, shifted)),
            # The inversion keeps synthesis from merging these with the shift register.
            inputs.eq(~shifted),
            captured.eq(outputs),
            folded.eq(captured ^ (folded << 1)),
        ]
        m.d.comb += [ClockSignal().eq(self.clock), self.serial_out.eq(folded[-1])]
        m.submodules.core = Instance(
            self._module,
            ("i", clock.name, self.clock),
            *((port.direction[0], port.name, wire) for port, wire in wires.items()),
        )
        return m
