import pickle
import tempfile

import pytest

from fadecore.model.threads import one_thread
from fadecore.sim.word_length import replay
from fadecore.sim.word_length.scenarios import Synthetic

from support import designed, spline_spec


@pytest.fixture
def passes(monkeypatch):
    """Every pass for which samples were really made."""
    made, chunks = [], Synthetic.chunks

    def counted(*arguments):
        made.append(arguments)
        return chunks(*arguments)

    monkeypatch.setattr(Synthetic, "chunks", counted)
    with replay.kept(), one_thread():  # as in a worker
        yield made


def case(seed=0, **keys):
    chosen = designed(spline_spec(**keys))
    return Synthetic("test", chosen.spec.channel, 40_000, seed), chosen


def content(chunks):
    return [(c.inputs.tobytes(), c.scoring and c.scoring.targets.tobytes()) for c in chunks]


def test_samples_are_made_once_and_never_mistaken_for_others(passes):
    cases = [(*case(), 0), (*case(seed=1), 0), (*case(), 1), (*case(order=1), 0)]
    expected = [content(scenario.chunks(*rest)) for scenario, *rest in cases]
    assert len(set(map(pickle.dumps, expected))) == len(cases)
    passes.clear()
    for index in (0, 1, 0, 2, 1, 3, 3):
        assert content(replay.replayed(*cases[index])) == expected[index]
    assert len(passes) == len(cases)


@pytest.mark.parametrize("lack", ["allowance", "folder"])
def test_without_room_they_are_made_again(passes, monkeypatch, tmp_path, lack):
    if lack == "folder":
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    else:
        monkeypatch.setattr(replay, "_MOST_BYTES", 1000)
    scenario, chosen = case()
    first, second = (content(replay.replayed(scenario, chosen, 0)) for _ in range(2))
    assert len(passes) == 3
    assert first == second == content(scenario.chunks(chosen, 0))
