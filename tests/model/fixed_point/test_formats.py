import csv

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given
from hypothesis import strategies as st

from fadecore.model import Format, InputError
from fadecore.model.fixed_point.formats import ROUNDINGS, FormatRequest
from fadecore.model.fixed_point.requantise import rounding_error

from support import outside_data

formats = st.builds(Format, st.integers(2, 32), st.integers(-6, 34), st.sampled_from(ROUNDINGS))


@given(formats, st.lists(st.integers(-(2**35), 2**35) | st.integers(-40, 40), min_size=1))
def test_encoding_equals_fxpmath(word, quarter_steps):
    values = np.array(quarter_steps) * word.step / 4
    theirs = Fxp(values, like=word.to_fxpmath())
    np.testing.assert_array_equal(word.encode(values), theirs.val)
    np.testing.assert_array_equal(word.decode(theirs.val), theirs.get_val())


@given(formats)
def test_formats_convert_to_fxpmath_and_back(word):
    assert Format.from_fxpmath(word.to_fxpmath()) == word


@pytest.mark.parametrize(
    "keys", [{"signed": False}, {"overflow": "wrap"}, {"rounding": "trunc"}, {"rounding": "ceil"}]
)
def test_fxpmath_formats_without_a_counterpart_are_refused(keys):
    with pytest.raises(InputError):
        Format.from_fxpmath(Fxp(0, n_word=8, n_frac=4, **{"rounding": "floor", **keys}))


def test_rounding_equals_an_outside_librarys_table():
    header, *rows = csv.reader(outside_data("rounding.csv").read_text().splitlines())
    table = {row[0]: [int(code) for code in row[1:]] for row in rows}
    values = np.array(header[1:], float)
    for ours, theirs in zip(ROUNDINGS, ["Trunc_s", "NonSymPos_s", "ConvEven_s"], strict=True):
        assert Format(8, 0, ours).encode(values).tolist() == table[theirs]


def test_huge_values_saturate():
    assert Format(8, 100).encode([1e308, -1e308]).tolist() == [127, -128]


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("dropped", [0, 1, 2, 7])
def test_the_rounding_error_model_is_exact(rounding, dropped):
    word = Format(12, 3, rounding)
    values = np.arange(2 << dropped) * word.step / 2**dropped
    error = word.decode(word.encode(values)) - values
    assert rounding_error(word, 3 + dropped) == pytest.approx((error.mean(), error.var()))


def test_coefficients_never_saturate():
    assert FormatRequest(8).holding("gain", np.array([-1.0, 0.5])).fraction == 7
    assert FormatRequest(8).holding("gain", np.array([0.999])).fraction == 6
    with pytest.raises(InputError, match=r"formats\.gain ends at 1.*reach 1\.5"):
        FormatRequest(8, 7).holding("gain", np.array([1.5]))
