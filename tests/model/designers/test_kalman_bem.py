import dataclasses

import numpy as np
import pytest

from fadecore.model import InputError, design

from support import db, designed, simulated_error, tracker_spec

# Computed independently, for M = 264, G = 6 and q near 3e-3, at horizons 0, 22, 44 and 65.
TABLE = {
    10: [-21.4, -14.9, -9.9, -6.6],
    20: [-30.2, -21.4, -14.9, -10.4],
    30: [-39.0, -27.8, -19.9, -14.3],
    40: [-48.2, -35.0, -25.8, -19.3],
}
HORIZONS = [0, 22, 44, 65]


@pytest.mark.parametrize("snr_db", TABLE)
def test_the_papers_bank_gives_the_reference_table(snr_db):
    errors = []
    for horizon in HORIZONS:
        spec = tracker_spec(channel={"snr_db": snr_db}, horizon=horizon, sections=6, block=264)
        errors.append(list(design(spec).predicted_error().values())[-1].float_db)
    np.testing.assert_allclose(errors, TABLE[snr_db], atol=0.2)


@pytest.mark.parametrize("snr_db", TABLE)
@pytest.mark.parametrize("column", range(4))
def test_the_automatic_design_matches_or_beats_the_table_in_fixed_point(snr_db, column):
    spec = tracker_spec(channel={"snr_db": snr_db}, horizon=HORIZONS[column])
    errors = list(designed(spec).predicted_error().values())
    assert errors[0].fixed_db <= TABLE[snr_db][0] + 0.2
    assert errors[-1].fixed_db <= TABLE[snr_db][column] + 0.2


def test_the_reference_tracker_has_six_sections_and_fits_18_bit_multipliers():
    fixed = designed(tracker_spec()).fixed
    assert len(fixed.rotation) + 1 == 6
    assert max(word.bits for word in fixed.formats.values()) == 18


@pytest.mark.parametrize("snr_db", [10, 40])
@pytest.mark.parametrize(
    ("doppler", "spectrum"),
    [(1e-4, "jakes"), (1e-3, "flat"), (0.01, "bandpass"), (0.055, "jakes"), (0.15, "jakes")],
)
def test_near_the_bound_at_every_doppler(doppler, spectrum, snr_db):
    channel = {"symbol_rate": 1, "doppler": doppler, "snr_db": snr_db, "spectrum": spectrum}
    chosen = designed(tracker_spec(channel=channel, horizon=max(1, round(0.11 / doppler))))
    estimate, prediction = chosen.predicted_error().values()
    assert 0 < estimate.fixed_db - estimate.bound_db <= 1
    assert 0 < prediction.fixed_db - prediction.bound_db <= 2
    assert max(estimate.loss_db, prediction.loss_db) <= 0.1
    assert abs(chosen.reference.weights).max() < 32


@pytest.mark.parametrize(
    ("doppler", "snr_db", "rms"),
    [pytest.param(1e-4, 40, 1, marks=pytest.mark.slow), (0.005051, 30, 2500), (0.15, 10, 1e-5)],
)
def test_simulation_confirms_the_closed_form_and_the_loss(doppler, snr_db, rms):
    channel = {"symbol_rate": 1, "doppler": doppler, "snr_db": snr_db, "rms": rms}
    chosen = designed(tracker_spec(channel=channel, horizon=max(1, round(0.11 / doppler))))
    rows = max(10_000, round(25 / doppler))
    exact, fixed = (
        simulated_error(chosen, part, rows, channels=8) for part in ("reference", "fixed")
    )
    predicted = chosen.reference.predicted_error(chosen.spec.channel)
    np.testing.assert_allclose(db(exact), db(predicted), atol=0.3)
    assert np.all(db(fixed / exact) <= 0.1)


@pytest.mark.parametrize("change", [{"doppler": 27.8}, {"doppler": 83.3}, {"spectrum": "flat"}])
def test_the_closed_form_holds_on_other_channels(change):
    chosen = designed(tracker_spec())
    channel = dataclasses.replace(chosen.spec.channel, **change)
    measured = simulated_error(chosen, "reference", 10_000, channel=channel)
    np.testing.assert_allclose(
        db(measured), db(chosen.reference.predicted_error(channel)), atol=0.3
    )


def test_the_users_sections_and_block_are_kept():
    rotation = design(tracker_spec(sections=4, block=200)).reference.rotation
    np.testing.assert_allclose(2 * np.arcsin(rotation / 2), np.pi * np.arange(1, 4) / 200)


@pytest.mark.parametrize("formats", [{"rotation": 2}, {"gain": {"bits": 4, "fraction": 0}}])
def test_a_loop_that_quantisation_makes_unstable_is_refused(formats):
    with pytest.raises(InputError, match=r"unstable after quantisation.*formats\.rotation"):
        design(tracker_spec(sections=6, block=264, process_noise=3e-3, formats=formats))


@pytest.mark.parametrize(
    ("doppler", "snr_db"),
    [(1e-7, 25), *[pytest.param(*c, marks=pytest.mark.slow) for c in ((1e-6, 60), (1e-5, 0))]],
)
def test_a_receiver_at_rest_gets_a_tracker_that_averages_and_says_how_slowly(doppler, snr_db):
    chosen = design(
        tracker_spec(horizon=5, channel={"doppler": 11000.1 * doppler, "snr_db": snr_db})
    )
    # A mean of N samples would gain 10 log10 N.
    assert chosen.predicted_error()["prediction"].fixed_db < -snr_db - 33
    assert "to settle after a reset" in chosen.warnings[0]
    rows = chosen.reference.transient.settling
    estimate = chosen.fixed.model().process(np.full(rows, 0.5 - 0.25j))["estimate"]
    # The best filter shrinks its output a little, and more in more noise.
    assert abs(estimate[-1] - (0.5 - 0.25j)) < max(2e-3, 4e-3 * 10 ** (-snr_db / 20))
