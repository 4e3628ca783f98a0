from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from fadecore.model import Fading
from fadecore.sim import open_recording
from fadecore.sim.word_length.measuring import measure
from fadecore.sim.word_length.problem import Problem
from fadecore.sim.word_length.scenarios import GROUPS, Chunk, Recorded, Scoring, Synthetic

from support import db, designed, small_tracker_spec


def measured(chosen, scenario, trial=0, **lengths):
    problem = Problem(chosen, False, {})
    return measure(problem, scenario, trial, [problem.ample().with_lengths(lengths)])[0]


def test_the_margin_is_students_two_sided_interval():
    """Silence gives zeros, so each group's error is the power of its targets."""
    targets = np.random.default_rng(0).normal(size=(2, 5, GROUPS, 2))
    scoring = Scoring(targets, np.full((2, GROUPS), 4.0), 0, np.arange(GROUPS))
    chunk = Chunk(np.zeros((5, GROUPS), complex), scoring)
    silence = SimpleNamespace(identity="silence", channel=None, chunks=lambda *_: [chunk])
    result = measured(designed(small_tracker_spec()), silence)
    ratios = np.sum(targets**2, axis=(1, 3)) / 4
    low, high = stats.ttest_1samp(ratios, 0, axis=1).confidence_interval(0.95)
    assert np.subtract(result["ratio"], result["margin"]) == pytest.approx(low)
    assert np.add(result["ratio"], result["margin"]) == pytest.approx(high)


def test_the_confirmation_is_on_other_samples_than_the_search():
    chosen = designed(small_tracker_spec())
    scenario = Synthetic("", chosen.spec.channel, 1000, 0)
    search, again, confirmation = (next(scenario.chunks(chosen, t)).inputs for t in (0, 0, 1))
    np.testing.assert_array_equal(search, again)
    assert not np.isclose(search, confirmation).any()


def test_the_loss_on_a_recording_is_the_predicted_one_at_any_level():
    chosen = designed(small_tracker_spec(channel={"rms": 1 / 64}))
    fading = Fading(chosen.spec.channel, 4)
    recording = open_recording(fading.add_noise(fading.generate(4000)))
    result = measured(chosen, Recorded("", chosen.spec.channel, recording), estimate=8)
    rounding = (16 / 2**8) ** 2 / 6  # the format spans 16 times the rms
    exact_db = chosen.predicted_error()["estimate"].float_db
    assert db(result["ratio"][0] - 1) == pytest.approx(db(rounding) - exact_db, abs=0.2)


def test_only_a_candidate_far_over_the_ceiling_leaves_early():
    problem = Problem(designed(small_tracker_spec()), False, {})
    scenario = Synthetic("own", problem.start.spec.channel, 1 << 17, 0)
    candidates = [problem.ample(), problem.ample().with_lengths({"estimate": 6})]
    whole = measure(problem, scenario, 0, candidates)
    ample, short = measure(problem, scenario, 0, candidates, np.full(2, 1.02))
    assert ample == whole[0]
    assert short["margin"][0] > whole[1]["margin"][0]
    assert short["ratio"][0] == pytest.approx(whole[1]["ratio"][0], abs=2 * short["margin"][0])
