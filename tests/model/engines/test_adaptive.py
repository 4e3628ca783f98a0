import dataclasses

import numpy as np
import pytest

from fadecore.model import Channel, Fading, InputError, LevinsonPredictor, MovingReceiver, design
from fadecore.model.engines.adaptive.levinson import direct_weights

from support import db, designed, heidari_spec, small_ray_spec

PARTS = ["reference", "fixed"]


def prediction_errors(model, truth, samples, horizon=20):
    outputs = model.process(samples)
    return abs(outputs["prediction"][:-horizon] - truth[horizon:]) ** 2, outputs


def noisy(channel, rows, channels, seed=3):
    fading = Fading(channel, channels, seed=seed)
    truth = fading.generate(rows)
    return truth, fading.add_noise(truth)


def test_g_is_the_papers_for_three_weights():
    a1, a2, a3 = a = np.array([0.9 + 0.2j, -0.4, 0.3j])
    printed = [
        [3 * a1**2 + 2 * a2, 2 * a1, 1],
        [2 * a1 * a2 + a3, 2 * a2 + a1**2, a1],
        [2 * a1 * a3, a3, a1**2 + a2],
    ]
    np.testing.assert_allclose(direct_weights(a, 3)[1], printed)  # (25)
    still = direct_weights(np.array([1, 0, 0j]), 7)[1]
    np.testing.assert_allclose(still, [[7, 6, 5], [0, 1, 1], [0, 0, 1]])  # (27)


def test_direct_weights_equal_the_one_step_predictor_run_d_times():
    random = np.random.default_rng(0)
    weights, history = random.normal(size=(2, 5, 2)) @ [0.3, 0.3j]
    recent = list(history)
    for _ in range(6):
        recent.insert(0, weights @ recent[:5])
    assert direct_weights(weights, 6)[0] @ history == pytest.approx(recent[0])


@pytest.mark.parametrize("tracking", ["none", "exact", "fixed"])
def test_levinson_predicts_two_rays_in_any_chunks(tracking):
    truth, samples = noisy(Channel(symbol_rate=1, doppler=0.1, rays=2, snr_db=30), 1500, 2)
    whole, model = (
        LevinsonPredictor(5, 16, window=512, tracking=tracking, channels=2) for _ in "ab"
    )
    predictions = whole.process(samples)
    assert db(np.mean(abs(predictions[512:-5] - truth[517:]) ** 2)) < -25
    pieces = [model.process(rows) for rows in np.split(samples, [0, 7, 512, 1100])]
    np.testing.assert_allclose(np.vstack(pieces), predictions)


def test_tracking_follows_a_ray_that_drifts_between_fits():
    time = np.arange(4000)
    truth = np.exp(1j * (0.3 * time + 5e-6 * time**2))

    def error(tracking):
        model = LevinsonPredictor(4, 2, step=0.02, tracking=tracking)
        return db(np.mean(abs(model.process(truth)[1024:-4] - truth[1028:]) ** 2))

    assert error("exact") < error("none") - 10


@pytest.mark.slow
@pytest.mark.parametrize("kmh", [25, 100])
def test_16_rays_reach_minus_17_db_and_beat_the_linear_predictor_by_8(kmh):
    rays, linear = (
        designed(heidari_spec(kind, kmh=kmh)).predicted_error()["prediction"]
        for kind in ("sinusoid-kalman", "linear-predictor")
    )
    assert rays.fixed_db < min(-17, linear.float_db - 8)
    assert abs(rays.loss_db) < 0.5
    assert abs(linear.loss_db) < 0.05


def test_the_factored_filter_does_as_well_as_the_papers_plain_one():
    reference = designed(heidari_spec()).reference
    truth, samples = (rows[:, 0] for rows in noisy(designed(heidari_spec()).spec.channel, 5000, 1))
    start = 1 + reference.window + reference.busy + 1
    rays, frequencies = reference.acquire(samples[1 : 1 + reference.window])
    covariance, plain = 0.025 * np.eye(16, dtype=complex), []
    for sample in samples[start:-20]:  # Table I, with the conjugate in (36), and (40)
        turn = np.exp(1j * frequencies)
        rays, covariance = turn * rays, np.outer(turn, turn.conj()) * covariance + 1e-5 * np.eye(16)
        gain = covariance.sum(axis=1) / (covariance.sum().real + 0.1)
        rays += gain * (sample - rays.sum())
        covariance -= np.outer(gain, covariance.sum(axis=0))
        frequencies += 1e-4 * (rays.conj() * (sample - rays.sum())).imag
        plain.append(rays @ np.exp(20j * frequencies))
    ours = prediction_errors(reference.model(), truth, samples)[0][start:].mean()
    assert db(ours) == pytest.approx(db(np.mean(abs(plain - truth[start + 20 :]) ** 2)), abs=0.7)


@pytest.mark.parametrize("kmh", [25, 100])
def test_it_is_back_within_5000_samples_of_all_rays_changing_and_says_when_it_is_lost(kmh):
    chosen = designed(heidari_spec(kmh=kmh))
    before, after = (noisy(chosen.spec.channel, rows, 6, seed=rows) for rows in (3000, 5020))
    truth, samples = map(np.vstack, zip(before, after, strict=True))
    errors, outputs = prediction_errors(chosen.fixed.model(6), truth, samples)
    assert db(errors[-1000:].mean(axis=0)).max() < -15
    assert outputs["locked"][[1000, 2990, 3200, 7990]].mean(axis=1).tolist() == [0, 1, 0, 1]


def test_too_few_rays_is_a_cliff_and_is_warned_of():
    chosen = design(heidari_spec(rays=8))
    assert chosen.predicted_error()["prediction"].float_db > -6
    assert "raise estimator.rays" in chosen.warnings[0]


@pytest.mark.parametrize("spec", [heidari_spec(), heidari_spec("linear-predictor", step=1)])
def test_silence_and_full_scale_input_leave_no_trace(spec):
    chosen = designed(spec)
    truth, samples = noisy(chosen.spec.channel, 8000, 2)
    random = np.random.default_rng(0)
    rubbish = [
        np.zeros((3000, 2)),
        np.full((1500, 2), 99 - 99j),
        random.choice([-99, 99j], (1500, 2)),
    ]
    abused = chosen.fixed.model(2)
    abused.process(np.vstack(rubbish))
    errors = [
        prediction_errors(m, truth, samples)[0][5000:].mean()
        for m in (abused, chosen.fixed.model(2))
    ]
    assert db(errors[0] / errors[1]) < 2


def test_in_silence_the_weights_go_back_to_the_designed_ones():
    chosen = design(heidari_spec("linear-predictor", order=8, horizon=3, step=0.2, leak=0.01))
    model = chosen.fixed.model()
    model.process(np.exp(2.5j * np.arange(500)))
    model.process(np.zeros(1500))
    response = model.process(np.eye(8)[0] / 64)["prediction"][:3] * 64
    np.testing.assert_allclose(response, chosen.reference.weights[::-1][:3], atol=0.02)


def test_adapting_learns_a_channel_that_the_design_did_not_expect():
    def error(step):
        chosen = design(heidari_spec("linear-predictor", horizon=5, order=16, step=step))
        channel = dataclasses.replace(chosen.spec.channel, doppler=200, rays=3)
        return db(
            prediction_errors(chosen.fixed.model(2), *noisy(channel, 3000, 2), 5)[0][2000:].mean()
        )

    assert error(0.05) < -12 < -3 < error(0)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("spec", [small_ray_spec(), heidari_spec("linear-predictor")])
def test_chunks_and_other_channels_change_nothing(spec, part):
    chosen = designed(spec)
    _, samples = noisy(chosen.spec.channel, 400, 2)
    whole, alone = getattr(chosen, part).model(2).process(samples), getattr(chosen, part).model()
    pieces = [alone.process(rows) for rows in np.split(samples[:, 1], [0, 1, 1, 33, 90, 91])]
    for name, expected in whole.items():
        np.testing.assert_allclose(np.hstack([p[name] for p in pieces]), expected[:, 1], atol=1e-9)


def test_words_that_the_processor_cannot_use_are_refused():
    with pytest.raises(InputError, match=r"formats\.factor must have more than 11 bits"):
        design(heidari_spec(formats={"factor": 10}))


def test_a_moving_receivers_ray_drifts_and_jumps_at_each_turn():
    channel = Channel(symbol_rate=1, doppler=0.05, rays=1, rms=2)
    whole, drive = (MovingReceiver(channel, 8, radius=500, straight=100) for _ in "ab")
    truth = whole.generate(6000)
    np.testing.assert_allclose(np.vstack([drive.generate(n) for n in (1, 2500, 3499)]), truth)
    np.testing.assert_allclose(abs(truth), 2)
    doppler = np.angle(truth[1:] * truth[:-1].conj()) / (2 * np.pi)
    changes = abs(np.diff(doppler, axis=0)).mean(axis=1)
    assert abs(doppler).max() <= 0.05
    assert np.flatnonzero(changes > 2e-3).tolist() == [1999, 3999]
    assert 1e-7 < np.median(changes) < 1e-4
