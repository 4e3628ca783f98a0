import pytest

from fadecore.model import Spec

from support import heidari_spec


def test_the_threshold_is_a_ratio_of_powers():
    assert Spec.from_table(heidari_spec(threshold_db=10)).design().threshold == pytest.approx(10)
