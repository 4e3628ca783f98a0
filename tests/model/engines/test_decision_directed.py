import dataclasses

import numpy as np
import pytest

from fadecore.model import InputError, design
from fadecore.model.engines.simulated import simulated_error

from support import db, designed, small_tracker_spec, tracker_spec


def error(chosen, model):
    return db(
        simulated_error(chosen.reference, model, chosen.spec.channel, batches=8000, channels=16)
    )


@pytest.mark.parametrize(("spacing", "loss_db"), [(3, 0.5), (22, 3)])
def test_decisions_lose_little_against_a_pilot_in_every_symbol(spacing, loss_db):
    chosen = designed(tracker_spec(pilot_spacing=spacing))
    with_pilots = [e.float_db for e in designed(tracker_spec()).predicted_error().values()]
    for part in (chosen.reference, chosen.fixed):
        assert error(chosen, part.model) == pytest.approx(with_pilots, abs=loss_db)


def test_without_the_slip_detector_it_stays_locked_a_quarter_turn_off():
    chosen = designed(tracker_spec(pilot_spacing=22))
    deaf = dataclasses.replace(chosen.reference, threshold=1e9)
    assert error(chosen, deaf.model)[0] > -10


@pytest.mark.parametrize("part", ["reference", "fixed"])
def test_it_recovers_after_a_fade_to_nothing_whatever_the_phase_afterwards(part):
    chosen = designed(tracker_spec(pilot_spacing=22))
    link = chosen.reference.link(chosen.spec.channel, 16)
    truth = link.generate(5000)
    truth[1000:1300] *= 1e-3
    truth[1300:] *= np.exp(2j * np.pi * np.arange(16) / 16)
    estimate = getattr(chosen, part).model(16).process(link.observe(truth))["estimate"]
    errors = abs(estimate - truth) ** 2
    assert db(np.median(errors[2300:2800].mean(axis=0))) < -38
    assert db(errors[4000:].mean(axis=0)).max() < -33


def test_a_design_whose_decisions_often_fail_says_so():
    assert designed(tracker_spec(pilot_spacing=3)).warnings == []
    risky = design(tracker_spec(pilot_spacing=22, channel={"snr_db": 12}))
    assert "is for right decisions; with its own it is" in risky.warnings[0]


def test_a_channel_too_fast_for_decisions_is_refused():
    with pytest.raises(InputError, match="the limit is 550 Hz"):
        design(small_tracker_spec(pilot_spacing=2, channel={"doppler": 600}))
