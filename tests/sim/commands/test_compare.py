import json

import numpy as np
import pytest
from scipy.special import j0

from fadecore.model import Fading, design
from fadecore.model.alternatives import alternatives, baseline, holding_against_input
from fadecore.sim import compare

from support import (
    db,
    designed,
    heidari_spec,
    small_bem_spec,
    small_ofdm_spec,
    small_tracker_spec,
    spline_spec,
)


def kinds(spec, table="estimator"):
    return {each[table]["kind"] for each in alternatives(designed(spec))}


def test_only_what_suits_the_pilots_and_the_horizon_is_compared():
    interpolators = {"spline", "wiener", "kaiser", "dd", "dft", "dct", "linear", "hold", "bem"}
    assert kinds(spline_spec()) == interpolators
    assert kinds(small_bem_spec()) == {"bem"}
    assert kinds(small_tracker_spec()) == {"kalman-bem", "linear-predictor"}
    assert kinds(heidari_spec()) == {"kalman-bem", "linear-predictor", "sinusoid-kalman"}
    assert kinds(small_tracker_spec(horizon=0, pilot_spacing=4)) == interpolators | {"kalman-bem"}
    assert kinds(small_ofdm_spec(), "frequency") == interpolators - {"bem"} | {"subspace"}


def test_the_baselines_are_the_textbook_ones():
    name, error = baseline(designed(small_tracker_spec()))
    assert (name, error) == (
        "holding",
        pytest.approx(2 - 2 * j0(6.283185 * 0.02 * 3) + 1e-3, rel=1e-4),
    )
    assert db(baseline(designed(spline_spec(pilot_spacing=256)))[1]) == pytest.approx(
        -27.06, abs=0.01
    )


def test_holding_against_the_input_is_what_a_recording_shows():
    chosen = designed(small_tracker_spec(channel={"snr_db": 8}))
    fading = Fading(chosen.spec.channel, 16)
    samples = fading.add_noise(fading.generate(5000))
    shown = np.mean(abs(samples[3:] - samples[:-3]) ** 2) / np.mean(abs(samples) ** 2)
    assert holding_against_input(chosen) == pytest.approx(shown, rel=0.03)
    assert holding_against_input(designed(spline_spec())) is None


def test_only_what_measures_keeps_the_status_stream():
    tables = alternatives(designed(small_tracker_spec(learn=True, hardware={"status": True})))
    assert {(t["estimator"].get("learn"), t["hardware"].get("status")) for t in tables} == {
        (True, True),
        (None, None),
    }


@pytest.mark.slow
@pytest.mark.parametrize("status", [False, True])
def test_a_learning_spec_is_ranked_and_never_loses_its_learning_silently(tmp_path, status):
    spec = small_tracker_spec(learn=True, hardware={"status": status, "clocks_per_sample": 16})
    results = compare(spec, tmp_path, workers=1).results
    labels = {row["label"] for row in results["ranking"]}
    assert {"kalman-bem", "kalman-bem, learn", "kalman-bem, sections 3, learn"} < labels
    assert "linear-predictor, order 16, adaptation least-squares" in labels
    best, written = results["ranking"][results["best"]], design(tmp_path / "spec.toml")
    assert written.predicted_error()["prediction"].fixed_db == best["error_db"]
    assert (bool(written.spec.estimator.learn), bool(written.shape.status)) == (status, status)
    assert any("the best does not" in warning for warning in best["warnings"]) != status


@pytest.mark.slow
def test_a_least_squares_predictor_that_wins_is_scored_in_fixed_point(monkeypatch, tmp_path):
    keys = {"kind": "linear-predictor", "horizon": 3, "order": 1}
    given = small_tracker_spec(channel={"symbol_rate": 1000, "doppler": 60}) | {"estimator": keys}
    fitted = given | {"estimator": keys | {"order": 4, "adaptation": "least-squares"}}
    monkeypatch.setattr("fadecore.sim.commands.compare.alternatives", lambda _: [given, fitted])
    best = compare(given, tmp_path, workers=1).results["ranking"][0]
    written = design(tmp_path / "spec.toml")
    assert (written.spec.estimator.adaptation, best["is_fixed_point"]) == ("least-squares", True)
    error = written.predicted_error()["prediction"]
    assert error.float_db != error.fixed_db == best["error_db"]


def test_the_best_spec_keeps_the_budget_and_is_what_the_table_says(tmp_path):
    spec = spline_spec(pilot_spacing=3, channel={"snr_db": 40})
    found = compare(spec, tmp_path, max_dsps=8, max_delay=6, workers=1)
    ranking = found.results["ranking"]
    best = ranking[found.results["best"]]
    assert [row["error_db"] for row in ranking] == sorted(row["error_db"] for row in ranking)
    assert all(row["dsps"] > 8 or row["delay"] > 6 for row in ranking[: found.results["best"]])
    assert (best["dsps"] <= 8, best["delay"] <= 6, found.results["best"] > 0) == (True,) * 3
    written = design(tmp_path / "spec.toml").predicted_error()["estimate"]
    assert written.fixed_db == best["error_db"]
    assert "power of two" in found.results["unsuited"]["dd, order 3"]
    assert json.loads((tmp_path / "compare.json").read_text()) == found.results


@pytest.mark.slow
def test_a_budget_that_nothing_keeps_fails_and_takes_the_old_spec_away(cli, shipped, tmp_path):
    assert cli("compare", shipped("bem"), "--workers", 1)[0] == 0
    status, text, _ = cli("compare", shipped("bem"), "--max-delay", 0, "--workers", 1)
    assert (status, "no estimator is within the budget" in text) == (1, True)
    assert not (tmp_path / "comparison" / "spec.toml").exists()
