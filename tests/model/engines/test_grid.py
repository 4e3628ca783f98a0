"""The `[ofdm]` keys against grids built by hand. The link and the designer read them through the
same properties, so simulating one against the other shows no slip in a unit or a sign."""

import numpy as np
import pytest
from scipy import special

from fadecore.model import Spec

from support import db, designed, ofdm_spec

BOOSTED = {"subcarriers": 8, "profile": "flat", "pilot_boost_db": 20, "pilot_phases": [90, 0]}
PILOTS = [10j, 10]
"""A hundred times the data's power, at those phases."""


def holding(grid, snr_db=None, **tables):
    keys = {"kind": "hold", "frequency": {"kind": "hold"}, "channel": {"snr_db": snr_db}}
    return designed(ofdm_spec(ofdm=grid, **keys, **tables))


def test_the_link_sends_pilots_of_the_stated_power_and_phase():
    chosen = holding(BOOSTED)
    data, pilots = np.s_[1:], np.s_[0, ::4]
    received = chosen.reference.link(chosen.spec.channel).observe(np.ones((4, 8), complex))
    np.testing.assert_allclose(received[pilots], PILOTS, atol=1e-12)
    np.testing.assert_allclose(abs(received[data]), 1)


@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_the_estimator_takes_them_off_a_channel_at_six_times_its_rms(part):
    received = np.zeros((4, 8), complex)
    received[0, ::4] = np.multiply(6, PILOTS)
    estimate = getattr(holding(BOOSTED), part).model(8).process(received)["estimate"]
    np.testing.assert_allclose(estimate, 6, atol=0.01)


def test_the_boost_divides_the_inputs_noise_and_its_rounding_by_its_power():
    chosen = holding(BOOSTED, snr_db=10, hardware={"input_bits": 8})
    channel, step = chosen.spec.channel, chosen.fixed.formats["input"].step
    noisy, clean = (chosen.reference.predicted_error(c) for c in (channel, channel.with_noise(0)))
    assert noisy - clean == pytest.approx(0.1 / 100)
    assert chosen.fixed.rounding_noise(channel)["input"] == pytest.approx(step**2 / 6 / 100)


def test_a_timing_offset_is_an_fft_window_that_starts_early():
    symbol = np.fft.ifft(np.ones(16))
    with_prefix = np.r_[symbol[-4:], symbol]
    early_by_one = np.fft.fftshift(np.fft.fft(with_prefix[3:19]))[4:12]
    grid = {"subcarriers": 8, "spacing": 62500, "profile": "flat", "timing_offset_ns": 1000}
    chosen = holding(grid)  # 16 subcarriers of that spacing make a sample last 1000 ns
    (truth,) = chosen.reference.link(chosen.spec.channel).generate(1)
    np.testing.assert_allclose(truth / truth[4], early_by_one, atol=1e-12)


def test_the_bound_is_the_limit_of_long_two_dimensional_wiener_filters():
    paths = {"profile": None, "delays_ns": [0, 4000], "powers_db": [0, -10]}
    grid = {"subcarriers": 8, "spacing": 25000, "pilot_boost_db": 10, **paths}
    channel = {"symbol_rate": 20000, "doppler": 1000, "snr_db": 5}
    spec = Spec.from_table(ofdm_spec(ofdm=grid, channel=channel))

    def correlation(first, second):
        lag, distance = (np.subtract.outer(a, b) for a, b in zip(first, second, strict=True))
        return special.j0(0.1 * np.pi * lag) * (10 + np.exp(-0.2j * np.pi * distance)) / 11

    pilots, wanted = np.mgrid[-400:400:4, 0:8:4].reshape(2, -1), np.mgrid[0:1, 0:8].reshape(2, -1)
    cross = correlation(pilots, wanted)
    weights = np.linalg.solve(correlation(pilots, pilots) + 10**-1.5 * np.eye(400), cross)
    long = 1 - np.sum(weights.conj() * cross, axis=0).real.mean()
    assert 0 < db(long / spec.design().bound(spec.channel)[0]) < 0.1
