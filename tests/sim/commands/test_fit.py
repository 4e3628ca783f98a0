import json

import numpy as np
import pytest

from fadecore.model import Channel, Fading, InputError, design, load_spec
from fadecore.sim import fit, run

from support import db, designed, outside_data, small_tracker_spec, spline_spec


def recording(doppler=20, rows=20_000, snr_db=30, **keys):
    fading = Fading(Channel(symbol_rate=1000, doppler=doppler, snr_db=snr_db, **keys))
    return fading.add_noise(fading.generate(rows))[:, 0]


def gain_over_holding(chosen, samples, horizon, first):
    later, predicted = samples[first + horizon :], run(chosen, samples).prediction
    errors = (np.mean(abs(guess[first:-horizon] - later) ** 2) for guess in (samples, predicted))
    return db(np.divide(*errors))


def test_it_measures_what_was_generated_and_writes_a_spec_that_loads(cli, tmp_path):
    np.save(tmp_path / "a <b>.npy", recording(rms=300))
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
    assert "a &lt;b&gt;.npy" in (tmp_path / "own-fit.html").read_text()


def test_the_design_survives_a_channel_that_slows_down_speeds_up_or_swells():
    chosen = design(fit(recording(), symbol_rate=1000, horizon=5).spec)
    assert gain_over_holding(chosen, recording(), 5, 2000) > 13
    for changes in ({"doppler": 4}, {"doppler": 28}, {"rms": 8}):
        assert gain_over_holding(chosen, recording(**changes), 5, 2000) > 2


def test_a_design_from_a_weak_signal_still_beats_holding_when_it_grows():
    chosen = fit(recording(snr_db=0), symbol_rate=1000).spec
    assert gain_over_holding(chosen, recording(snr_db=0), 1, 2000) > 1
    assert gain_over_holding(chosen, recording(snr_db=10, rms=3), 1, 2000) > 0


def test_static_crashes_do_not_leave_it_behind_holding():
    random, samples = np.random.default_rng(1), recording(doppler=60)
    samples += 5 * (random.random(len(samples)) < 2e-3)
    assert gain_over_holding(fit(samples[:10_000], symbol_rate=1000).spec, samples, 1, 10_000) > 0


@pytest.mark.parametrize(("column", "target_db"), [(0, 2.5), (1, 5.5)])
def test_fitted_on_half_of_the_measured_fading_it_beats_holding_on_the_rest(column, target_db):
    samples = np.load(outside_data("hf-fading.npy"))[:, column]
    chosen = design(fit(samples[:18_000], symbol_rate=10).spec)
    assert gain_over_holding(chosen, samples, 1, 18_000) > target_db
    assert (
        gain_over_holding(chosen, np.load(outside_data("hf-fading.npy"))[:, 1 - column], 1, 18_000)
        > 1
    )


def test_it_copes_with_a_static_part_spurs_and_much_noise():
    samples = np.load(outside_data("wifi-csi.npy"))
    fitted = fit(samples, symbol_rate=1000)
    assert 8 < fitted.spec.channel.doppler < 60
    assert gain_over_holding(fitted.spec, samples, 1, 1000) > 2


def test_noise_is_said_to_be_not_predictable():
    noise = np.random.default_rng(0).normal(size=(5000, 2)) @ [1, 1j]
    assert "is not predictable" in fit(noise, symbol_rate=1).warnings[0]


@pytest.mark.parametrize(
    ("samples", "keys", "message"),
    [
        (np.ones(999, complex), {}, "pass --symbol-rate"),
        (np.ones(99, complex), {"symbol_rate": 1}, "too few to measure"),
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
        ({"snr_db": 5}, None),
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
