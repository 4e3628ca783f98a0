import numpy as np
import pytest
from scipy import linalg, special, stats

from fadecore.model import Channel, Fading, InputError, Spec
from fadecore.model.channels.bounds import interpolation_bound, tracking_bound
from fadecore.model.channels.profiles import SCALED_PROFILES
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.ofdm.stimulus import GridFading
from fadecore.model.engines.simulated import simulated_error

from support import db, ofdm_spec

EDGE = 0.02


def channel(**keys):
    return Channel(symbol_rate=1, doppler=EDGE, **keys)


def grid(**keys):
    return Grid(subcarriers=16, spacing=30e3, **keys)


def autocorrelation(lags, share):
    angles = 2 * np.pi * EDGE * lags
    return (1 - share) * special.j0(angles) + share * np.exp(0.7j * angles)


@pytest.mark.parametrize("k_db", [-3, 6, 20])
def test_the_envelope_has_rices_moments(k_db):
    k = 10 ** (k_db / 10)
    sizes = np.abs(Fading(channel(rician_k_db=k_db, rms=3), 32).generate(8000))
    rice = stats.rice(np.sqrt(2 * k), scale=3 / np.sqrt(2 * (k + 1)))
    for order in (1, 2, 4):
        assert np.mean(sizes**order) == pytest.approx(rice.moment(order), rel=0.02)


def test_generator_and_quadrature_have_the_autocorrelation_of_theory():
    rician, lags = channel(rician_k_db=db(3)), np.arange(0, 200, 13)
    truth, expected = Fading(rician, 16).generate(10_000), autocorrelation(lags, 0.75)
    measured = [np.mean(truth[lag:] * truth[: len(truth) - lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, expected, atol=0.02)
    band = rician.doppler_spectrum.quadrature()
    integral = np.cos(2 * np.pi * np.outer(lags, band.frequency)) @ band.power
    np.testing.assert_allclose(integral, expected.real, atol=1e-10)


@pytest.mark.parametrize(("spacing", "first", "wanted"), [(1, -3999, 5), (8, -2000, 3)])
def test_the_bounds_are_the_limits_of_long_wiener_filters(spacing, first, wanted):
    rician, times = channel(rician_k_db=db(3), snr_db=20), spacing * (first + np.arange(4000))
    column = autocorrelation(times - times[0], 0.75) + rician.noise * (times == times[0])
    cross = autocorrelation(times - wanted, 0.75)
    long = 1 - np.vdot(cross, linalg.solve_toeplitz(column, cross)).real
    bound = interpolation_bound(rician, 8) if spacing > 1 else tracking_bound(rician, [wanted])[0]
    assert -0.005 < db(long / bound) < 0.1


@pytest.mark.parametrize(
    "estimator",
    [
        {"kind": "kalman-bem", "horizon": 3, "sections": 3, "block": 100, "process_noise": 0.01},
        {"kind": "wiener", "pilot_spacing": 8},
        {"kind": "spline", "pilot_spacing": 8},
        {"kind": "bem", "block": 32, "pilots": 6},
    ],
    ids=lambda estimator: estimator["kind"],
)
def test_closed_forms_agree_with_simulation(estimator):
    table = channel(rician_k_db=6, snr_db=25).to_table()
    check_against_simulation({"name": "dut", "channel": table, "estimator": estimator}, 0.2)


@pytest.mark.parametrize(("profile", "k_db"), [("tdl-b", 10), ("tdl-c", None), ("tdl-d", None)])
def test_the_marginal_spectrum_serves_a_grid(profile, k_db):
    ofdm = {"subcarriers": 32, "profile": profile, "delay_spread_ns": 100}
    check_against_simulation(ofdm_spec(ofdm=ofdm, channel={"rician_k_db": k_db}), 0.3)


def check_against_simulation(table, tolerance_db):
    spec = Spec.from_table(table)
    reference = spec.design()
    predicted = reference.predicted_error(spec.channel)
    measured = simulated_error(
        reference,
        reference.model,
        spec.channel,
        batches=4000,
        channels=reference.shape.subcarriers or 8,
    )
    np.testing.assert_allclose(db(measured), db(predicted), atol=tolerance_db)
    assert np.all(reference.bound(spec.channel) < measured)


@pytest.mark.parametrize("name", SCALED_PROFILES)
def test_tdl_profiles_have_the_delay_spread_asked_for(name):
    delays, powers = grid(profile=name, delay_spread_ns=300).paths()
    spread_ns = np.sqrt(np.cov(delays, aweights=powers, ddof=0)) / 30e3 * 1e9
    # The published TDL-D itself is 0.6 % short.
    assert spread_ns / 300 == pytest.approx(0.9937 if name == "tdl-d" else 1, abs=3e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"profile": "tdl-a"},
        {"profile": "eva", "delay_spread_ns": 100},
        {"delays_ns": (0,), "powers_db": (0,), "delay_spread_ns": 100},
    ],
)
def test_a_delay_spread_goes_with_a_tdl_profile_and_no_other(keys):
    with pytest.raises(InputError, match=r"ofdm\.delay_spread_ns"):
        grid(**keys)


@pytest.mark.parametrize(
    ("profile", "k_db", "direct_db"),
    [("tdl-d", None, -0.2), ("tdl-e", None, -0.03), ("tdl-d", 0, -3.01), ("tdl-b", 0, -3.01)],
)
def test_only_the_first_path_of_a_grid_has_the_line_of_sight(profile, k_db, direct_db):
    tdl, given = grid(profile=profile, delay_spread_ns=1000), channel(rician_k_db=k_db, rays=8)
    share = 10 ** (direct_db / 10) / np.sum(10 ** (np.array(SCALED_PROFILES[profile][1]) / 10))
    assert tdl.boosted(given).direct_share == pytest.approx(share, rel=1e-3)
    truth = GridFading(tdl, given, tdl.paths(), 0).generate(100_000)
    direct = np.exp(-2j * np.pi * 0.7 * EDGE * np.arange(len(truth))) @ truth / len(truth)
    np.testing.assert_allclose(np.abs(direct) ** 2, share, atol=0.02)
    assert np.mean(np.abs(truth) ** 2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("k_db", "first_db"), [(-60, -200), (60, 200)])
def test_the_marginal_factor_stays_in_range(k_db, first_db):
    own = grid(delays_ns=(0, 100), powers_db=(first_db, 0))
    assert own.boosted(channel(rician_k_db=k_db)).rician_k_db == pytest.approx(k_db)
