import tracemalloc

import numpy as np
import pytest

from fadecore.sim import run
from fadecore.sim.commands import run as running
from fadecore.sim.recordings.recording import Recording

from support import db, designed, small_bem_spec, small_ofdm_spec, small_tracker_spec, spline_spec

SPECS = {
    "tracker": (small_tracker_spec(), "prediction"),
    "no horizon": (small_tracker_spec(horizon=0), "residual"),
    "decisions": (small_tracker_spec(pilot_spacing=2, channel={"doppler": 50}), "prediction"),
    "smoother": (spline_spec(kind="wiener", channel={"snr_db": 15}), "residual"),
    "extrapolator": (spline_spec(order=2, future=-2, channel={"snr_db": 30}), "residual"),
    "spline": (spline_spec(), "neighbours"),
    "block": (small_bem_spec(dimension=2), "residual"),
    "exact block": (small_bem_spec(dimension=5), "neighbours"),
    "grid": (
        small_ofdm_spec(channel={"snr_db": 15, "doppler": 900}, ofdm={"pilot_boost_db": 6}),
        "residual",
    ),
}


def generated(chosen, symbols, channels=8):
    link = chosen.reference.link(chosen.spec.channel, channels, seed=2)
    rows = link.observe(link.generate(symbols))
    return (
        {"recording": rows[..., 0], "pilots": rows[..., 1]}
        if rows.ndim > 2
        else {"recording": rows}
    )


def ratio_db(errors, pilots):
    return db(np.mean(abs(errors) ** 2) / np.mean(abs(pilots) ** 2))


@pytest.mark.parametrize("kind", SPECS)
def test_the_specs_own_channel_gives_what_is_expected(kind):
    chosen = designed(SPECS[kind][0])
    quality = run(chosen, engine="float", **generated(chosen, 9600)).quality
    assert (quality.measure, quality.settled) == (SPECS[kind][1], True)
    assert quality.measured_db == pytest.approx(quality.expected_db, abs=0.5)


@pytest.mark.parametrize("kind", SPECS)
def test_chunks_change_nothing(kind, monkeypatch):
    chosen = designed(SPECS[kind][0])
    arguments = generated(chosen, 120, 2)
    whole = run(chosen, engine="float", **arguments).quality
    monkeypatch.setattr(running, "_SAMPLES_PER_CHUNK", 1)
    pieces = run(chosen, engine="float", **arguments).quality
    assert pieces.to_json() == pytest.approx(whole.to_json())


def test_a_prediction_is_scored_against_later_input():
    chosen = designed(small_tracker_spec())
    rows = generated(chosen, 2000)["recording"]
    result, first = run(chosen, rows), chosen.reference.transient.settling
    later = rows[first + 3 :]
    measured = ratio_db(later - result.prediction[first:-3], later)
    assert result.quality.measured_db == pytest.approx(measured)
    assert result.quality.hold_db == pytest.approx(ratio_db(later - rows[first:-3], later))


def test_a_block_fits_residual_is_that_of_a_fit_without_the_pilot():
    chosen = designed(small_bem_spec(dimension=2))
    rows = generated(chosen, 240, 1)["recording"]
    basis, blocks = chosen.reference.basis[[1, 5, 12, 17, 22]], rows.reshape(-1, 5).T
    guesses = [
        basis[i] @ np.linalg.lstsq(np.delete(basis, i, 0), np.delete(blocks, i, 0))[0]
        for i in range(5)
    ]
    errors = (blocks - guesses).T.ravel()
    quality = run(chosen, rows, engine="float").quality
    assert quality.measured_db == pytest.approx(ratio_db(errors[1:], rows[1:]))
    assert quality.hold_db == pytest.approx(ratio_db(np.diff(rows[:, 0]), rows[1:]))


def test_a_short_recording_says_so():
    chosen = designed(small_tracker_spec())
    assert run(chosen, np.ones(3, complex)).quality is None
    assert not run(chosen, np.ones(20, complex)).quality.settled


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recording(tmp_path):
    def peak(rows):
        def read(start, stop):
            return np.exp(0.9j * np.arange(start, stop))

        tracemalloc.start()
        result = run(chosen, Recording("tone", (rows,), read), output=tmp_path / f"{rows}.npy")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert "frequency offset" in result.warnings[0]
        return most

    chosen = designed(small_tracker_spec())
    assert peak(200_000) * 1.1 > peak(3_000_000)
