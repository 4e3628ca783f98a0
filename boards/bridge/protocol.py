"""The serial protocol between a host and the bridge. Counts are little-endian.

    request:  command, input bytes (2), output beats (2), the input bytes, CRC (2)
    reply:    ACCEPTED, the output bytes, status, CRC (2)
              REJECTED, status, CRC (2)

The host sends one request and waits for its reply, which is the flow control: a request fits the
bridge's buffer, and the bridge sends only what was asked for. Outputs that are not
asked for wait in the core, and further requests without input fetch them.

HELLO resets the core, and its output is the design's identity. A request that is corrupt or cut
short is rejected once the line has been idle. The CRC is CRC-16/XMODEM, high byte first.
"""

import binascii
import hashlib
import json

from fadecore.model import Design

BAUD = 1_000_000
BUFFER_BYTES = 1024
"""The bridge's buffer, and so the most input bytes in one request."""
MOST_OUTPUT_BYTES = 2048
"""In one reply. Nothing can pause a reply, so all of it must fit the serial driver's buffer while
the host is busy elsewhere. That holds 4096 bytes on Linux and as pyserial sets it on Windows."""
IDLE_BITS = 1 << 15
"""Bit times of silence that end a broken request: 33 ms, well over the gaps that USB leaves."""

HELLO, DATA = 0xA5, 0xC3
ACCEPTED, REJECTED = 0x5A, 0xE1
SELF_TEST_PASSED, OVERFLOW = 1, 2
IDENTITY_BYTES = 8


def with_crc(frame: bytes) -> bytes:
    return frame + binascii.crc_hqx(frame, 0).to_bytes(2, "big")


def request(command: int, inputs: bytes = b"", output_beats: int = 0) -> bytes:
    counts = len(inputs).to_bytes(2, "little") + output_beats.to_bytes(2, "little")
    return with_crc(bytes([command]) + counts + inputs)


def identity(design: Design) -> bytes:
    """A fingerprint of all that decides which bytes the board gives for which."""
    stored = design.to_json()
    facts = [stored["engine"], stored["fixed"], design.spec.hardware.channels]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).digest()[:IDENTITY_BYTES]
