import numpy as np
import pytest
from scipy import integrate, special
from scipy.interpolate import BSpline

from fadecore.model import design

from support import db, designed, simulated_error, spline_spec

# The local rows of Table I in Zakharov 2004, computed independently to more places.
TABLE_I = [
    ({"weights": "schoenberg"}, [-27.06, -24.50, -22.13], 0.01),
    ({"future": 0, "past": 0}, [-30.23, -28.90, -26.43], 0.01),
    ({"weights": "quasi-optimal"}, [-33.93, -43.61, -41.00], 0.01),
    ({}, [-34.03, -50.50, -67.59], 0.01),
]
EXTRAPOLATION = {1: (-1, 7, -34.0, 29), 2: (-2, 7, -27.6, 37), 3: (-2, 9, -41.9, 50)}
DENSE = 256  # the table is for continuous time


def b_spline(order):
    basis = BSpline.basis_element(np.arange(order + 2) - (order + 1) / 2, extrapolate=False)
    return lambda t: np.nan_to_num(basis(t))


@pytest.mark.parametrize(("keys", "row", "tolerance"), TABLE_I)
def test_table_i(keys, row, tolerance):
    specs = [spline_spec(order=order, pilot_spacing=DENSE, **keys) for order in (1, 2, 3)]
    errors = [design(spec).predicted_error()["estimate"].float_db for spec in specs]
    np.testing.assert_allclose(errors, row, atol=tolerance)


@pytest.mark.parametrize("order", EXTRAPOLATION)
def test_table_i_extrapolates_without_delay(order):
    future, past, error_db, noise_gain_db = EXTRAPOLATION[order]
    chosen = design(spline_spec(order=order, pilot_spacing=DENSE, future=future))
    assert len(chosen.reference.prefilter) == future + past + 1
    assert chosen.reference.lag <= 0
    assert chosen.predicted_error()["estimate"].float_db == pytest.approx(error_db, abs=0.06)
    assert db(np.sum(chosen.reference.prefilter**2)) == pytest.approx(noise_gain_db, abs=1)


def test_order_zero_has_the_error_of_the_nearest_pilot():
    chosen = design(spline_spec(order=0, weights="schoenberg", pilot_spacing=DENSE))
    expected, _ = integrate.quad(lambda t: 2 - 2 * special.j0(2 * np.pi * t / 7), -0.5, 0.5)
    assert chosen.predicted_error()["estimate"].float_db == pytest.approx(db(expected), abs=0.01)


@pytest.mark.parametrize("order", range(4))
def test_noise_aware_weights_solve_the_papers_equations(order):
    """(29) to (31), with the noise's variance times b_{2n+1} added to A."""
    chosen = design(
        spline_spec(order=order, pilot_spacing=1025, future=1, past=3, channel={"snr_db": 15})
    )
    k, overlap = np.arange(-1, 4), b_spline(2 * order + 1)
    lag, t = np.subtract.outer(k, k), np.linspace(-2, 2, 40_000)

    def rho(pilots):
        return special.j0(2 * np.pi * pilots / 7)

    a = sum(overlap(p) * rho(p + lag) for p in range(-order, order + 1)) + 10**-1.5 * overlap(lag)
    gamma = [np.trapezoid(b_spline(order)(t) * rho(t + each), t) for each in k]
    np.testing.assert_allclose(chosen.reference.prefilter, np.linalg.solve(a, gamma), atol=1e-3)


def test_knowing_the_noise_rescues_extrapolation():
    aware = design(spline_spec(order=1, future=-1, channel={"snr_db": 30}))
    blind = design(spline_spec(order=1, future=-1))
    assert blind.predicted_error(aware.spec.channel)["estimate"].float_db > -5
    assert aware.predicted_error()["estimate"].float_db < -15


@pytest.mark.parametrize("spacing", [1, 2, 5, 8])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_output_is_the_b_spline_series(order, spacing):
    chosen = design(spline_spec(order=order, weights="quasi-optimal", pilot_spacing=spacing))
    pilots = np.random.default_rng(0).normal(size=30)
    side = -(order + 1) / 24
    coefficients = np.convolve(pilots, [side, 1 - 2 * side, side])
    times = (np.arange(30 * spacing) - chosen.reference.lag) / spacing
    expected = b_spline(order)(times[:, None] - np.arange(-1, 31)) @ coefficients
    np.testing.assert_allclose(
        chosen.reference.model().process(pilots)["estimate"], expected, atol=1e-12
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": {"snr_db": 25}},
        {"order": 2, "pilot_spacing": 5, "channel": {"spectrum": "flat"}},
        {"order": 2, "future": -2, "channel": {"snr_db": 40, "rms": 900}},
        {"order": 0, "pilot_spacing": 4},
    ],
)
def test_simulation_confirms_the_closed_form(keys):
    chosen = design(spline_spec(**keys))
    predicted = chosen.predicted_error()["estimate"]
    assert db(simulated_error(chosen, "reference", 2000)) == pytest.approx(
        predicted.float_db, abs=0.15
    )
    assert db(simulated_error(chosen, "fixed", 2000)) == pytest.approx(predicted.fixed_db, abs=0.15)


@pytest.mark.parametrize("rms", [1, 1.15, 2000])  # 1.15 leaves the most headroom unused
def test_the_16_bit_cubic_spline_reaches_minus_66_db(rms):
    chosen = designed(spline_spec(channel={"rms": rms}))
    assert chosen.fixed.formats["input"].bits == 16
    assert db(simulated_error(chosen, "fixed", 4000)) <= -66
