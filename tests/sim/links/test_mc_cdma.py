import pytest

from fadecore.sim.links.mc_cdma import noise_power


def test_a_bits_energy_includes_its_share_of_the_prefix_and_the_pilots():
    """A symbol has unit energy in 64 of its 79 chips, and at rate 1/2 QPSK carries one bit."""
    block_energy, bits = 256 * 79 / 64, 256 - 10
    assert block_energy / bits / noise_power(20, 256, 10) == pytest.approx(100)
