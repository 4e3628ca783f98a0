"""A bitstream that an earlier release built must keep working with this host."""

import pytest

from fadecore.boards.bridge import protocol
from fadecore.model import design

from support import ROOT

# As release 0.1.0 computes them.
IDENTITIES = {
    "bem": "d43d8bb8be19299f",
    "decision-directed": "7019458e5a598b63",
    "linear-predictor": "17d5fbf724d5ce84",
    "ofdm": "5c7c1c1896df334e",
    "sinusoid-kalman": "43666b6e7558f9e4",
    "spline": "331498d593472c06",
    "tracker": "b26c5e235507fa1e",
    "two-stage": "d78ec7a7483f2751",
}


@pytest.mark.parametrize(("name", "identity"), IDENTITIES.items())
def test_a_released_design_keeps_its_identity(name, identity):
    stored = design(ROOT / "tests" / "released" / "format-1" / name)
    assert protocol.identity(stored).hex() == identity


def test_a_request_keeps_its_bytes():
    assert protocol.request(protocol.DATA, b"\x01\x02", 300)[:-2].hex(" ") == "c3 02 00 2c 01 01 02"
    assert protocol.with_crc(b"123456789")[-2:].hex() == "31c3"  # CRC-16/XMODEM's check value
