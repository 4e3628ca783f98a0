import csv
import dataclasses
import itertools
import json
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
import tomli_w

from fadecore.boards.synthesis.families import FAMILIES
from fadecore.model import Fading, InputError, ToolError, design
from fadecore.sim import study, verify
from fadecore.sim.checks import stimulus
from fadecore.sim.support.executor import Workers
from fadecore.sim.support.journal import Journal
from fadecore.sim.word_length import measuring
from fadecore.sim.word_length.analysis import analyse
from fadecore.sim.word_length.evaluator import Evaluator
from fadecore.sim.word_length.problem import Problem
from fadecore.sim.word_length.scenarios import Synthetic
from fadecore.sim.word_length.search import Search

from support import (
    EXAMPLES,
    db,
    designed,
    heidari_spec,
    simulated_error,
    small_bem_spec,
    small_ofdm_spec,
    small_tracker_spec,
    spline_spec,
)

SPLINE = spline_spec(pilot_spacing=4, channel={"snr_db": 35}, hardware={"channels": 16})
QUICK = {"max_loss_db": 0.2, "samples": 1 << 14, "workers": 1}


def loss_db(chosen, **keys):
    """On channels that the study has never seen."""
    fixed, exact = (
        simulated_error(chosen, part, 20_000, seed=99, **keys) for part in ("fixed", "reference")
    )
    return db(fixed / exact)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, study(SPLINE, folder, **QUICK)


def test_the_written_spec_is_the_winner_and_keeps_the_promise(finished):
    folder, found = finished
    chosen = design(folder / "spec.toml")
    assert found.met
    assert chosen.to_json()["fixed"] == found.design.to_json()["fixed"]
    assert 0.02 < loss_db(chosen)[0] <= 0.2
    winner, uniform = (found.results["points"][found.results[k]] for k in ("winner", "uniform"))
    assert winner["cost"]["area"] < uniform["cost"]["area"]


def test_sweeps_follow_rounding_theory(finished):
    """Each bit less quadruples the added error, and truncation's bias does as much again."""
    results = finished[1].results

    def added(sweep, bits):
        loss = results["points"][dict(sweep)[bits]]["losses"][0]
        assert loss["low_db"] < loss["loss_db"] < loss["high_db"]
        return 10 ** (loss["loss_db"] / 10) - 1

    output = results["sweeps"]["by_signal"]["estimate"]
    exact = 10 ** (results["scenarios"][0]["float_db"]["estimate"] / 10)
    for bits in (8, 9):
        assert added(output, bits) == pytest.approx(2 * (16 / 2**bits) ** 2 / 12 / exact, rel=0.15)
    uniform = results["sweeps"]["uniform"]
    assert added(uniform["truncate"], 10) > 3 * added(uniform["half-even"], 10)


def test_the_reports_agree_and_the_page_is_self_contained(finished):
    folder, found = finished
    assert json.loads((folder / "study.json").read_text()) == json.loads(json.dumps(found.results))
    rows = list(csv.DictReader((folder / "points.csv").read_text().splitlines()))
    (winner,) = (row for row in rows if "winner" in row["part_of"])
    assert int(winner["phases_bits"]) == found.design.fixed.formats["phases"].bits
    page = (folder / "report.html").read_text()
    assert page.count("<svg") == 5
    assert "http" not in page


def test_the_noise_budget_is_within_1_db_of_simulation(finished):
    budget = finished[1].results["analysis"]["noise_budget"]
    for source in ("input", "prefiltered", "estimate", "all rounding"):
        entry = budget[source]["estimate"]
        assert entry["simulated_db"] == pytest.approx(entry["predicted_db"], abs=1)


@pytest.mark.slow
def test_the_interval_covers_the_true_loss_about_95_times_in_100():
    start = designed(SPLINE)
    problem = Problem(start, False, {})
    candidate = problem.ample().with_lengths({"estimate": 11})
    error = problem.design(candidate).predicted_error()["estimate"]
    covered = 0
    for seed in range(60):
        scenario = Synthetic("", start.spec.channel, 4096, seed)
        (result,) = measuring.measure(problem, scenario, 0, [candidate])
        covered += abs(result["ratio"][0] - 10 ** (error.loss_db / 10)) <= result["margin"][0]
    assert 52 <= covered < 60


@pytest.mark.slow
def test_an_interrupted_study_resumes_to_the_same_result(finished, tmp_path):
    folder, whole = finished
    checkpoint = (folder / "checkpoint.jsonl").read_text()
    torn = checkpoint[: checkpoint.index("\n", len(checkpoint) * 3 // 4) - 5]
    (tmp_path / "checkpoint.jsonl").write_text(torn)
    resumed = study(SPLINE, tmp_path, **QUICK)
    assert resumed.computed == whole.computed - (torn.count("\n") - 1)
    assert resumed.results == whole.results
    assert study(SPLINE, tmp_path, **QUICK).computed == 0


@pytest.mark.slow
def test_two_workers_give_the_same_result(finished):
    assert study(SPLINE, **QUICK | {"workers": 2}).results == finished[1].results


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_result(finished, tmp_path):
    def start(*arguments):
        return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=tmp_path)

    def wait_for(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    announced, checkpoint = tmp_path / "scheduler.json", tmp_path / "out" / "checkpoint.jsonl"
    processes = [start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", announced)]
    try:
        wait_for(lambda: announced.exists() and announced.read_text().strip().endswith("}"))
        address = json.loads(announced.read_text())["address"]
        for _ in range(2):
            processes.append(
                start("dask", "worker", address, *local, "--nthreads", 1, "--no-nanny")
            )
        import distributed

        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        (tmp_path / "spec.toml").write_text(tomli_w.dumps(SPLINE))
        options = ["--max-loss-db", 0.2, "--samples", 1 << 14, "--scheduler", address]
        processes.append(start("fadecore.cli", "study", "spec.toml", "-o", "out", *options))
        wait_for(lambda: checkpoint.exists() and checkpoint.read_text().count("\n") > 10)
        assert processes[-1].poll() is None
        processes[1].kill()
        assert processes[-1].wait(timeout=300) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert (tmp_path / "out" / "study.json").read_text() == (finished[0] / "study.json").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "family", "lengths"),
    [
        (
            spline_spec(
                pilot_spacing=4,
                channel={"snr_db": 55},
                hardware={"channels": 200},
                formats={"prefilter": 16},
            ),
            "ice40",
            {"input": (12, 16), "prefiltered": (12, 18), "phases": (9, 15), "estimate": (12, 16)},
        ),
        (
            small_tracker_spec(
                hardware={"channels": 64, "clocks_per_sample": 6, "input_bits": 12},
                formats={"rotation": 8, "gain": 8, "estimate": 14, "prediction": 14},
            ),
            "ecp5",
            {
                "innovation": (12, 16),
                "state": (11, 15),
                "estimate_weights": (6, 11),
                "prediction_weights": (5, 10),
            },
        ),
    ],
    ids=["spline", "tracker"],
)
def test_the_search_lands_within_3_percent_of_the_enumerated_optimum(spec, family, lengths):
    found = study(spec, family=family, **QUICK)
    start = designed(spec)
    problem = Problem(start, False, {})
    scenario = Synthetic("", start.spec.channel, QUICK["samples"], 0)
    evaluator = Evaluator(problem, [scenario], FAMILIES[family], Workers(None, 1), Journal(None))
    grid = itertools.product(*(range(low, high + 1) for low, high in lengths.values()))
    everything = [
        problem.ample().with_lengths(dict(zip(lengths, bits, strict=True))) for bits in grid
    ]
    evaluator.measure("", everything)
    within = [c for c, loss in evaluator.losses.items() if loss and np.all(db(loss.upper) <= 0.2)]
    evaluator.price("", within)
    best = min(within, key=evaluator.area)
    assert all(low < best.lengths[name] for name, (low, _) in lengths.items()), best
    assert found.results["points"][found.results["winner"]]["cost"][
        "area"
    ] <= 1.03 * evaluator.area(best)


@pytest.mark.slow
def test_the_reference_tracker_saves_a_fifth_of_its_bits_and_passes_verify(tmp_path):
    found = study(EXAMPLES / "tracker.toml", tmp_path, max_loss_db=0.1)
    winner, uniform = (found.results["points"][found.results[k]] for k in ("winner", "uniform"))
    assert winner["total_bits"] <= 0.8 * uniform["total_bits"]
    assert np.all(loss_db(design(tmp_path / "spec.toml"), channels=128) <= 0.1)
    assert verify(tmp_path / "spec.toml").passed


@pytest.mark.slow
def test_pins_scenarios_and_an_absolute_limit():
    quiet = {"rms": 0.25, "snr_db": 45}
    found = study(
        SPLINE,
        pins={"input": 16},
        scenarios=[quiet],
        max_nmse_db=-35.9,
        **QUICK | {"max_loss_db": 1},
    )
    chosen = found.design
    assert found.met
    assert chosen.fixed.formats["input"].bits == 16
    assert db(simulated_error(chosen, "fixed", 20_000)) <= -35.9
    other = type(chosen.spec.channel).from_table(chosen.spec.channel.to_table() | quiet)
    assert 0.2 < loss_db(chosen, channel=other)[0] <= 1


@pytest.mark.slow
def test_a_block_engine_is_studied_like_any_other():
    found = study(small_bem_spec(), **QUICK)
    assert found.met
    assert 0.02 < loss_db(found.design, channels=4)[0] <= 0.2
    entry = found.results["analysis"]["noise_budget"]["expansion"]["estimate"]
    assert entry["simulated_db"] == pytest.approx(entry["predicted_db"], abs=1)
    pilots = found.design.shape.input_rows(Fading(found.design.spec.channel).generate(24 * 300))
    assert study(small_bem_spec(), recording=pilots[:-2], **QUICK).met


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        small_ofdm_spec(formats={"centring": 14, "phases": 14, "frequency_weights": 14}),
        heidari_spec("linear-predictor", order=4, horizon=2, step=0.2),
    ],
    ids=["ofdm", "adaptive"],
)
def test_a_study_shortens_a_composite_core_that_is_too_large_and_says_so(spec, monkeypatch):
    tiny = FAMILIES["ecp5"].capacity._replace(luts=100)
    monkeypatch.setitem(FAMILIES, "ecp5", dataclasses.replace(FAMILIES["ecp5"], capacity=tiny))
    found = study(spec, **QUICK)
    assert found.met
    assert "does not fit" in found.warnings[0]
    chosen, usual = found.design, designed(spec)
    assert chosen.fixed.formats["estimate"].bits < usual.fixed.formats["estimate"].bits
    assert max(error.loss_db for error in chosen.predicted_error().values()) < 0.25


@pytest.mark.slow
def test_a_recording_sets_the_word_lengths(finished):
    """It is ten times weaker than the spec says, which coefficients can profit from."""
    pilots = 0.1 * Fading(designed(SPLINE).spec.channel, 4).generate(8000)[::4]
    found = study(SPLINE, recording=pilots, **QUICK)
    assert found.met
    assert "recording" in found.results["scenarios"][0]["label"]
    assert (
        found.design.fixed.formats["phases"].bits < finished[1].design.fixed.formats["phases"].bits
    )


@pytest.mark.slow
def test_worst_case_ranges_never_saturate_and_have_no_bit_to_spare():
    spec = small_tracker_spec(
        formats={"rotation": 10, "gain": 10, "estimate_weights": 12, "prediction_weights": 12}
    )
    found = study(spec, worst_case=True, **QUICK | {"max_loss_db": 1})
    chosen, analysis = found.design, found.results["analysis"]
    model = chosen.fixed.model(16)
    model.process_codes(stimulus.worst_case(chosen, 1000, 0, 16))
    model.process_codes(np.repeat(stimulus.full_scale(chosen, 1000, 0), 16, axis=1))
    assert model.saturations == analysis["worst_case_input"]["saturations"] == 0
    for name, peak in analysis["worst_case_input"]["output_peaks"].items():
        assert peak == pytest.approx(analysis["ranges"][name]["worst_case"], rel=0.02)
        assert 0.47 < peak / chosen.fixed.formats[name].full_scale < 1
    assert 0.9 < analysis["pole_radius"]["fixed"] < 1


def test_limit_cycles_and_bias_are_measured():
    """Truncation leaves a loop at rest below zero; an FIR filter always comes to zero."""
    start = designed(small_tracker_spec(formats={"state": 12, "rounding": "truncate"}))
    (loop,) = analyse(Problem(start, False, {}), [Problem(start, False, {}).ample()])
    model = start.fixed.model(8)
    model.process(Fading(start.spec.channel, 8).generate(500))
    rest = model.process(np.zeros((3000, 8)))["estimate"][-500:]
    assert loop["limit_cycles"]["estimate"]["power_db"] == pytest.approx(
        db(np.mean(abs(rest) ** 2)), abs=3
    )
    bias = loop["noise_budget"]["bias"]["estimate"]
    assert bias["simulated_db"] == pytest.approx(bias["predicted_db"], abs=1)
    problem = Problem(designed(SPLINE), False, {})
    assert analyse(problem, [problem.ample()])[0]["limit_cycles"]["estimate"]["peak_steps"] == 0


@pytest.mark.slow
def test_an_overflow_probability_sets_the_ranges():
    found = study(SPLINE, overflow_probability=0.01, **QUICK | {"max_loss_db": 20})
    assert found.design.fixed.formats["input"].full_scale == 2
    pilots = Fading(found.design.spec.channel, 200, seed=5).generate(4000)[::4]
    predicted = found.results["analysis"]["ranges"]["input"]["overflow_probability"]
    assert np.mean(abs(pilots.real) > 2) == pytest.approx(predicted, rel=0.2)


@pytest.mark.slow
def test_an_impossible_limit_exits_1_with_the_closest_design(cli, tmp_path):
    (tmp_path / "in.toml").write_text(tomli_w.dumps(SPLINE))
    options = ["--max-loss-db", 0.1, "--pin", "input=8", "--samples", 4096, "--workers", 1]
    status, text, _ = cli("study", "in.toml", "-o", "out", *options, "--scenario", "doppler=0.5")
    assert status == 1
    assert "cannot be met" in text
    assert not (tmp_path / "out" / "spec.toml").exists()
    closest = design("out/closest.toml")
    ideal = design(SPLINE | {"formats": {"input": 8, "estimate": 20}})
    assert loss_db(closest) == pytest.approx(loss_db(ideal), abs=0.2)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_samples():
    start = designed(small_tracker_spec())
    problem, peaks = Problem(start, False, {}), []
    for samples in (1 << 10, 1 << 17, 10 << 17):
        tracemalloc.start()
        measuring.measure(
            problem, Synthetic("", start.spec.channel, samples, 0), 0, [problem.ample()]
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_loss_db": None}, "the estimate has no limit"),
        ({"max_loss_db": float("nan")}, "max_loss_db = nan"),
        ({"max_nmse_db": {"prediction": -20}}, "unknown key 'max_nmse_db.prediction'"),
        ({"family": "ecp6"}, "did you mean 'ecp5'"),
        ({"pins": {"inptu": 12}}, "did you mean 'input'"),
        ({"pins": {"input": 1}}, "the pin input = 1"),
        ({"scenarios": [{"snr": 10}]}, "did you mean 'snr_db'"),
        ({"recording": np.ones(20, complex)}, "too few"),
        ({"worst_case": True, "overflow_probability": 1e-6}, "choose one"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "leave the worker count out"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        study(SPLINE, tmp_path / "out", **QUICK | options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["spec.toml", "checkpoint.jsonl"])
def test_a_users_own_file_stops_the_study_at_once(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="--force"):
        study(SPLINE, tmp_path, **QUICK)
    assert (tmp_path / name).read_text() == "mine"


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ToolError, match=r"fadecore\[cluster\]"):
        study(SPLINE, max_loss_db=1, scheduler="tcp://127.0.0.1:1")


@pytest.mark.slow
def test_a_study_without_multipliers_keeps_its_limit_and_plots_the_front(tmp_path):
    spec = small_tracker_spec(hardware={"channels": 16, "max_multipliers": 0})
    found = study(spec, tmp_path, **QUICK)
    chosen, front = design(tmp_path / "spec.toml"), found.results["multiplier_front"]
    assert found.met
    assert chosen.to_json()["fixed"] == found.design.to_json()["fixed"]
    assert chosen.spec.hardware.digit_loss_db == 0.06
    assert loss_db(chosen).max() <= 0.2
    winner = found.results["points"][found.results["winner"]]["cost"]
    assert front[0] == {"max_multipliers": 0, **winner}
    assert winner["dsps"] == 0
    for fewer, more in itertools.pairwise(front):
        assert fewer["dsps"] < more["dsps"]
        assert fewer["luts"] > more["luts"]
    assert (tmp_path / "report.html").read_text().count("<svg") == 6


def test_a_study_refuses_at_once_a_core_that_needs_more_multipliers():
    with pytest.raises(InputError, match="max_multipliers is 0, but this core needs 8"):
        study(spline_spec(hardware={"max_multipliers": 0}), **QUICK)


@pytest.mark.slow
def test_leaving_out_what_will_fail_saves_simulations_and_not_the_winner(monkeypatch):
    def cost_and_work():
        found = study(EXAMPLES / "tracker.toml", max_loss_db=0.1, samples=1 << 17, workers=1)
        return found.results["points"][found.results["winner"]]["cost"]["area"], found.computed

    cost, work = cost_and_work()
    monkeypatch.setattr(Search, "_has_chance", lambda *_: True)
    thorough_cost, thorough_work = cost_and_work()
    assert cost <= 1.002 * thorough_cost
    assert work < 0.9 * thorough_work
