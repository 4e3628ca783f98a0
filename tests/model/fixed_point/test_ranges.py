import pytest
from scipy import stats

from fadecore.model import Channel, Fading
from fadecore.model.fixed_point.formats import FormatRequest
from fadecore.model.fixed_point.ranges import input_range, level_exceeded, overflow_probability


def test_overflow_counts_both_tails_of_a_gaussian():
    gaussian = stats.norm(scale=3)
    assert level_exceeded(3, 1e-6) == pytest.approx(gaussian.isf(1e-6 / 2))
    assert overflow_probability(3, 8) == pytest.approx(2 * gaussian.sf(8))


def test_the_inputs_range_is_seven_times_its_rms_with_the_noise():
    channel = Channel(symbol_rate=1, doppler=0.1, snr_db=-10, rms=3)
    fading = Fading(channel, 4)
    received = fading.add_noise(fading.generate(5000))
    chosen, level = input_range(channel, FormatRequest(16))
    assert level == pytest.approx(7 * received.std(), rel=0.02)
    assert level <= chosen.full_scale < 2 * level
