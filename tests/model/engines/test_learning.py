"""The learning tracker and the least-squares predictor, bit-accurate unless a test says not."""

import dataclasses

import numpy as np
import pytest

from fadecore.model import Fading, InputError, LevinsonPredictor, design
from fadecore.model.engines.learning.schedule import Snapshots

from support import (
    db,
    designed,
    heidari_spec,
    ofdm_spec,
    outside_data,
    slow,
    small_learning_spec,
    small_tracker_spec,
    tracker_spec,
)

REFERENCE = tracker_spec(learn=True, hardware={"channels": 64, "clocks_per_sample": 16})
EVERY_SAMPLE = {"channels": 4, "clocks_per_sample": 4096}
SMALL = small_tracker_spec(learn=True, memory=4200, hardware=EVERY_SAMPLE, channel={"rms": 300})
BRIEF = small_tracker_spec(learn=True, hardware=EVERY_SAMPLE)
# The Doppler's share, the SNR and the offset; and the errors of a trial in floating point.
TRIAL = {
    (1, 30, 0): (-39.2, -28.4),
    (1, 5, 0): (-17.2, -11.7),
    (1 / 4, 20, 0): (-34.6, -31.3),
    (1 / 16, 5, 0): (-25.4, -24.5),
    (1 / 16, 35, 0): (-51.9, -49.9),
    (1 / 8, 20, 0.6): (-36.5, -34.3),
}


def actual(chosen, share, snr_db):
    channel = chosen.spec.channel
    return dataclasses.replace(channel, doppler=share * channel.doppler, snr_db=snr_db)


def received(chosen, share, snr_db, offset, rows, seed=1):
    fading = Fading(actual(chosen, share, snr_db), chosen.spec.hardware.channels, seed=seed)
    phases = 2 * np.pi * offset * chosen.spec.channel.normalised_doppler * np.arange(rows)
    truth = fading.generate(rows) * np.exp(1j * phases)[:, None]
    return truth, fading.add_noise(truth)


def errors_db(chosen, outputs, truth, start, stop):
    return np.array(
        [
            db(np.mean(abs(outputs[name][start:stop] - truth[start + ahead : stop + ahead]) ** 2))
            - db(chosen.spec.channel.rms**2)
            for name, ahead in chosen.shape.horizons.items()
        ]
    )


@pytest.mark.parametrize("case", slow(*TRIAL), ids=str)
def test_the_reference_tracker_learns_as_well_as_the_trial(case):
    chosen = designed(REFERENCE)
    truth, samples = received(chosen, *case, 24_022)
    errors = errors_db(chosen, chosen.fixed.model(64).process(samples), truth, 20_000, 24_000)
    assert np.all(errors < np.add(TRIAL[case], 0.6 if case == (1, 30, 0) else 1))


@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_it_reaches_the_best_weights_and_measures_a_channel_that_it_was_not_told(part):
    chosen, rows = designed(SMALL), 4000
    truth, samples = received(chosen, 1 / 4, 15, -0.5, rows + 3)
    model, offset = getattr(chosen, part).model(4), -0.5 * 0.02
    errors = errors_db(chosen, model.process(samples), truth, rows // 2, rows)
    best = db(chosen.reference.learnt_error(actual(chosen, 1 / 4, 15), offset))
    np.testing.assert_allclose(errors, best, atol=0.7)
    fixed = designed(small_tracker_spec(channel={"rms": 300})).fixed.model(4).process(samples)
    assert np.all(errors < errors_db(chosen, fixed, truth, rows // 2, rows) - 4)

    status = {name: values[-6000:] for name, values in model.status.items()}
    power = status["power"]
    assert power.mean() == pytest.approx(np.mean(abs(samples[-1500:]) ** 2), rel=0.1)
    assert np.mean(status["noise"] * power) == pytest.approx(300**2 * 10**-1.5, rel=0.1)
    against_input = 300**2 * (10**-1.5 + 10 ** (errors[1] / 10))
    assert np.mean(status["prediction_error"] * power) == pytest.approx(against_input, rel=0.1)
    assert status["frequency_offset"].mean() == pytest.approx(offset, rel=0.1)


@pytest.mark.parametrize("spec", [SMALL, *slow(REFERENCE)], ids=["small", "reference"])
def test_it_falls_back_when_the_doppler_jumps(spec):
    chosen = designed(spec)
    calm, channels = 4 * chosen.reference.transient.settling, chosen.spec.hardware.channels
    stretches = received(chosen, 1 / 16, 30, 0, calm), received(chosen, 1, 30, 0, 1100, seed=2)
    truth, samples = map(np.vstack, zip(*stretches, strict=True))
    fixed = design(spec | {"estimator": spec["estimator"] | {"learn": False, "memory": None}})
    learnt, usual = (each.fixed.model(channels).process(samples) for each in (chosen, fixed))

    def gain(start, stop):
        return np.subtract(*(errors_db(chosen, o, truth, start, stop) for o in (usual, learnt)))

    assert gain(calm - 500, calm - 30)[1] > 8
    assert np.all([gain(calm + 300, calm + 400), gain(calm + 400, calm + 1000)] > np.float64(-3))


def upsets(samples, full_scale):
    signs = np.sign(np.random.default_rng(0).standard_normal((*samples.shape, 2))) @ [1, 1j]
    gap = (np.arange(len(samples)) < len(samples) - 20)[:, None]
    return [0 * samples, full_scale * signs, 0 * samples + full_scale, samples / 300, samples * gap]


@pytest.mark.parametrize(
    ("spec", "rows"),
    [
        (SMALL, 1500),
        pytest.param(BRIEF, 6000, marks=pytest.mark.slow),
        pytest.param(REFERENCE, 16_000, marks=pytest.mark.slow),
    ],
    ids=["small", "brief", "ten million"],
)
def test_silence_full_scale_a_gain_step_or_a_gap_never_leaves_it_stuck(spec, rows):
    chosen = designed(spec)
    truth, samples = received(chosen, 1 / 4, 20, 0, rows)
    model = chosen.fixed.model(chosen.spec.hardware.channels)
    best = db(chosen.reference.learnt_error(actual(chosen, 1 / 4, 20)))
    for upset in upsets(samples, chosen.fixed.formats["input"].full_scale):
        model.process(upset)
        errors = errors_db(chosen, model.process(samples), truth, rows * 3 // 4, rows - 30)
        assert np.all(errors < best + 1.5)


@pytest.mark.parametrize("part", ["reference", "fixed"])
@pytest.mark.parametrize(
    "spec",
    [
        small_learning_spec(horizon=0, hardware={"channels": 3, "clocks_per_sample": 200}),
        heidari_spec(
            "linear-predictor", order=3, adaptation="least-squares", hardware={"channels": 3}
        ),
    ],
    ids=["tracker", "predictor"],
)
def test_chunks_change_nothing(spec, part):
    chosen = designed(spec)
    samples = received(chosen, 1 / 4, 20, 0, 1500)[1]
    whole, model = getattr(chosen, part).model(3).process(samples), getattr(chosen, part).model(3)
    pieces = [model.process(piece) for piece in np.split(samples, [0, 1, 2, 2, 7, 800, 801])]
    for name, rows in whole.items():
        joined = np.vstack([piece[name] for piece in pieces])
        np.testing.assert_allclose(joined, rows, rtol=0, atol=1e-7 * (part == "reference"))


def test_a_brief_memory_learns_not_to_amplify_static_crashes():
    channel = {"symbol_rate": 10, "doppler": 2.5, "spectrum": "flat"}
    chosen = designed(
        tracker_spec(horizon=1, learn=True, channel=channel, hardware={"clocks_per_sample": 4096})
    )
    samples, random = received(chosen, 1 / 10, 40, 0, 8000)[1], np.random.default_rng(0)
    crashes = (random.random(samples.shape) < 1 / 300) * np.exp(
        2j * np.pi * random.random(samples.shape)
    )
    samples += 0.7 * (crashes + 0.3 * (np.roll(crashes, 1) + np.roll(crashes, -1)))
    predictions = chosen.fixed.model().process(samples)["prediction"]
    learnt, held = (
        db(np.mean(abs(p[2000:-1] - samples[2001:]) ** 2)) for p in (predictions, samples)
    )
    assert learnt < held - 1


def test_a_snapshot_meets_its_own_channels_sample_a_horizon_later():
    index = np.arange(60).reshape(20, 3)
    inputs = np.stack([index, 0 * index], axis=-1)
    snapshots, counts = Snapshots(7, 2, 3).advance(inputs, 100 + inputs[:, None])
    assert snapshots[..., 0].tolist() == [[n + 6, n, n + 100] for n in range(0, 54, 7)]
    assert counts[[5, 6, 12, 13]].tolist() == [0, 1, 1, 2]


def measured_errors(column, horizon, *predictors):
    recording = np.load(outside_data("hf-fading.npy"))[:, column].astype(complex)
    recording /= np.sqrt(np.mean(abs(recording) ** 2))
    misses = (p(recording)[18_000:-horizon] - recording[18_000 + horizon :] for p in predictors)
    return [db(np.mean(abs(m) ** 2) / np.mean(abs(recording[18_000:]) ** 2)) for m in misses]


def unfitted(**estimator):
    channel = {"symbol_rate": 10, "doppler": 1.2, "spectrum": "flat", "snr_db": 30}
    spec = {"name": "dut", "channel": channel, "estimator": estimator}
    model = designed(spec | {"hardware": {"clocks_per_sample": 4096}}).fixed.model()
    return lambda samples: model.process(samples)["prediction"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "horizon", "trial_db"), [(0, 1, -23.0), (1, 1, -34.6), (0, 5, -11.0), (1, 5, -27.3)]
)
def test_on_measured_fading(column, horizon, trial_db):
    tracker, least_squares, levinson = measured_errors(
        column,
        horizon,
        unfitted(kind="kalman-bem", horizon=horizon, learn=True),
        unfitted(kind="linear-predictor", horizon=horizon, adaptation="least-squares"),
        LevinsonPredictor(horizon).process,
    )
    assert tracker < trial_db + 0.7
    assert least_squares < levinson + 1


@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_the_least_squares_predictor_finds_the_wiener_weights_of_two_tones(part):
    spec = heidari_spec("linear-predictor", order=6, horizon=4, adaptation="least-squares")
    frequencies, noise = np.array([0.01, -0.07]), 0.01
    truth = np.exp(2j * np.pi * np.outer(np.arange(6000), frequencies)).sum(axis=1)
    samples = (
        truth + np.random.default_rng(0).standard_normal((6000, 2)) @ [1, 1j] * (noise / 2) ** 0.5
    )
    predictions = getattr(designed(spec), part).model().process(samples)["prediction"]
    tones, ahead = (np.exp(2j * np.pi * np.outer(t, frequencies)) for t in (-np.arange(6), [4]))
    wiener = (
        ahead @ np.linalg.inv(np.eye(2) + tones.conj().T @ tones / noise) @ ahead.conj().T
    ).real
    assert db(np.mean(abs(predictions[3000:-4] - truth[3004:]) ** 2)) == pytest.approx(
        db(wiener.item()), abs=0.5
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (small_tracker_spec(memory=100), "add learn = true"),
        (small_learning_spec(pilot_spacing=3), "needs a pilot in every symbol"),
        (small_learning_spec(decimation=3), "a single bank"),
        (small_tracker_spec(hardware={"status": True}), "hardware.status needs"),
        (
            ofdm_spec(kind="kalman-bem", sections=2, learn=True),
            "learnt read-outs cannot serve an OFDM",
        ),
        (small_learning_spec(formats={"word": 40}), "formats.word"),
        (heidari_spec("linear-predictor", memory=100), "needs adaptation"),
        (heidari_spec("linear-predictor", adaptation="least-squares", step=0.1), "use memory"),
        (heidari_spec("linear-predictor", adaptation="least-squares", order=65), "at most 64"),
    ],
)
def test_what_cannot_learn_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        design(spec)
