import tomllib

import numpy as np
import pytest
from scipy import interpolate, special

from fadecore.model import InputError, Spec, design
from fadecore.model.channels.profiles import PROFILES
from fadecore.model.designers.ofdm.frequency import FREQUENCY_KINDS
from fadecore.model.engines.simulated import simulated_error, squared_errors
from fadecore.sim import init, run

from support import db, designed, ofdm_spec, small_bem_spec, small_ofdm_spec

HALF_PREFIX_NS = 640


def reference(**keys):
    spec = Spec.from_table(ofdm_spec(**keys))
    return spec.design(), spec.channel


def grid_of(chosen, symbols, **keys):
    link = chosen.reference.link(chosen.spec.channel, **keys)
    truth = link.generate(symbols)
    return truth, link.observe(truth)


@pytest.mark.parametrize(
    ("name", "rms_ns"),
    [
        *[("pedestrian-a", 46), ("pedestrian-b", 633), ("vehicular-a", 370), ("epa", 43)],
        *[("eva", 357), ("etu", 991), ("typical-urban", 500)],
    ],
)
def test_named_profiles_have_their_published_spreads(name, rms_ns):
    delays, powers_db = map(np.array, PROFILES[name])
    spread = np.sqrt(np.cov(delays, aweights=10 ** (powers_db / 10), ddof=0))
    assert spread == pytest.approx(rms_ns, abs=0.6)


@pytest.mark.parametrize(
    ("keys", "bias_db", "noise_gain"),
    [
        ({"kind": "linear"}, -36.2, 0.473),
        ({"kind": "dd", "order": 3}, -52.4, 0.644),
        ({"kind": "kaiser", "order": 2}, -48.9, 0.665),
        ({"kind": "kaiser", "taps": 8}, -75.3, 0.748),
    ],
)
def test_mid_band_gives_dongs_table_and_centring_improves_on_it(keys, bias_db, noise_gain):
    papers, channel = reference(**keys, frequency=keys, ofdm={"centre": False})
    bias, noisy = (
        papers.analysis.subcarrier_errors(channel.with_noise(noise))[0, 64:192].mean()
        for noise in (0, 1)
    )
    assert db(bias) == pytest.approx(bias_db, abs=0.1)
    assert noisy - bias == pytest.approx(noise_gain, abs=0.001)
    centred, _ = reference(**keys, frequency=keys)
    assert (
        db(centred.analysis.subcarrier_errors(channel.with_noise(0))[0, 64:192].mean())
        < bias_db - 1
    )


def test_linear_is_scipys_on_the_whole_grid_with_its_gap_and_edges():
    grid = {"subcarriers": 50, "dc_gap": 3, "first_pilot_subcarrier": 2, "centre": False}
    chosen = design(ofdm_spec(kind="linear", frequency={"kind": "linear"}, ofdm=grid))
    _, received = grid_of(chosen, 21)
    bins = np.r_[0:25, 28:53]
    theirs = interpolate.RegularGridInterpolator(
        (np.arange(0, 21, 4), bins[2::4]), received[::4, 2::4], bounds_error=False, fill_value=None
    )(tuple(np.meshgrid(np.arange(21), bins, indexing="ij")))
    np.testing.assert_allclose(run(chosen, received, engine="float").estimate, theirs, atol=1e-12)


def test_wiener_is_near_the_unseparated_optimum_on_the_same_pilots():
    """The 2-D normal equations, from the textbook correlations, for each element of one symbol."""
    ours, channel = reference(taps=4, frequency={"taps": 8}, ofdm={"subcarriers": 32})
    delays, powers = ours.grid.paths()

    def correlation(first, second):
        lag, distance = (np.subtract.outer(a, b) for a, b in zip(first, second, strict=True))
        across = np.exp(-2j * np.pi * distance[..., None] * delays) @ powers
        return special.j0(2 * np.pi * channel.normalised_doppler * lag) * across

    pilots = np.mgrid[-4:12:4, 0:32:4].reshape(2, -1)
    wanted = np.mgrid[0:4, 0:32].reshape(2, -1)
    cross = correlation(wanted, pilots)
    weights = cross @ np.linalg.inv(correlation(pilots, pilots) + channel.noise * np.eye(32))
    optimum = 1 - np.sum(weights * cross.conj(), axis=1).real.mean()
    assert 0 < db(ours.predicted_error(channel)[0] / optimum) < 1.5
    assert ours.bound(channel)[0] < optimum


def test_the_outermost_pilot_interval_is_within_6_db_of_mid_band():
    estimator, channel = reference()
    errors = estimator.analysis.subcarrier_errors(channel)[0]
    middle = errors[64:192].mean()
    assert db(max(errors[:5].max(), errors[248:253].max()) / middle) < 6
    assert db(errors[252:].mean() / middle) < 8.5  # three subcarriers lie past the last pilot


@pytest.mark.parametrize("kind", ["wiener", "kaiser", "dd", "spline"])
def test_the_first_symbols_have_weights_of_their_own(kind):
    chosen = design(ofdm_spec(kind=kind, ofdm={"subcarriers": 64, "first_pilot_symbol": 1}))
    errors = []
    for seed in range(8):
        truth, received = grid_of(chosen, 60, seed=seed)
        errors.append(np.mean(abs(run(chosen, received).estimate - truth) ** 2, axis=1))
    first, later = np.mean(errors, axis=0)[:8].max(), np.mean(errors, axis=0)[20:40].mean()
    assert db(first / later) < 6


def test_half_a_cyclic_prefix_of_timing_error_costs_little_once_it_is_stated():
    def error(uncertainty, offset):
        chosen = designed(ofdm_spec(ofdm={"timing_uncertainty_ns": uncertainty}))
        truth, received = grid_of(chosen, 400, timing_error_ns=offset)
        return db(np.mean(abs(run(chosen, received).estimate - truth)[:-20] ** 2))

    for offset in (-HALF_PREFIX_NS, HALF_PREFIX_NS):
        assert error(HALF_PREFIX_NS, offset) < error(0, 0) + 2
    assert error(0, -HALF_PREFIX_NS) > error(HALF_PREFIX_NS, -HALF_PREFIX_NS) + 2


def test_a_known_timing_offset_is_centred_away_even_for_linear_weights():
    def error(**grid):
        estimator, channel = reference(frequency={"kind": "linear"}, ofdm=grid)
        return db(estimator.predicted_error(channel)[0])

    assert error(timing_offset_ns=3000) == pytest.approx(error(), abs=0.01)
    assert error(timing_offset_ns=3000, centre=False) > error() + 15


@pytest.mark.parametrize("kind", FREQUENCY_KINDS)
def test_simulation_confirms_the_closed_form_along_frequency(kind):
    grid = {"subcarriers": 60, "dc_gap": 1, "pilot_boost_db": 3, "pilot_phases": [10, 100, 235]}
    chosen = design(ofdm_spec(frequency={"kind": kind}, ofdm=grid, channel={"doppler": 900}))
    predicted = chosen.predicted_error()["estimate"]
    measured = simulated_error(
        chosen.reference, chosen.fixed.model, chosen.spec.channel, batches=3000, channels=60
    )
    assert db(measured[0]) == pytest.approx(predicted.fixed_db, abs=0.4)
    assert predicted.bound_db < predicted.float_db
    assert predicted.loss_db < 0.1


@pytest.mark.parametrize(
    "along_time",
    [
        {"kind": "kalman-bem", "sections": 4, "horizon": 5},
        {"kind": "spline", "future": -2},
        small_bem_spec()["estimator"],
    ],
    ids=lambda keys: keys["kind"],
)
def test_simulation_confirms_the_closed_form_along_time(along_time):
    chosen = design(small_ofdm_spec(**along_time))
    truth, inputs = grid_of(chosen, 6000)
    outputs = chosen.fixed.model(34).process(inputs)
    measured = squared_errors(chosen.reference, truth, outputs, chosen.reference.transient.settling)
    predicted = [error.fixed_db for error in chosen.predicted_error().values()]
    assert db(measured) == pytest.approx(predicted, abs=0.4)


def test_the_fourier_subspace_is_zemens_projection():
    taps = {
        "profile": None,
        "delays_ns": [1e9 / 3.84e6 * n for n in range(15)],
        "powers_db": [0] * 15,
    }
    chosen = design(
        ofdm_spec(
            kind="hold",
            pilot_spacing=1,
            ofdm={"subcarriers": 64, "spacing": 60000, **taps},
            frequency={"kind": "subspace", "basis": "fourier", "pilot_spacing": 1, "dimension": 15},
        )
    )
    _, received = grid_of(chosen, 3)
    columns = np.fft.fft(np.eye(64), norm="ortho")[:, :15]
    theirs = received @ (columns @ columns.conj().T).T
    np.testing.assert_allclose(run(chosen, received, engine="float").estimate, theirs, atol=1e-9)


def test_data_come_out_beside_their_estimates_and_equalise_to_what_was_sent():
    chosen = designed(small_ofdm_spec(channel={"snr_db": 60}))
    truth, inputs = grid_of(chosen, 40)
    received, sent = inputs[..., 0], inputs[..., 1]
    exact, fixed = (run(chosen, received, pilots=sent, engine=e) for e in ("float", "fixed"))
    np.testing.assert_array_equal(exact.side_outputs["data"], received)
    is_strong = abs(truth) > 0.3
    assert abs(fixed.side_outputs["equalised"] - sent)[is_strong].max() < 0.25
    quotient = fixed.side_outputs["data"] / fixed.estimate
    assert abs(fixed.side_outputs["equalised"] - quotient)[is_strong].max() < 2**-13
    np.testing.assert_allclose(fixed.side_outputs["power"], abs(fixed.estimate) ** 2, atol=2**-17)


def test_a_recordings_last_symbols_hold_the_channel_under_the_pilot_table():
    chosen = design(ofdm_spec(ofdm={"subcarriers": 32, "pilot_phases": [0, 90, 200]}))
    truth, received = grid_of(chosen, 41)
    assert db(np.mean(abs(run(chosen, received).estimate - truth)[-4:] ** 2)) < -20


@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_chunks_change_nothing(part):
    chosen = designed(small_ofdm_spec())
    _, inputs = grid_of(chosen, 23)
    whole, model = (getattr(chosen, part).model(34) for _ in range(2))
    pieces = [model.process(rows) for rows in np.split(inputs, [0, 1, 2, 2, 9, 10])]
    for name, expected in whole.process(inputs).items():
        np.testing.assert_allclose(np.vstack([p[name] for p in pieces]), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency": {"pilot_spacing": 21}}, "span 2510 ns.*at most 20, or a span under 2438 ns"),
        ({"frequency": {"pilot_spacing": 11}, "ofdm": {"centre": False}}, "mirrored.*at most 10"),
        ({"ofdm": {"timing_uncertainty_ns": 5200}}, "span 12910 ns.*at most 3"),
        ({"pilot_spacing": 43}, "too sparse for channel.doppler.*at most 42"),
        ({"frequency": {"kind": "dd", "pilot_spacing": 6}}, "frequency.pilot_spacing = 6 must be"),
        ({"frequency": {"kind": "kalman-bem"}}, "frequency.kind = 'kalman-bem' is unknown"),
        ({"frequency": {"kind": "dct", "dimension": 65}}, "allows at most 64"),
        ({"ofdm": {"delays_ns": [0]}}, "needs one delay profile"),
        ({"ofdm": {"profile": None, "delays_ns": [0, 9], "powers_db": [0]}}, "go together"),
        ({"ofdm": {"pilot_phases": 45}}, "must be a list"),
        ({"ofdm": {"equalise": "yes"}}, "true or false"),
        ({"ofdm": {"spacing": 19.5}}, "no OFDM system"),
        ({"hardware": {"channels": 64}}, "remove hardware.channels"),
    ],
)
def test_a_grid_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        design(ofdm_spec(**changes))


def test_a_recording_must_match_the_grid():
    chosen = designed(small_ofdm_spec())
    with pytest.raises(InputError, match=r"33 columns, and ofdm\.subcarriers is 34"):
        run(chosen, np.ones((4, 33), complex))
    with pytest.raises(InputError, match="--pilots and"):
        run(chosen, np.ones((4, 34), complex))


def test_the_starter_and_the_widest_band_work():
    table = tomllib.loads(init("ofdm"))
    table["ofdm"]["subcarriers"] = 3300
    assert design(table).predicted_error()["estimate"].fixed_db < -28
