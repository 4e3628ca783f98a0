"""The host's side of the serial protocol: a board behind the bit-accurate model's interface."""

import contextlib
from collections.abc import Iterator

import numpy as np
import serial

from fadecore.hdl.core import output_packing
from fadecore.model import Design, InputError, ToolError
from fadecore.model.arrays import Integers
from fadecore.model.engines.fixed_design import FixedModel

from . import protocol, tagged

SILENCE_SECONDS = 2.0
"""After which a board counts as silent: 30 times the longest wait for a rejection, 66 ms."""
_QUIET_SECONDS = 0.15
"""For a broken exchange to end: that wait, a whole reply (21 ms) and USB's latency (16 ms)."""
_GREETINGS = 3
"""One may end a request that was cut short, one may meet its rejection, and the third is clean."""


class BoardModel(FixedModel):
    """The core on the board at `port`, freshly reset. `saturations` is its overflow flag.

    It may be given fewer channels than the core has; the others then get zeros, unless
    its rows are ragged.
    """

    def __init__(self, design: Design, channels: int, port: str) -> None:
        super().__init__(design.fixed, channels)
        self._design, self._port, self._inputs_sent = design, port, 0
        self._width = channels if design.shape.is_ragged else design.spec.hardware.channels
        self.script = design.reference.usual_script(channels)
        if channels > design.spec.hardware.channels:
            raise InputError(
                f"the recording has {channels} channels, and the core on the board has "
                f"{design.spec.hardware.channels}: raise hardware.channels, and build again"
            )
        with self._blaming_the_port():
            self._serial = serial.Serial(
                port, protocol.BAUD, write_timeout=SILENCE_SECONDS, exclusive=True
            )
        try:
            self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._serial.close()

    def process_codes(self, codes: Integers) -> Integers:
        design, channels = self._design, self._width
        rows = np.pad(codes, ((0, 0), (0, channels - self._channels), (0, 0)))
        inputs = tagged.input_beats(design, rows, self.script, self._inputs_sent // channels)
        outputs, size = output_packing(design), output_packing(design).width // 8
        step = protocol.BUFFER_BYTES // inputs.shape[1]
        received, earlier = bytearray(), self._outputs_due(self._inputs_sent)
        for start in range(0, len(inputs), step):
            payload = inputs[start : start + step].tobytes()
            self._inputs_sent += tagged.count_samples(design, inputs[start : start + step])
            due = self._outputs_due(self._inputs_sent)
            # Fetching all that is due empties the bridge's buffer for the next payload.
            while (owed := due - earlier - len(received) // size) > 0 or payload:
                beats = min(owed, protocol.MOST_OUTPUT_BYTES // size)
                data, status = self._exchange(
                    protocol.request(protocol.DATA, payload, beats), beats * size
                )
                received += data
                payload, self.saturations = b"", int(bool(status & protocol.OVERFLOW))
        results = outputs.unpack(np.frombuffer(received, np.uint8).reshape(-1, size))
        return results.reshape(len(results), -1, channels, 2)[:, :, : self._channels]

    def _outputs_due(self, inputs: int) -> int:
        """The beats that the core can give once it has taken this many."""
        shape, channels = self._design.shape, self._width
        batches, partial = divmod(inputs, channels * shape.rows_in)
        return batches * channels * shape.rows_out + (0 if shape.is_blockwise else partial)

    def _greet(self) -> None:
        """An interrupted run may have left the bridge in mid-frame, so HELLO gets a few tries."""
        for attempt in range(1, _GREETINGS + 1):
            try:
                identity, status = self._exchange(
                    protocol.request(protocol.HELLO), protocol.IDENTITY_BYTES
                )
                break
            except _CorruptError:
                if attempt == _GREETINGS:
                    raise
                with self._blaming_the_port():
                    self._serial.timeout = _QUIET_SECONDS
                    self._serial.read(1 << 16)
                    self._serial.reset_input_buffer()
        if identity != protocol.identity(self._design):
            raise ToolError(
                f"the board on {self._port} holds another design ({identity.hex()}, not "
                f"{protocol.identity(self._design).hex()}): load this one with `fadecore build "
                "--program`, or run with the folder that was built"
            )
        if not status & protocol.SELF_TEST_PASSED:
            raise ToolError(
                f"the board on {self._port} failed its self-test: check its power, or build it "
                "with a lower --clock-mhz or with --no-register-packing"
            )

    def _exchange(self, request: bytes, size: int) -> tuple[bytes, int]:
        """The reply's data and status."""
        with self._blaming_the_port():
            self._serial.timeout = SILENCE_SECONDS
            self._serial.write(request)
            reply = self._serial.read(1)
            if not reply:
                raise ToolError(
                    f"the board on {self._port} is silent: check that this is its port, and that "
                    "it holds a bitstream from `fadecore build`"
                )
            length = 4 + (size if reply[0] == protocol.ACCEPTED else 0)
            while len(reply) < length and (more := self._serial.read(length - len(reply))):
                reply += more
        if len(reply) < length:
            raise _CorruptError(
                self._port, f"a reply broke off after {len(reply)} of {length} bytes"
            )
        if reply != protocol.with_crc(reply[:-2]):
            raise _CorruptError(self._port, "a reply has a wrong checksum")
        if reply[0] != protocol.ACCEPTED:
            raise _CorruptError(
                self._port, "the board found a wrong checksum or length in a request"
            )
        return reply[1:-3], reply[-3]

    @contextlib.contextmanager
    def _blaming_the_port(self) -> Iterator[None]:
        try:
            yield
        except (serial.SerialException, OSError) as error:
            raise ToolError(
                f"cannot use the serial port {self._port} ({error}): check that the board is "
                "plugged in, that you may open the port, and that nothing else has it open"
            ) from None


class _CorruptError(ToolError):
    def __init__(self, port: str, symptom: str) -> None:
        super().__init__(f"corrupt data on {port}: {symptom}. Check the cable, and run again")
