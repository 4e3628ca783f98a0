import json
import tomllib

import numpy as np
import pytest

from fadecore.cli.main import main
from fadecore.model import Fading, InputError
from fadecore.sim import run
from fadecore.sim.commands import run as running

from support import (
    EXAMPLES,
    db,
    designed,
    outside_data,
    slow,
    small_learning_spec,
    small_tracker_spec,
    spline_spec,
)


def error_db(result, truth):
    return db(np.mean(abs(result - truth) ** 2, axis=0) / np.mean(abs(truth) ** 2, axis=0))


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_tracker_rows_line_up_with_symbols(engine):
    chosen = designed(small_tracker_spec())
    fading = Fading(chosen.spec.channel, 2)
    truth = fading.generate(20_000)
    result = run(chosen, fading.add_noise(truth), engine=engine)
    estimate, prediction = chosen.predicted_error().values()
    assert error_db(result.estimate[500:], truth[500:]) == pytest.approx(estimate.float_db, abs=0.5)
    assert error_db(result.prediction[500:-3], truth[503:]) == pytest.approx(
        prediction.float_db, abs=0.5
    )


@pytest.mark.parametrize(
    "keys",
    [{}, {"order": 2, "pilot_spacing": 5}, {"order": 1, "future": -1}, {"order": 2, "future": -2}],
)
def test_spline_rows_line_up_with_symbols(keys):
    chosen = designed(spline_spec(**keys))
    truth = Fading(chosen.spec.channel).generate(40_000)[:, 0]
    result = run(chosen, truth[:: chosen.shape.rows_out], engine="float")
    assert result.estimate.shape == truth.shape
    assert result.prediction is None
    predicted = chosen.predicted_error()["estimate"].float_db
    assert error_db(result.estimate[100:-100], truth[100:-100]) == pytest.approx(predicted, abs=0.7)


def test_the_last_pilot_is_held_to_flush_the_delay():
    estimate = run(designed(spline_spec(weights="schoenberg")), np.full(20, 1 - 1j)).estimate
    np.testing.assert_allclose(estimate[16:], 1 - 1j, atol=1e-3)


@pytest.mark.parametrize("rows", [1, 2, 37])
def test_streaming_in_small_chunks_changes_nothing(rows, tmp_path, monkeypatch):
    chosen = designed(spline_spec())
    pilots = Fading(chosen.spec.channel, 2).generate(rows).astype(">c8")
    expected = run(chosen, pilots).estimate
    np.save(tmp_path / "in.npy", np.asfortranarray(pilots))
    monkeypatch.setattr(running, "_SAMPLES_PER_CHUNK", 1)
    run(chosen, tmp_path / "in.npy", output=tmp_path / "out.npy")
    assert expected.shape == (8 * rows, 2)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


@pytest.mark.parametrize("channels", [3, 1], ids=["the shipped Verilog", "another channel count"])
def test_the_rtl_engine_equals_the_fixed_one(shipped, channels, quick_simulator):
    samples = Fading(designed(spline_spec()).spec.channel, channels).generate(50)
    rtl = run(shipped("spline"), samples, engine="rtl", simulator=quick_simulator)
    np.testing.assert_array_equal(rtl.estimate, run(shipped("spline"), samples).estimate)


def test_clipping_is_reported_with_the_setting_to_change():
    result = run(designed(small_tracker_spec()), np.array([1, 100, 100j, 1j]))
    assert result.clipped_samples == 2
    assert "channel.rms" in result.warnings[0]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros(5), "float64 values: give complex"),
        (np.zeros((0, 2), complex), "empty"),
        (np.zeros((2, 2, 2), complex), r"\[time\] or \[time, channel\]"),
        (np.zeros((2, 9000), complex), "transpose"),
        (np.array([[0, 0], [0, complex(0, np.inf)]]), "row 1, channel 1"),
        (np.array([{}, 1j]), "pickled"),
    ],
)
def test_a_bad_recording_is_refused_and_nothing_is_written(array, message, tmp_path):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(InputError, match=message):
        run(designed(spline_spec()), tmp_path / "in.npy", output=tmp_path / "out.npy")
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


@pytest.mark.parametrize(
    ("size", "message"), [(200, "cut short"), (20, "not a NumPy"), (0, "is empty")]
)
def test_a_truncated_recording_is_refused(size, message, tmp_path):
    np.save(tmp_path / "in.npy", np.zeros(100, complex))
    (tmp_path / "in.npy").write_bytes((tmp_path / "in.npy").read_bytes()[:size])
    with pytest.raises(InputError, match=message):
        run(designed(spline_spec()), tmp_path / "in.npy")


def test_the_command_prints_the_quality_and_plots_it(shipped, tmp_path, capsys):
    recording, page = tmp_path / "a&b.npy", tmp_path / "run.html"
    np.save(recording, np.exp(2j * np.pi * 0.4 * np.arange(300)))
    command = ["run", str(shipped("spline")), str(recording), "-o", str(tmp_path / "h.npy")]
    assert main([*command, "--json", "--report", str(page)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["quality"]["hold_db"] == pytest.approx(db(4 * np.sin(0.4 * np.pi) ** 2))
    assert "frequency offset of about +2.8 Hz" in printed["warnings"][0]
    html = page.read_text()
    assert html.count("<svg") == 2
    assert "a&amp;b.npy" in html
    assert "frequency offset" in html
    assert "http" not in html
    assert main(command) == 0
    assert f"{printed['quality']['measured_db']:.2f}" in capsys.readouterr().out


def test_a_report_never_replaces_a_users_file(tmp_path):
    (tmp_path / "run.html").write_text("mine")
    files = {"output": tmp_path / "h.npy", "report": tmp_path / "run.html"}
    with pytest.raises(InputError, match="--force"):
        run(designed(spline_spec()), np.ones(9, complex), **files)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def run_on_hf_fading(example, spacing):
    """Both carriers through the simulated RTL, which must equal the model on every sample."""
    recording = np.load(outside_data("hf-fading.npy"))
    spec = tomllib.loads((EXAMPLES / example).read_text())
    spec["channel"]["rms"] = 2000
    rtl, fixed = (run(designed(spec), recording[::spacing], engine=e) for e in ("rtl", "fixed"))
    np.testing.assert_array_equal(rtl.estimate, fixed.estimate)
    np.testing.assert_array_equal(rtl.prediction, fixed.prediction)
    assert not rtl.overflow
    return recording, rtl


def test_the_tracker_predicts_measured_fading():
    recording, rtl = run_on_hf_fading("hf-tracker.toml", 1)
    errors = error_db(rtl.prediction[17_999:-1], recording[18_000:])
    assert np.all(errors <= np.array([-18.9, -25.3]) + 0.3)
    assert rtl.warnings == []


def test_the_spline_interpolates_measured_fading():
    recording, rtl = run_on_hf_fading("hf-spline.toml", 4)
    scored = [row for row in range(18_000, 36_000) if row % 4]
    errors = error_db(rtl.estimate[scored], recording[scored])
    assert np.all(errors <= np.array([-24.4, -34.7]) + 0.3)


@pytest.mark.parametrize("backend", ["fixed", *slow("float", "rtl")])
def test_run_reports_what_a_learning_tracker_measured(backend):
    spec = small_learning_spec(hardware={"clocks_per_sample": 4096}, channel={"rms": 50})
    tone = 40 * np.exp(-2j * np.pi * 110 / 11000 * np.arange(3000))
    noise = np.random.default_rng(0).standard_normal((3000, 2)) @ [1, 1j] * 4 / 2**0.5
    status = run(designed(spec), tone + noise, engine=backend).status
    wanted = {"power": 1616, "noise": 16, "snr_db": 20, "frequency_offset_hz": -110}
    assert status == pytest.approx(wanted | {"prediction_error_db": -19.5}, rel=0.08)
