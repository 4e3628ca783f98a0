"""The board's side of the serial protocol in `protocol`."""

from amaranth import Array, Cat, Const, Module, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC16_XMODEM
from amaranth.lib.wiring import In, Out

from fadecore.hdl.blocks.counters import count

from . import protocol
from .uart import Receiver, Transmitter


class Bridge(wiring.Component):
    """Takes requests from a UART, and sends the replies.

    A byte that arrives amid the outputs abandons them, so a new host can always take over. Bytes
    are so far apart that every condition has a register.

    Parameters:
        divisor: Clocks in one bit.
        identity: The output of a HELLO, `protocol.IDENTITY_BYTES` long.

    Ports:
        rx, tx: The serial lines.
        input_byte, input_valid: Each input byte as it arrives, before the request's CRC is known.
            `input_valid` is high for one clock, and cannot be stalled.
        outputs: The core's output bytes, taken only as a request asks for them.
        ends_beat: High while the byte of `outputs` is the last of its beat.
        status: The status byte of each reply.
        restart: High for one clock when a HELLO is accepted.

    Latency: `input_valid` comes one clock after the UART's byte. A reply starts within 10 clocks
    of the request's last byte. A rejection waits for `protocol.IDLE_BITS` bits of silence, rounded
    up to a power of two of clocks.
    """

    def __init__(self, divisor: int, identity: bytes) -> None:
        self._divisor, self._identity = divisor, identity
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "input_byte": Out(8),
                "input_valid": Out(1),
                "outputs": In(stream.Signature(8)),
                "ends_beat": In(1),
                "status": In(8),
                "restart": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        m.submodules.crc = crc = CRC16_XMODEM().create()
        m.d.comb += [
            receiver.line.eq(self.rx),
            self.tx.eq(transmitter.line),
            self.input_byte.eq(receiver.data),
        ]
        received, sent = receiver.received, Signal()
        m.d.sync += [
            sent.eq(transmitter.i.valid),
            crc.valid.eq(received),
            crc.data.eq(receiver.data),
            crc.start.eq(0),
            transmitter.i.valid.eq(0),
            self.input_valid.eq(0),
            self.restart.eq(0),
            self.outputs.ready.eq(0),
        ]

        # With twice the range, the top bit sets at the first power of two that is long enough.
        silence = Signal(range(2 * protocol.IDLE_BITS * self._divisor))
        is_idle = silence[-1]
        with m.If(received):
            m.d.sync += silence.eq(0)
        with m.Elif(~is_idle):
            m.d.sync += silence.eq(silence + 1)

        header, position = Signal(32), Signal(4)
        input_bytes, output_beats = header[:16], header[16:]
        is_hello, no_inputs, no_outputs, is_intact, may_send = (Signal() for _ in range(5))
        checksum = Signal(8)
        # After a byte, `may_send` stays low until the transmitter and the CRC have both taken it.
        m.d.sync += [
            no_inputs.eq(input_bytes == 0),
            no_outputs.eq(output_beats == 0),
            is_intact.eq(crc.crc == 0),
            may_send.eq(transmitter.i.ready & ~transmitter.i.valid & ~sent & ~may_send),
        ]
        # A byte reaches `is_intact` in three clocks (`crc.data`, the CRC, the comparison), and
        # `no_inputs` in two. The fourth is to spare.
        settling = Signal(4)
        m.d.sync += settling.eq(Cat(received, settling[:-1]))
        settled = settling[-1]
        identity_sent = Signal()
        in_identity = count(m, "in_identity", protocol.IDENTITY_BYTES, identity_sent)
        m.d.sync += identity_sent.eq(0)
        with m.If(self.outputs.ready & self.ends_beat):
            m.d.sync += output_beats.eq(output_beats - 1)

        def send(value: ValueLike, then: str | None = None) -> None:
            m.d.sync += [transmitter.i.payload.eq(value), transmitter.i.valid.eq(1)]
            m.d.sync += [crc.data.eq(value), crc.valid.eq(1)]
            if then:
                m.next = then

        def abandon_if(condition: Value) -> None:
            with m.If(condition):
                m.next = "broken"

        with m.FSM():
            with m.State("command"), m.If(received):
                m.d.sync += [
                    crc.start.eq(1),
                    position.eq(1),
                    is_hello.eq(receiver.data == protocol.HELLO),
                ]
                m.next = "header"
                abandon_if((receiver.data != protocol.HELLO) & (receiver.data != protocol.DATA))
            with m.State("header"):
                with m.If(received):
                    m.d.sync += [
                        header.eq(Cat(header[8:], receiver.data)),
                        position.eq(position << 1),
                    ]
                with m.If(settled & (position == 0)):
                    m.next = "inputs"
                abandon_if(is_idle)
            with m.State("inputs"):
                with m.If(no_inputs):
                    m.d.sync += position.eq(1)
                    m.next = "crc"
                with m.Elif(received):
                    m.d.sync += [input_bytes.eq(input_bytes - 1), self.input_valid.eq(1)]
                abandon_if(is_idle)
            with m.State("crc"):
                with m.If(received):
                    m.d.sync += position.eq(position << 1)
                with m.If(settled & position[2]):
                    m.next = "accept"
                    abandon_if(~is_intact)
                abandon_if(is_idle)
            with m.State("broken"), m.If(is_idle & may_send & ~received):
                m.d.sync += crc.start.eq(1)
                send(protocol.REJECTED, "status")
            with m.State("accept"), m.If(may_send):
                m.d.sync += [crc.start.eq(1), self.restart.eq(is_hello)]
                send(protocol.ACCEPTED, "outputs")
                with m.If(is_hello):
                    m.next = "identity"
            with m.State("identity"), m.If(may_send):
                m.d.sync += identity_sent.eq(1)
                send(Array(Const(byte, 8) for byte in self._identity)[in_identity.value])
                with m.If(in_identity.is_last):
                    m.next = "status"
            with m.State("outputs"):
                with m.If(may_send & no_outputs):
                    m.next = "status"
                with m.Elif(may_send & self.outputs.valid):
                    m.d.sync += self.outputs.ready.eq(1)
                    send(self.outputs.payload)
                abandon_if(received)
            with m.State("status"), m.If(may_send):
                send(self.status, "crc high")
            with m.State("crc high"), m.If(may_send):
                m.d.sync += checksum.eq(crc.crc[:8])
                send(crc.crc[8:], "crc low")
            with m.State("crc low"), m.If(may_send):
                send(checksum, "command")
        return m
