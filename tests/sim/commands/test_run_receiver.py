"""`run` with settings, several ports and reports."""

import json

import numpy as np
import pytest
import scipy.io
import tomli_w
from receiver_specs import CELL, LTE, STREAMED, cell

from fadecore.model import InputError
from fadecore.sim import run, study

from support import db, designed, small_tracker_spec, standard_spec


def run_cell(samples=None, **keys):
    samples = cell()[0] if samples is None else samples
    return run(designed(LTE), samples, **{"settings": CELL, "engine": "float", **keys})


def test_every_port_is_estimated_in_step_with_the_recording():
    (samples, truths), result = cell(), run_cell(engine="fixed")
    assert result.estimate.shape == (42, 72, 2)
    assert (db(np.mean(abs(result.estimate - truths) ** 2, axis=(0, 1))) < -20).all()
    assert list(result.side_outputs) == ["data"]
    np.testing.assert_allclose(result.side_outputs["data"], samples, atol=1e-3)
    assert [report["row"] for report in result.reports] == [0, 14, 28]
    assert result.status == result.reports[-1]
    assert result.quality.measured_db == pytest.approx(result.quality.expected_db, abs=4)
    assert result.quality.hold_db > result.quality.measured_db + 2
    assert result.warnings == []


@pytest.mark.slow
def test_the_needed_clock_grows_with_the_allocations_and_is_the_stated_one_for_one():
    chosen = designed(standard_spec("nr", resource_blocks=106, ports=2))
    entry = {"channel": "pdsch", "slot": 0, "scrambling_id": 1, "dmrs_symbols": [2, 5, 8, 11]}

    def needed(count, rows=42, engine="fixed"):
        entries = [
            entry
            | {"row": row, "subcarrier": 1272 // count * n, "resource_blocks": 106 // count}
            | {"ports": [0, 1]}
            for row in range(0, rows, 14)
            for n in range(count)
        ]
        script = chosen.reference.standard.script({"allocations": entries}, rows, 1272)
        grid = chosen.reference.pilots(script, rows, 1272).sum(axis=0)
        return run(chosen, grid, settings={"allocations": entries}, engine=engine).needed_clock_mhz

    stated = chosen.fixed.timing.clocks_per_row * 28_000 / 1e6
    assert 0.9 * stated < needed(1) <= stated < needed(2) / 1.5
    assert needed(1, rows=27) is needed(1, rows=28, engine="float") is None


def test_one_port_has_no_axis_and_several_need_a_format_with_one(tmp_path):
    one = run_cell(cell(14, ports=1)[0], settings=CELL | {"ports": 1}, output=tmp_path / "one.csv")
    assert one.estimate.shape == (14, 72)
    samples = cell()[0][:3]
    expected = run_cell(samples).estimate
    readers = {
        "npy": np.load,
        "mat": lambda path: scipy.io.loadmat(path)["estimate"],
        "cf32": lambda path: np.fromfile(path, np.complex64).reshape(expected.shape),
    }
    for ending, read in readers.items():
        run_cell(samples, output=tmp_path / f"out.{ending}")
        np.testing.assert_allclose(read(tmp_path / f"out.{ending}"), expected, atol=1e-6)
    for ending in ("csv", "sigmf", "sigmf-meta"):
        with pytest.raises(InputError, match="last axis of 2 ports"):
            run_cell(samples, output=tmp_path / f"refused.{ending}")
    assert not list(tmp_path.glob("*refused*"))


@pytest.mark.parametrize(
    "content",
    [
        tomli_w.dumps(CELL).encode(),
        tomli_w.dumps(CELL).upper().replace("\n", "\r\n").encode("utf-16"),
        json.dumps(CELL, indent=1).encode("utf-8-sig"),
    ],
)
def test_settings_are_read_however_they_were_saved(content, tmp_path):
    (tmp_path / "cell.txt").write_bytes(content)
    samples = cell()[0][:2]
    actual = run_cell(samples, settings=tmp_path / "cell.txt")
    np.testing.assert_array_equal(actual.estimate, run_cell(samples).estimate)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell_id = 504", "cell_id = 504 is not allowed"),
        ("cellid = 1", "did you mean 'cell_id'"),
        ("cell_id = 1\nresource_blocks = 7", "resource_blocks is 7.*has 72"),
        ("cell_id = 1\nsubframes = DDD", "not valid TOML.*in quotes"),
        ('{"cell_id": 1,}', "not valid JSON"),
        ('{"cell_id": 1, "cell_id": 2}', "cell_id is given twice"),
        ('[{"cell_id": 1}]', "holds a list"),
        ("", "cell_id is missing"),
    ],
)
def test_bad_settings_are_refused_by_file_and_key(text, message, tmp_path):
    (tmp_path / "cell.toml").write_text(text)
    with pytest.raises(InputError, match=rf"cell\.toml.*{message}"):
        run_cell(settings=tmp_path / "cell.toml")


def test_json_behind_a_comment_is_not_called_toml(tmp_path):
    (tmp_path / "cell.json").write_text('// mine\n{"cell_id": 1}')
    with pytest.raises(InputError, match="not valid JSON: remove all before"):
        run_cell(settings=tmp_path / "cell.json")


def test_settings_go_with_a_standard_and_are_never_overwritten(tmp_path):
    with pytest.raises(InputError, match="give --settings"):
        run_cell(settings=None)
    with pytest.raises(InputError, match="takes no settings"):
        run(designed(small_tracker_spec()), np.ones(9, complex), settings=CELL)
    with pytest.raises(InputError, match="takes at most 84"):
        run_cell(np.ones((3, 96), complex))
    with pytest.raises(InputError, match="leave --recording out"):
        study(designed(LTE), recording=cell()[0], max_loss_db=1)
    (path := tmp_path / "cell.toml").write_text(tomli_w.dumps(CELL))
    with pytest.raises(InputError, match="input"):
        run_cell(settings=path, report=path, force=True)
    assert path.read_text() == tomli_w.dumps(CELL)


@pytest.mark.parametrize(
    ("sent", "told", "message"),
    [
        ({}, {"cell_id": 23}, "check cell_id and first_slot"),
        ({}, {"first_slot": 6}, "check cell_id and first_slot"),
        ({"ports": 1}, {}, "port 1 do not look like a channel"),
        ({"subframes": "DDUDDDDDDD"}, {}, "4, 7, 11, they do not look like the channel"),
    ],
)
def test_wrong_settings_get_a_warning(sent, told, message):
    (warning,) = run_cell(cell(**sent)[0], settings=CELL | told).warnings
    assert message in warning


def test_zeros_are_refused_and_a_gap_is_named():
    with pytest.raises(InputError, match="all zeros where the pilots should be"):
        run_cell(np.zeros((3, 72), complex))
    samples = cell()[0][:14].copy()
    samples[4] = 0
    assert run_cell(samples).warnings[0].startswith("1 of the 4 rows")


def test_streamed_values_are_taken_as_sent():
    chosen = designed(STREAMED)
    link = chosen.reference.link(chosen.spec.channel, seed=1)
    truth = link.generate(24)
    received, sent = np.moveaxis(link.observe(truth), 2, 0)
    gains = np.random.default_rng(0).uniform(1, 2, sent.shape)
    result = run(chosen, received * gains, pilots=sent * gains)
    assert db(np.mean(abs(result.estimate - truth)[4:-4] ** 2)) < -18
    assert (result.warnings, result.reports, result.status) == ([], [], {})
    assert "formats.pilot" in run(chosen, received, pilots=sent * 9).warnings[0]
    only_pilots = sent * np.array([chosen.shape.pilots.in_row(row, 25) for row in range(24)])
    with pytest.raises(InputError, match=r"zeros at 48 of the 54 .*subcarriers 0, 1, 7"):
        run(chosen, received, pilots=np.roll(only_pilots, 1, axis=1))


@pytest.mark.slow
def test_the_command_line_shows_the_reports(cli, tmp_path):
    np.save(tmp_path / "grid.npy", cell()[0])
    (tmp_path / "spec.toml").write_text(tomli_w.dumps(LTE))
    (tmp_path / "cell.json").write_text(json.dumps(CELL))
    command = ("run", "spec.toml", "grid.npy", "-o", "out.npy", "--settings", "cell.json")
    status, output, _ = cli(*command, "--report", "run.html")
    assert (status, output.count("SNR (dB)")) == (0, 1)
    assert "against the estimate" in (tmp_path / "run.html").read_text()
    data = json.loads(cli(*command, "--json")[1])
    assert (data["shape"], len(data["reports"])) == ([42, 72, 2], 3)
    assert data["status"]["snr_db"] == pytest.approx(20, abs=6)
