import json

import numpy as np
import pytest

from fadecore.model import Channel, Fading, InputError, design, load_spec
from fadecore.model.alternatives import baseline, holding_against_input
from fadecore.sim import fit, open_recording, run
from fadecore.sim.fitting import scoring
from fadecore.sim.fitting.profile import Profile

from support import db, designed, outside_data, slow, small_tracker_spec, spline_spec


def recording(doppler=20, rows=20_000, snr_db=30, **keys):
    fading = Fading(Channel(symbol_rate=1000, doppler=doppler, snr_db=snr_db, **keys))
    return fading.add_noise(fading.generate(rows))[:, 0]


def gain_over_holding(chosen, samples, horizon, first):
    later, predicted = samples[first + horizon :], run(chosen, samples).prediction
    errors = (np.mean(abs(guess[first:-horizon] - later) ** 2) for guess in (samples, predicted))
    return db(np.divide(*errors))


def test_it_measures_what_was_generated_and_writes_a_spec_that_loads(cli, tmp_path):
    np.save(tmp_path / "a <b>.npy", recording(rms=300, rows=9000))
    arguments = (
        "fit",
        "a <b>.npy",
        "--symbol-rate",
        1000,
        "--horizon",
        5,
        "-o",
        "own.toml",
        "--json",
    )
    status, text, _ = cli(*arguments)
    results = json.loads(text)
    assert (status, results["warnings"], results["predictable"]) == (0, [], True)
    assert results["level"] == pytest.approx(300, rel=0.05)
    assert results["snr_db"] == pytest.approx(30, abs=1)
    assert results["doppler_99"] == pytest.approx(20, rel=0.15)
    assert load_spec(tmp_path / "own.toml").to_table() == results["spec"]
    assert results["frequency_offset"] == pytest.approx(0, abs=1.5)
    assert results["prediction_db"] == results["learning_db"] < results["fixed_db"] - 1
    written = results["spec"]
    assert (written["estimator"]["learn"], written["hardware"]["clocks_per_sample"]) == (True, 4096)
    assert written["channel"]["snr_db"] == pytest.approx(results["snr_db"], abs=0.051)
    assert "a &lt;b&gt;.npy" in (tmp_path / "own-fit.html").read_text()


def test_the_design_survives_a_channel_that_slows_down_speeds_up_or_swells():
    chosen = design(fit(recording(), symbol_rate=1000, horizon=5, fixed=True).spec)
    assert gain_over_holding(chosen, recording(), 5, 2000) > 13
    for changes in ({"doppler": 4}, {"doppler": 28}, {"rms": 8}):
        assert gain_over_holding(chosen, recording(**changes), 5, 2000) > 2


def test_a_design_from_a_weak_signal_still_beats_holding_when_it_grows():
    chosen = fit(recording(snr_db=0), symbol_rate=1000, fixed=True).spec
    assert gain_over_holding(chosen, recording(snr_db=0), 1, 2000) > 1
    assert gain_over_holding(chosen, recording(snr_db=10, rms=3), 1, 2000) > 0


@pytest.mark.parametrize("fixed", [True, *slow(False)])
def test_static_crashes_do_not_leave_it_behind_holding(fixed):
    random, samples = np.random.default_rng(1), recording(doppler=60)
    samples += 5 * (random.random(len(samples)) < 2e-3)
    spec = fit(samples[:10_000], symbol_rate=1000, fixed=fixed).spec
    assert gain_over_holding(spec, samples, 1, 10_000) > 0


@pytest.mark.parametrize(
    ("fixed", "targets_db"),
    [(True, (2.5, 5.5)), pytest.param(False, (5, 9), marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("column", [0, 1])
def test_fitted_on_half_of_the_measured_fading_it_beats_holding_on_the_rest(
    column, fixed, targets_db
):
    samples = np.load(outside_data("hf-fading.npy"))[:, column]
    chosen = design(fit(samples[:18_000], symbol_rate=10, fixed=fixed).spec)
    assert gain_over_holding(chosen, samples, 1, 18_000) > targets_db[column]
    assert (
        gain_over_holding(chosen, np.load(outside_data("hf-fading.npy"))[:, 1 - column], 1, 18_000)
        > 1
    )


def test_it_copes_with_a_static_part_spurs_and_much_noise():
    samples = np.load(outside_data("wifi-csi.npy"))
    fitted = fit(samples, symbol_rate=1000, fixed=True)
    assert fitted.results["odd_columns"] == []
    assert 8 < fitted.spec.channel.doppler < 60
    assert gain_over_holding(fitted.spec, samples, 1, 1000) > 2


@pytest.mark.slow
def test_its_scores_are_the_written_specs_on_later_rows_of_an_offset_channel(tmp_path):
    samples = recording(12, 4500, 15) * np.exp(-2j * np.pi * 0.03 * np.arange(4500))
    results = fit(samples, tmp_path / "own.toml", symbol_rate=1000, horizon=2).results
    chosen, (first, end) = design(tmp_path / "own.toml"), results["scored_rows"]
    assert (results["fitted_rows"][1], end) == (first, 4500)
    assert results["frequency_offset"] == pytest.approx(-30, abs=1.5)
    assert chosen.spec.channel.doppler > 42
    gain_db = gain_over_holding(chosen, samples, 2, first - 2)
    assert results["holding_db"] - results["prediction_db"] == pytest.approx(gain_db, abs=1e-6)
    assert gain_db > 6
    # `compare` has these two in closed form, from the spec alone.
    assert db(holding_against_input(chosen)) == pytest.approx(results["holding_db"], abs=1)
    assert db(baseline(chosen)[1]) == pytest.approx(results["holding_true_db"], abs=1)


def test_a_loss_to_holding_on_the_rows_that_were_not_fitted_is_told(tmp_path):
    samples = np.r_[recording(5, 2000), recording(300, 1000)]
    fitted = fit(samples, tmp_path / "own.toml", symbol_rate=1000, fixed=True)
    assert fitted.spec.channel.doppler < 100
    assert (fitted.spec.estimator.learn, fitted.results["learning_db"]) == (None, None)
    for warning in ("does not beat holding", "the whole recording reaches"):
        assert any(warning in each for each in fitted.warnings)
    assert "1 dB is taken off" in " ".join((tmp_path / "own.toml").read_text().split()).replace(
        "# ", ""
    )


@pytest.mark.slow
def test_it_says_so_if_neither_design_beats_holding():
    steps = np.repeat(np.random.default_rng(0).normal(size=(40, 2)) @ [1, 1j], 25)
    fitted = fit(np.r_[recording(60, 2000), steps], symbol_rate=1000)
    assert any("neither design beats holding" in warning for warning in fitted.warnings)


def columns(rows=2000):
    fading = Fading(Channel(symbol_rate=1000, doppler=12, snr_db=25), 8)
    return fading.add_noise(fading.generate(rows))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda x: 0 * x, "is all zeros"),
        (lambda x: 100 + x / 20, "is constant"),
        (lambda x: 100 * x, "dB above the others"),
        (np.random.default_rng(0).permutation, "holds only noise"),
        (lambda x: recording(200, len(x)), "changes much faster"),
        (lambda x: x / 30, None),
        (lambda x: x + 300 * (np.arange(len(x)) == 5), None),
    ],
)
def test_a_column_that_is_unlike_the_rest_is_found(change, reason):
    samples = columns()
    samples[:, 3] = change(samples[:, 3])
    odd = Profile.of(open_recording(samples)).odd_columns
    assert odd == {} if reason is None else (list(odd), reason in odd[3]) == ([3], True)


@pytest.mark.parametrize("fixed", [True, *slow(False)])
def test_an_odd_column_is_named_and_does_not_spoil_the_others(fixed):
    samples = columns()
    samples[:, 2] = 100 - 75j
    fitted = fit(samples, symbol_rate=1000, horizon=5, fixed=fixed)
    assert "column 2 is constant" in fitted.warnings[-1]
    assert (fitted.spec.hardware.channels, fitted.spec.channel.rms < 5) == (8, True)
    assert gain_over_holding(fitted.spec, samples[:, 3:], 5, 1000) > 7


@pytest.mark.parametrize("fixed", [True, *slow(False)])
def test_a_short_burst_between_silences_is_fitted_without_clipping(fixed):
    samples = np.r_[np.zeros(6000), recording(rows=1200), np.zeros(6000)]
    samples[6000:7000] /= 100
    fitted = fit(samples, symbol_rate=1000, fixed=fixed)
    assert 6000 < fitted.results["scored_rows"][0] < 7200
    assert run(fitted.spec, samples).clipped_samples == 0


@pytest.mark.slow
def test_a_level_that_keeps_rising_finds_room():
    samples = recording(rows=12_000, snr_db=100) * np.logspace(0, 2.5, 12_000)
    samples += np.random.default_rng(0).normal(size=(12_000, 2)) @ [0.1, 0.1j]
    assert gain_over_holding(fit(samples[:6000], symbol_rate=1000).spec, samples, 1, 6000) > 10


@pytest.mark.slow
def test_many_fast_channels_keep_up_and_a_bounded_part_is_scored(monkeypatch):
    monkeypatch.setattr(scoring, "_MOST_SAMPLES", 8 * 2000)
    fitted = fit(columns(9000), symbol_rate=4000, horizon=5)
    assert fitted.results["scored_rows"] == [6000, 7000]
    assert fitted.spec.hardware.clocks_per_sample * 8 * 4000 == 48e6


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 16])
def test_the_shortest_recording_works(horizon):
    fitted = fit(recording(8, 256), symbol_rate=1000, horizon=horizon)
    assert (fitted.spec.estimator.horizon, fitted.results["horizon"]) == (horizon, horizon or 1)
    assert np.isfinite(run(fitted.spec, recording(8, 256)).estimate).all()


def test_noise_is_said_to_be_not_predictable():
    noise = np.random.default_rng(0).normal(size=(5000, 2)) @ [1, 1j]
    assert "is not predictable" in fit(noise, symbol_rate=1, fixed=True).warnings[0]


@pytest.mark.parametrize(
    ("samples", "keys", "message"),
    [
        (np.ones(999, complex), {}, "pass --symbol-rate"),
        (np.ones(99, complex), {"symbol_rate": 1}, "too few to measure"),
        (np.r_[np.ones(99, complex), np.zeros(900)], {"symbol_rate": 1}, "all zeros but for"),
        (np.zeros(999, complex), {"symbol_rate": 1}, "all zeros"),
        (np.ones(999, complex), {"symbol_rate": -1}, "symbol_rate = -1"),
        (np.ones(999, complex), {"symbol_rate": 1, "horizon": -1}, "horizon = -1"),
    ],
)
def test_what_cannot_be_fitted_is_refused(samples, keys, message):
    with pytest.raises(InputError, match=message):
        fit(samples, **keys)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({}, None),
        ({"snr_db": 5}, "set channel.snr_db = 5"),
        ({"rms": 20}, "raise channel.rms"),
        ({"rms": 0.01}, "below channel.rms = 1, which wastes 7 bits"),
        ({"doppler": 40}, "raise channel.doppler from 220 to 4"),
    ],
)
def test_run_says_which_setting_does_not_fit_the_recording(changes, advice):
    warnings = run(designed(small_tracker_spec()), recording(**changes)).warnings
    assert warnings == [] if advice is None else advice in warnings[0]


def test_an_interpolators_band_is_counted_in_pilots():
    chosen = designed(spline_spec(channel={"snr_db": 30}))
    assert run(chosen, recording(1000 / 7)).warnings == []
    assert "raise channel.doppler from 1 to 2" in run(chosen, recording(2000 / 7)).warnings[0]
