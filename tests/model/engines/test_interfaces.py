"""What holds for every engine."""

import numpy as np
import pytest

from fadecore.model import Fading, InputError
from fadecore.model.arrays import to_components
from fadecore.sim.checks.stimulus import worst_case

from support import db, designed, small_bem_spec, small_tracker_spec, spline_spec, tracker_spec

SPECS = pytest.mark.parametrize(
    "spec",
    [small_tracker_spec(), spline_spec(), small_bem_spec()],
    ids=["resonator-bank", "polyphase", "block-projection"],
)


@SPECS
@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_chunks_and_neighbouring_channels_change_nothing(spec, part):
    chosen = designed(spec)
    samples = Fading(chosen.spec.channel, 3).generate(100)
    whole = getattr(chosen, part).model(3).process(samples)
    model = getattr(chosen, part).model()
    pieces = [model.process(chunk) for chunk in np.split(samples[:, 1], [1, 1, 3, 50])]
    for name, expected in whole.items():
        np.testing.assert_array_equal(np.concatenate([p[name] for p in pieces]), expected[:, 1])


@SPECS
def test_bad_samples_are_refused(spec):
    model = designed(spec).fixed.model(2)
    with pytest.raises(InputError, match=r"shape \[time, 2\]"):
        model.process(np.zeros((5, 3)))
    with pytest.raises(InputError, match="NaN"):
        model.process([[0, np.nan]])


@SPECS
def test_the_worst_case_input_reaches_the_l1_gain(spec):
    chosen = designed(spec | {"hardware": {"channels": 8}})
    realised, limits = chosen.fixed.realised, chosen.fixed.formats["input"]
    samples = limits.decode(worst_case(chosen, 300, 0)) @ [1, 1j]
    for name, rows in realised.model(8).process(samples).items():
        gain = abs(realised.impulse_responses(300)[name]).sum(axis=0).max()
        peak = abs(to_components(rows[-realised.shape.rows_out :])).max()
        assert peak == pytest.approx(gain * limits.full_scale, rel=1e-3)


@pytest.mark.parametrize(
    "spec",
    [
        tracker_spec(formats={"state": 15}),
        tracker_spec(formats={"state": 17, "rounding": "truncate"}),
        tracker_spec(formats={"innovation": 12}),
        tracker_spec(hardware={"input_bits": 8}),
        spline_spec(formats={"prefiltered": 10}),
        small_bem_spec(formats={"expansion": 10, "rounding": "truncate"}),
        spline_spec(formats={"estimate": 9, "rounding": "truncate"}),
    ],
)
def test_predicted_rounding_noise_is_within_1_db_of_simulation(spec):
    chosen = designed(spec)
    fading, reference = Fading(chosen.spec.channel, 8, seed=2), chosen.reference
    samples = fading.add_noise(
        reference.shape.input_rows(fading.generate(8000 * reference.shape.rows_out))
    )
    exact = chosen.fixed.realised.model(8).process(samples)
    rounded = chosen.fixed.model(8).process(samples)
    start = reference.transient.settling * reference.shape.rows_out
    measured = [np.mean(abs(rounded[name] - exact[name])[start:] ** 2) for name in exact]
    predicted = sum(chosen.fixed.rounding_noise(chosen.spec.channel).values())
    np.testing.assert_allclose(db(measured), db(predicted), atol=1)


@pytest.mark.parametrize(
    "spec", [tracker_spec(), tracker_spec(horizon=65), spline_spec(order=1, future=-1)]
)
def test_default_formats_do_not_saturate_on_the_specs_channel_from_reset(spec):
    chosen = designed(spec)
    fading, spacing = Fading(chosen.spec.channel, 256, seed=3), chosen.shape.rows_out
    model = chosen.fixed.model(256)
    model.process(fading.add_noise(fading.generate(1000 * spacing)[::spacing]))
    assert model.saturations == 0


@pytest.mark.parametrize(("doppler", "snr_db", "sections"), [(0.005, 30, 6), (0.15, 60, 16)])
def test_the_tracker_recovers_from_any_overload(doppler, snr_db, sections):
    channel = {"symbol_rate": 1, "doppler": doppler, "snr_db": snr_db}
    chosen = designed(tracker_spec(channel=channel, horizon=1, sections=sections))
    random, model = np.random.default_rng(4), chosen.fixed.model(128)
    tones = np.outer(np.arange(round(10 / doppler)), random.uniform(0, 6 * doppler, 128))
    model.process(1e3 * (np.cos(2 * np.pi * tones) + 1j * random.normal(size=tones.shape)))
    assert model.saturations > 0
    after = model.process(np.zeros((3 * chosen.reference.transient.settling, 128)))["estimate"]
    assert abs(after[-20:]).max() < 0.02


def test_a_costly_format_is_named_in_a_warning():
    assert designed(tracker_spec()).warnings == []
    assert "formats.state" in designed(tracker_spec(formats={"state": 15})).warnings[0]
    assert "input_bits" in designed(tracker_spec(hardware={"input_bits": 8})).warnings[0]
