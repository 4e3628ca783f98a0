import numpy as np
import pytest

from fadecore.model import Channel, MovingReceiver


def test_the_receiver_drives_at_the_dopplers_speed_and_comes_back():
    """Of many distant scatterers one lies nearly ahead, and its phase counts the wavelengths."""
    channel = Channel(symbol_rate=1000, doppler=125, rays=1)
    truth = MovingReceiver(channel, 200, radius=1e6, straight=10).generate(4 * 80 + 1)
    wavelengths = np.unwrap(np.angle(truth / truth[0]), axis=0) / (2 * np.pi)
    assert abs(wavelengths[[80, 160, 240, 320]]).max(axis=1) == pytest.approx(
        [10, np.hypot(10, 10), 10, 0], abs=0.05
    )
