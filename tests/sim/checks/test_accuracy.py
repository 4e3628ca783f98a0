import numpy as np
import pytest
from engine_cases import ENGINE_CASES

from fadecore.model.arrays import to_components
from fadecore.sim.checks import stimulus
from fadecore.sim.checks.accuracy import (
    DEVIATION,
    ERROR,
    accuracy_failure,
    measure_accuracy,
    settled_batches,
)

from support import designed, small_tracker_spec, spline_spec, tracker_spec

CASES = ENGINE_CASES | {
    "rounding is most of the error": spline_spec(formats={"estimate": 8}),
    "the input's rounding is": spline_spec(hardware={"input_bits": 8}),
}


def settled_run(chosen, seed=0):
    """The true channel, the input, and the bit-accurate model's codes [output, row, channel, 2]."""
    channels = chosen.spec.hardware.channels
    truth, samples = stimulus.fading(chosen, settled_batches(chosen, channels), seed)
    return (
        truth,
        samples,
        chosen.fixed.model(channels).process_codes(stimulus.encode(chosen, samples)),
    )


def scores_of(chosen, truth, samples, codes):
    return measure_accuracy(chosen, truth, samples, codes.reshape(len(codes), -1, 2))


@pytest.mark.parametrize("case", CASES)
def test_a_true_output_passes_and_one_that_is_zero_or_3_db_worse_fails(case):
    chosen = designed(CASES[case])
    truth, samples, codes = settled_run(chosen)
    true = scores_of(chosen, truth, samples, codes)
    assert accuracy_failure(true, saturates=False) is None

    for index, (name, horizon) in enumerate(chosen.shape.horizons.items()):
        ideal = np.roll(truth, chosen.shape.lag - horizon, axis=0)
        ideal = to_components(ideal) / chosen.fixed.formats[name].step
        zero, worse = codes.astype(float), codes.astype(float)
        zero[index], worse[index] = 0, ideal + np.sqrt(2) * (codes[index] - ideal)
        for wrong in (zero, worse):
            scores = scores_of(chosen, truth, samples, wrong)
            failure = accuracy_failure({ERROR: scores[ERROR]}, saturates=False)
            assert failure.startswith(f"the {name} is")
        loss = scores[ERROR][name]["measured_db"] - true[ERROR][name]["measured_db"]
        assert loss == pytest.approx(3.01, abs=0.01)


def test_the_limit_for_decisions_is_1_db_over_the_datasheets_error():
    chosen = designed(tracker_spec(pilot_spacing=8, hardware={"channels": 64}))
    scores = scores_of(chosen, *settled_run(chosen))[ERROR]
    for name, error in chosen.predicted_error().items():
        assert scores[name]["limit_db"] == pytest.approx(error.fixed_db + 1, abs=0.5)


@pytest.mark.parametrize("rms", [1 / 64, 64])
def test_scores_are_over_the_channels_power_at_any_level(rms):
    """A power of two moves every format and changes no code."""
    designs = [designed(small_tracker_spec(channel={"rms": level})) for level in (1, rms)]
    unit, scaled = (scores_of(each, *settled_run(each)) for each in designs)
    for measure in (DEVIATION, ERROR):
        for name, score in unit[measure].items():
            assert scaled[measure][name] == pytest.approx(score, abs=0.01)


def test_an_input_that_clips_fails_even_where_the_core_is_not_linear():
    formats = {"input": {"bits": 12, "fraction": 11}}
    chosen = designed(small_tracker_spec(pilot_spacing=2, formats=formats))
    failure = accuracy_failure(scores_of(chosen, *settled_run(chosen)), saturates=False)
    assert "from the true channel" in failure


def test_a_run_too_short_to_settle_has_no_error_against_the_channel():
    chosen = designed(small_tracker_spec())
    truth, samples, codes = settled_run(chosen)
    assert list(scores_of(chosen, truth[:-1], samples[:-1], codes[:, :-1])) == [DEVIATION]
