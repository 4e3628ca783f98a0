import numpy as np
import pytest

from fadecore.model import Fading, InputError
from fadecore.sim import run
from fadecore.sim.commands import run as running

from support import designed, small_ofdm_spec, small_tracker_spec

GRID = small_ofdm_spec(ofdm={"pilot_source": "table"})


@pytest.mark.parametrize(
    ("spec", "zeros", "message"),
    [
        (GRID, np.s_[:], "all zeros"),
        (GRID, np.s_[1::2], "what is not zero lies in symbols 0, 2, 4"),
        (GRID, np.s_[:, 17], "on subcarriers 17"),
        (small_tracker_spec(), np.s_[:], "all zeros"),
        (small_tracker_spec(pilot_spacing=2), np.s_[::2], "start the recording at a pilot"),
    ],
)
def test_zeros_for_pilots_are_refused_and_nothing_is_written(spec, zeros, message, tmp_path):
    rows = np.ones((60, 34), complex)
    rows[zeros] = 0
    with pytest.raises(InputError, match=message):
        run(designed(spec), rows, output=tmp_path / "h.npy", report=tmp_path / "run.html")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("chunk", [7, 1 << 16])
def test_gaps_are_listed_wherever_the_chunks_end(chunk, monkeypatch):
    monkeypatch.setattr(running, "_SAMPLES_PER_CHUNK", chunk)
    rows = np.exp(0.01j * np.arange(1, 500))
    rows[100:130] = rows[200] = rows[490:] = 0
    (warning,) = run(designed(small_tracker_spec()), rows).warnings
    assert "3 gaps of zeros, 40 of its 499" in warning
    assert "at rows 100 to 129, 200, 490 to 498:" in warning


def test_a_dead_channel_is_named():
    warnings = run(designed(small_tracker_spec()), np.ones((200, 3)) * [1j, 0, 1]).warnings
    assert warnings == ["channel 1 is all zeros: leave it out"]


def test_the_zeros_of_coarse_integers_are_no_gaps():
    chosen = designed(small_tracker_spec(channel={"snr_db": 20}))
    fading = Fading(chosen.spec.channel)
    rows = np.round(10 * fading.add_noise(fading.generate(5000))) / 10
    assert not rows.all()
    assert run(chosen, rows).warnings == []
