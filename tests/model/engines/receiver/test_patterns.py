"""Any pattern: the closed form against simulation, and against the rectangular core."""

import numpy as np
import pytest

from support import db, designed, ofdm_spec, outside_grids, pattern_spec, slow

FIXED = {"kind": "wiener", "learn": False}
ACROSS_DC = {
    "period": 2,
    "combs": [
        {
            "symbol": s,
            "subcarriers": [k - 3 * (k > 50) for k in range(3 * s, 99, 6) if not 48 <= k <= 50],
        }
        for s in range(2)
    ],
}
CASES = {
    "wiener": pattern_spec(estimator=FIXED),
    "past one comb's Doppler": pattern_spec(estimator=FIXED, channel={"doppler": 3000}),
    "past one comb's delays": pattern_spec(estimator=FIXED, ofdm={"timing_uncertainty_ns": 6000}),
    "across DC, streamed": pattern_spec(
        estimator=FIXED,
        pilots=ACROSS_DC,
        ofdm={"dc_gap": 3, "pilot_source": "stream", "pilot_boost_db": 4},
    ),
    "tabled": pattern_spec(estimator=FIXED, ofdm={"pilot_phases": [0, 90, 200, 45, 10]}),
    "tuned": pattern_spec(),
    **{
        kind: pattern_spec(estimator={"kind": kind}, frequency={"kind": kind})
        for kind in ("linear", "dd", "spline", "kaiser")
    },
    **{
        kind: pattern_spec(frequency={"kind": kind}, channel={"doppler": 1200})
        for kind in ("subspace", "dct", "dft")
    },
}


@pytest.mark.parametrize("name", [*[*CASES][:4], *slow(*[*CASES][4:])])
def test_the_closed_form_is_the_simulated_error_and_above_the_bound(name):
    chosen = designed(CASES[name])
    link, lag, first = chosen.reference.link(chosen.spec.channel, seed=1), chosen.shape.lag, 60
    truth = link.generate(400)
    estimate = chosen.fixed.model().process(link.observe(truth))["estimate"]
    measured = db(np.mean(abs(estimate[first + lag :] - truth[first : 400 - lag]) ** 2))
    predicted = chosen.predicted_error()["estimate"]
    assert predicted.bound_db < measured == pytest.approx(predicted.fixed_db, abs=0.8)
    assert predicted.loss_db < 0.1


def test_a_rectangle_has_the_rectangular_cores_error_and_bound():
    kinds = {"kind": "linear", "pilot_spacing": 4}
    rectangle = ofdm_spec(frequency=kinds, ofdm={"subcarriers": 61, "centre": False}, **kinds)
    pattern = rectangle | {"pilots": {"period": 4, "combs": [{"first": 0, "spacing": 4}]}}
    theirs, ours = (designed(spec).predicted_error()["estimate"] for spec in (rectangle, pattern))
    assert (ours.float_db, ours.bound_db) == pytest.approx(
        (theirs.float_db, theirs.bound_db), abs=0.1
    )


def test_linear_interpolation_is_numpys():
    chosen = designed(CASES["linear"] | {"ofdm": CASES["linear"]["ofdm"] | {"centre": False}})
    assert not chosen.reference.plan.is_joint
    received = np.random.default_rng(0).normal(size=(18, 96, 2)) @ [1, 1j]
    estimate = chosen.reference.model().process(received)["estimate"][chosen.shape.lag :]
    columns = [
        np.interp(10, rows := np.arange(k // 2 % 3, 18, 3), received[rows, k])
        for k in range(0, 96, 2)
    ]
    np.testing.assert_allclose(
        estimate[10, :95], np.interp(range(95), range(0, 96, 2), columns), atol=1e-7
    )


def test_streamed_pilots_may_have_any_magnitude():
    chosen, random = designed(CASES["across DC, streamed"]), np.random.default_rng(1)
    sent = random.uniform(0.3, 3, (40, 96)) * np.exp(2j * np.pi * random.random((40, 96)))
    estimate = chosen.fixed.model().process(np.stack([0.6j * sent, sent], axis=-1))["estimate"]
    np.testing.assert_allclose(estimate[30:, 8:-8], 0.6j, atol=0.02)


@pytest.mark.slow
def test_gnu_radios_grid_as_a_pattern_for_its_whole_guard_interval():
    grid = outside_grids("other").Grid("dvbt-2k-simulated")
    combs = [
        {"symbol": s, "subcarriers": np.flatnonzero(grid.pilots[s]).tolist()} for s in range(4)
    ]
    delays = {"delays_ns": [0, 14000, 28000], "powers_db": [0, 0, 0]}
    chosen = designed(
        {"name": "dut", "channel": {"symbol_rate": 3968.25, "doppler": 55, "snr_db": 25}}
        | {"ofdm": {"subcarriers": 1705, "spacing": 4464.29, "pilot_source": "stream", **delays}}
        | {"pilots": {"period": 4, "combs": combs}}
    )
    rows = np.pad(np.stack([grid.y, grid.pilots], axis=-1), ((0, chosen.shape.lag), (0, 0), (0, 0)))
    assert (
        grid.score(chosen.fixed.model().process(rows)["estimate"][chosen.shape.lag :])[1] <= -23.3
    )
