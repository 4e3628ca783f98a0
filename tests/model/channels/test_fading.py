import numpy as np
import pytest
from scipy import special, stats

from fadecore.model import Channel, Fading

EDGE = 0.02
AUTOCORRELATIONS = {
    "jakes": lambda lag: special.j0(2 * np.pi * EDGE * lag),
    "flat": lambda lag: np.sinc(2 * EDGE * lag),
    "bandpass": lambda lag: np.sinc(EDGE / 2 * lag) * np.cos(2 * np.pi * 0.75 * EDGE * lag),
}


def channel(**keys):
    return Channel(symbol_rate=1000, doppler=1000 * EDGE, **keys)


@pytest.mark.parametrize("spectrum", AUTOCORRELATIONS)
def test_autocorrelation_follows_theory(spectrum):
    truth = Fading(channel(spectrum=spectrum), 32, seed=1).generate(20_000)
    lags = np.arange(0, 200, 7)
    measured = [np.mean(truth[lag:] * truth[: len(truth) - lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, AUTOCORRELATIONS[spectrum](lags), atol=0.02)


@pytest.mark.parametrize("spectrum", AUTOCORRELATIONS)
def test_quadrature_integrates_the_same_spectrum(spectrum):
    band = channel(spectrum=spectrum).doppler_spectrum.quadrature()
    lags = np.arange(0, 1000, 37)
    integral = np.cos(2 * np.pi * np.outer(lags, band.frequency)) @ band.power
    np.testing.assert_allclose(integral, AUTOCORRELATIONS[spectrum](lags), atol=1e-10)
    assert band.width.sum() == pytest.approx(EDGE if spectrum == "bandpass" else 2 * EDGE, rel=1e-4)


def test_envelope_is_rayleigh_and_phase_uniform():
    samples = Fading(channel(rms=3), 400, seed=2).generate(4000)[::400].ravel()
    assert stats.kstest(abs(samples), stats.rayleigh(scale=3 / np.sqrt(2)).cdf).pvalue > 0.01
    assert stats.kstest(np.angle(samples), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


@pytest.mark.parametrize("level", [0.3, 1.0])
def test_level_crossing_rate_follows_rice(level):
    below = abs(Fading(Channel(symbol_rate=200, doppler=1), 32, seed=3).generate(40_000)) < level
    crossings_per_period = np.mean(below[1:] & ~below[:-1]) * 200
    assert crossings_per_period == pytest.approx(
        np.sqrt(2 * np.pi) * level * np.exp(-(level**2)), rel=0.05
    )


def test_channels_are_independent_and_noise_is_at_the_snr():
    fading = Fading(channel(snr_db=20, rms=5), 2, seed=4)
    truth = fading.generate(200_000)
    assert abs(np.mean(truth[:, 0] * truth[:, 1].conj())) < 0.05 * 25
    assert np.mean(abs(fading.add_noise(truth) - truth) ** 2) == pytest.approx(0.25, rel=0.02)


def test_the_seed_alone_decides_the_result():
    whole, pieces, other = (Fading(channel(snr_db=10), 3, seed=seed) for seed in (5, 5, 6))
    expected = whole.add_noise(whole.generate(300))
    chunks = [pieces.add_noise(pieces.generate(size)) for size in (1, 0, 70, 229)]
    np.testing.assert_allclose(np.vstack(chunks), expected, atol=1e-12)
    assert not np.allclose(other.add_noise(other.generate(300)), expected, atol=0.1)


def test_measured_levels_are_of_power():
    spectrum = channel(spectrum="measured", levels_db=(3, -7)).doppler_spectrum
    band = spectrum.quadrature()
    assert band.power[band.frequency > EDGE / 2].sum() == pytest.approx(1 / 11)
    assert spectrum.quantile(np.array(1 / 22)) == pytest.approx(-EDGE / 2)


def test_a_bandwidth_is_in_hz_and_stretches_with_the_doppler():
    narrow = channel(spectrum="bandpass", bandwidth=4)
    for each, band_hz in ((narrow, [16, 20]), (narrow.with_doppler(50), [40, 50])):
        assert 1000 * each.doppler_spectrum.quantile(np.array([0.5, 1])) == pytest.approx(band_hz)
