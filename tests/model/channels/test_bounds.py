import numpy as np
import pytest
from scipy import linalg, special

from fadecore.model import Channel
from fadecore.model.channels.bounds import interpolation_bound, interpolation_gain, tracking_bound

from support import db


def wiener_error(correlation, noise, observed, wanted):
    """The finite Wiener filter's error, straight from its normal equations."""
    first_column = correlation(observed - observed[0]) + noise * (observed == observed[0])
    cross = correlation(wanted - observed)
    return 1 - cross @ linalg.solve_toeplitz(first_column, cross)


@pytest.mark.parametrize("snr_db", [10, 40])
@pytest.mark.parametrize(
    ("spectrum", "correlation"),
    [("jakes", lambda k: special.j0(0.1 * np.pi * k)), ("flat", lambda k: np.sinc(0.1 * k))],
)
def test_tracking_bound_is_the_limit_of_long_wiener_filters(spectrum, correlation, snr_db):
    channel = Channel(symbol_rate=1, doppler=0.05, spectrum=spectrum, snr_db=snr_db)
    horizons = [0, 1, 2, 7]
    long = [wiener_error(correlation, channel.noise, -np.arange(4000), h) for h in horizons]
    excess = db(long / tracking_bound(channel, horizons))
    assert np.all(excess > -0.005)
    assert np.all(excess < 0.06)


def test_tracking_bound_is_just_under_the_reference_4000_tap_values():
    channel = Channel(symbol_rate=11000, doppler=55.56, snr_db=30)
    below = np.array([-39.6, -29.5, -22.0, -16.6]) - db(tracking_bound(channel, [0, 22, 44, 65]))
    assert np.all((below > 0) & (below < 0.4))


def test_interpolation_bound_is_the_limit_of_long_wiener_filters():
    channel = Channel(symbol_rate=56, doppler=1, snr_db=20)
    pilots = 8 * np.arange(-1000, 1000)
    long = wiener_error(lambda k: special.j0(2 * np.pi * k / 56), channel.noise, pilots, 3)
    assert db(interpolation_bound(channel, 8)) == pytest.approx(db(long), abs=0.03)


def test_a_held_pilot_passes_the_autocorrelations_share_of_the_channel():
    gain = interpolation_gain(Channel(symbol_rate=1, doppler=0.05), np.ones((4, 1)), [0], range(4))
    assert gain == pytest.approx(special.j0(0.1 * np.pi * np.arange(4)).mean())
