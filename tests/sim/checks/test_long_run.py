import pytest
from engine_cases import ENGINE_CASES

from fadecore.hdl.blocks.datapath import Figures
from fadecore.sim.checks.accuracy import ERROR
from fadecore.sim.checks.long_run import model_failure, plan_runs

from support import designed, small_tracker_spec, tracker_spec


def plan(channels, clocks_per_row, can_compile):
    chosen = designed(small_tracker_spec(hardware={"channels": channels}))
    figures = Figures(20, clocks_per_row, 1, 1, 1)
    return plan_runs(chosen, figures, can_compile=can_compile), chosen.reference.transient.settling


def test_a_core_is_scored_in_the_bench_or_else_compiled():
    short, settling = plan(3, 16, False)
    assert short.bench_batches > settling + 128
    assert short[1:] == (0, 0, [])
    assert plan(3, 1000, True)[0] == (0, short.bench_batches, 0, [])


@pytest.mark.parametrize(("clocks", "can_compile"), [(1000, False), (10**7, True)])
def test_where_no_simulation_is_long_enough_the_model_is_scored_with_a_warning(clocks, can_compile):
    found, _ = plan(3, clocks, can_compile)
    assert found.model_channels == 3
    assert "the settled error is the model's" in found.warnings[-1]
    assert ("verilator" in found.warnings[-1]) == (not can_compile)


def trials(spec, channels, seed):
    scores = []
    return model_failure(designed(spec), channels, seed, scores.append), scores


def test_a_fault_fails_on_every_trial():
    spec = small_tracker_spec(pilot_spacing=2, formats={"prediction": {"bits": 12, "fraction": 12}})
    failure, scores = trials(spec, 2, 0)
    assert failure.startswith("the prediction is") and failure.endswith("it saturates")
    assert len({each[ERROR]["prediction"]["measured_db"] for each in scores}) == 4


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINE_CASES)
def test_no_seed_fails_a_good_core(engine):
    channels = designed(ENGINE_CASES[engine]).spec.hardware.channels
    assert {trials(ENGINE_CASES[engine], channels, seed)[0] for seed in range(40)} == {None}


@pytest.mark.slow
def test_nor_one_whose_decisions_often_differ_from_floating_points():
    spec = tracker_spec(pilot_spacing=8, channel={"snr_db": 15})
    results = [trials(spec, 16, seed) for seed in range(40)]
    assert {failure for failure, _ in results} == {None}
    assert max(len(scores) for _, scores in results) > 1
