import numpy as np
import pytest
from scipy import signal, special

from fadecore.model import design
from fadecore.sim import run

from support import db, simulated_error, spline_spec

DOPPLER = 222.22 * 52.48e-6
"""Dong's Table I at 120 km/h, in cycles per OFDM symbol."""
DELAYS = np.array([0, 310, 710, 1090, 1730, 2510]) * 1e-9 * 19531.25
POWERS = 10 ** (np.array([0, -1, -9, -10, -15, -20]) / 10)
"""ITU Vehicular A; the delays are in cycles per subcarrier."""


def interpolator(doppler, **keys):
    return design(spline_spec(gamma=1 / (4 * doppler), pilot_spacing=4, **keys)).reference


def response(reference, frequencies):
    """Each phase's gain against the true channel, [phase, frequency]."""
    ages = np.arange(4)[:, None] - reference.lag + 4 * np.arange(reference.taps.shape[1])
    return np.einsum(
        "pk,pkf->pf", reference.taps, np.exp(-2j * np.pi * ages[..., None] * frequencies)
    )


@pytest.mark.parametrize(
    ("keys", "bias_db", "noise_gain"),
    [
        ({"kind": "linear"}, -36.2, 0.473),
        ({"kind": "dd", "order": 3}, -52.4, 0.644),
        ({"kind": "kaiser", "order": 2}, -48.9, 0.665),
        ({"kind": "kaiser", "taps": 8}, -75.3, 0.748),
    ],
)
def test_along_time_and_then_frequency_gives_the_reference_table(keys, bias_db, noise_gain):
    in_time, in_frequency = interpolator(DOPPLER, **keys), interpolator(DELAYS[-1], **keys)
    rays = DOPPLER * np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    gains = np.multiply.outer(response(in_time, rays), response(in_frequency, DELAYS))
    assert db(np.mean(abs(gains - 1) ** 2 @ POWERS) / POWERS.sum()) == pytest.approx(
        bias_db, abs=0.1
    )
    assert np.sum(in_time.taps**2) * np.sum(in_frequency.taps**2) / 16 == pytest.approx(
        noise_gain, abs=0.001
    )


def test_linear_and_hold_are_numpys():
    pilots = np.random.default_rng(0).normal(size=(20, 2)) @ [1, 1j]
    linear, hold = (
        run(spline_spec(kind=kind, pilot_spacing=5), pilots, engine="float").estimate
        for kind in ("linear", "hold")
    )
    np.testing.assert_allclose(linear, np.interp(np.arange(100), np.arange(0, 100, 5), pilots))
    np.testing.assert_array_equal(hold, np.repeat(pilots, 5))


def test_a_wider_sinc_is_scipys_window_design():
    reference = interpolator(0.02, kind="kaiser", order=3, sinc_spacing=7)
    attenuation = 2.285 * 2 * np.pi * (1 - 2 * 0.02 * 7) * 24 / 7 + 8
    window = ("kaiser", signal.kaiser_beta(attenuation))
    theirs = 4 * signal.firwin(25, 1 / 7, window=window, scale=False)
    impulse = reference.model().process(np.eye(10)[0])["estimate"]
    np.testing.assert_allclose(impulse[reference.lag - 12 :][:25], theirs, atol=1e-12)
    assert np.sum(abs(impulse) ** 2) == pytest.approx(np.sum(theirs**2))


@pytest.mark.parametrize("order", [1, 3, 5])
def test_deslauriers_dubuc_reproduces_polynomials_of_its_order_and_no_higher(order):
    def error(degree):
        curve = (np.arange(240) / 40 - 3) ** degree + 0j
        estimate = run(spline_spec(kind="dd", order=order), curve[::8], engine="float").estimate
        return abs(estimate - curve)[50:-50].max()

    assert error(order) < 1e-11 < 1e-5 < error(order + 1)


@pytest.mark.parametrize("taps", [1, 5, 8])
def test_wiener_weights_solve_the_normal_equations(taps):
    reference = interpolator(0.03, kind="wiener", taps=taps, channel={"snr_db": 20})
    for phase, weights in enumerate(reference.taps):
        ages = phase - reference.lag + 4 * np.arange(taps)
        assert abs(ages).max() <= 2 * taps
        covariance = special.j0(2 * np.pi * 0.03 * np.subtract.outer(ages, ages)) + 0.01 * np.eye(
            taps
        )
        np.testing.assert_allclose(
            covariance @ weights, special.j0(2 * np.pi * 0.03 * ages), atol=1e-10
        )


@pytest.mark.parametrize("kind", ["hold", "linear", "dd", "kaiser", "wiener", "dft", "dct"])
def test_simulation_confirms_the_closed_form(kind):
    chosen = design(spline_spec(kind=kind, channel={"snr_db": 35}))
    predicted = chosen.predicted_error()["estimate"]
    periods = 16_000 // chosen.shape.rows_out
    assert db(simulated_error(chosen, "fixed", periods)) == pytest.approx(
        predicted.fixed_db, abs=0.25
    )
    assert predicted.bound_db < predicted.float_db
    assert predicted.loss_db < 0.1
