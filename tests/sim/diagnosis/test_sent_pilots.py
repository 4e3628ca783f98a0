import numpy as np
import pytest

from fadecore.model import InputError
from fadecore.sim import run

from support import designed, small_ofdm_spec

SPEC = small_ofdm_spec(ofdm={"pilot_boost_db": 6, "profile": "flat"})
PILOTS, BOOST = np.s_[1::2, 1::4], 10 ** (6 / 20)


def transmitted(size=BOOST, pilots=PILOTS):
    grid = 1j ** (0.5 + np.random.default_rng(0).integers(4, size=(40, 34)))
    grid[pilots] *= size
    return grid


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("size", [BOOST, 1], ids=["as sent", "unit magnitude"])
def test_a_unit_channel_comes_out_as_one(size, engine):
    result = run(designed(SPEC), transmitted(), pilots=transmitted(size), engine=engine)
    np.testing.assert_allclose(result.estimate[1:], 1, atol=0.01)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        (transmitted(3), "magnitude 3, .* takes 1, or 2 with .*pilot_boost_db = 9.54"),
        (transmitted(1) * np.linspace(1, 2, 34), "magnitudes from 1.03 to 2"),
        (transmitted(0, np.s_[1::2]), "zeros .* lie in symbols 0, 2, 4"),
        (transmitted(0, np.s_[:, 1::2]), "zeros .* on subcarriers 0, 2, 4"),
    ],
)
def test_other_values_are_refused(sent, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(designed(SPEC), transmitted(), pilots=sent, output=tmp_path / "h.npy")
    assert list(tmp_path.iterdir()) == []


def test_a_few_symbols_without_pilots_are_a_gap():
    sent = transmitted()
    sent[10:14] = 0
    assert "a gap of zeros" in run(designed(SPEC), sent, pilots=sent).warnings[0]


def test_boosted_pilots_elsewhere_are_pointed_out():
    sent = transmitted(pilots=np.s_[::2, 2::4])
    warning = run(designed(SPEC), sent, pilots=sent).warnings[0]
    assert "in symbols 0, 2, 4" in warning
    assert "subcarriers 2, 6, 10" in warning
