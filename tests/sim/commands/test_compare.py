import json

import pytest
from scipy.special import j0

from fadecore.model import design
from fadecore.model.alternatives import alternatives, baseline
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
