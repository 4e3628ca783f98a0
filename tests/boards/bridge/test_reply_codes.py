"""The bridge and the host share these, so only their released values show a change."""

from fadecore.boards.bridge import protocol


def test_a_released_bitstreams_replies_keep_their_meaning():
    assert (protocol.ACCEPTED, protocol.REJECTED) == (0x5A, 0xE1)
    assert (protocol.SELF_TEST_PASSED, protocol.OVERFLOW) == (1, 2)
