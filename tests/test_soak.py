"""The soak's own machinery: it finds faults, and it resumes."""

import dataclasses
import itertools
import tomllib

import pytest

from fadecore.model import InputError, Spec, design
from fadecore.model.designers.registry import DESIGNERS
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.rtl import RtlModel

from soak import __main__ as soak
from soak.draws import Draw
from soak.families import FAMILIES, turns


def test_every_family_draws_specs_that_parse_and_every_kind_is_drawn():
    kinds = set()
    for name, family in FAMILIES.items():
        parsed = []
        for number in range(20):
            spec = family(Draw(f"{name} {number}"))
            assert spec == family(Draw(f"{name} {number}"))
            try:
                parsed.append(Spec.from_table({"name": "dut", **spec}))
            except InputError:
                continue
        assert parsed, name
        kinds |= {spec.estimator.kind for spec in parsed}
    assert kinds >= set(DESIGNERS)


def test_a_slow_family_takes_fewer_turns_and_skips_none_of_its_cases():
    taken = list(itertools.islice(turns(["hold", "lte"]), 18))
    assert [n for name, n in taken if name == "hold"] == list(range(16))
    assert [n for name, n in taken if name == "lte"] == list(range(2))


@pytest.fixture
def run(tmp_path, capsys, quick_simulator):
    """Returns the status, and the cases that were simulated, each with its count of samples."""

    def call(*options, folder="soak"):
        common = ["--family", "hold", "--specs", "2", "--samples", "500", "--workers", "1"]
        places = ["--simulator", quick_simulator, "--folder", str(tmp_path / folder)]
        status = soak.main([*common, *places, *options])
        lines = [line.split() for line in capsys.readouterr().out.splitlines()]
        return status, [(w[1], int(w[2].replace(",", ""))) for w in lines if w[5:6] == ["s"]]

    return call


@pytest.mark.slow
def test_it_resumes_to_the_same_cases_and_reaches_both_targets(run):
    (early, first), (late, rest) = run("--stop-after", "1"), run()
    assert (early, late, len(first)) == (3, 0, 1)
    assert run() == (0, [])
    assert run(folder="unbroken") == (0, first + rest)
    assert len(first + rest) >= 2
    assert sum(samples for _, samples in first + rest) >= 500


def one_wrong_bit(monkeypatch):
    process = RtlModel.process_codes

    def faulty(self, codes):
        outputs = process(self, codes).copy()
        outputs[-1, -1, -1, -1] ^= not codes.any()  # in the silence, late in the run
        return outputs

    monkeypatch.setattr(RtlModel, "process_codes", faulty)
    return "during silence: the RTL gave"


def wrong_flag(monkeypatch):
    monkeypatch.setattr(RtlModel, "overflow", property(lambda self: not self.saturations))
    return "the RTL's overflow is"


def broken_verilog(monkeypatch):
    build = GeneratedCore.build
    monkeypatch.setattr(
        GeneratedCore, "build", lambda chosen: dataclasses.replace(build(chosen), verilog="")
    )
    return "ToolError"


@pytest.mark.slow
@pytest.mark.parametrize("plant", [one_wrong_bit, wrong_flag, broken_verilog])
def test_a_fault_leaves_its_spec_and_is_tried_again(run, tmp_path, plant):
    kept, options = tmp_path / "soak" / "failed-0-hold.0.toml", ("--specs", "1", "--samples", "9")
    with pytest.MonkeyPatch.context() as monkeypatch:
        expected = plant(monkeypatch)
        assert run(*options)[0] == 1
    assert expected in kept.read_text()
    assert design(tomllib.loads(kept.read_text())).spec.estimator.kind == "hold"
    status, cases = run(*options)
    assert (status, cases[0][0], kept.exists()) == (0, "hold.0", False)
