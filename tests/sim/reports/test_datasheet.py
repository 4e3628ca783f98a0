import pytest

from fadecore.sim.reports.datasheet import _against_snr

from support import db, designed, tracker_spec


def test_each_output_is_plotted_with_its_own_bound():
    curve = _against_snr(designed(tracker_spec()))
    plotted = {label: db(errors[list(curve.x).index(30)]) for label, errors in curve.errors.items()}
    for name, wiener_db in {"estimate": -39.6, "prediction": -29.5}.items():  # with 4000 taps
        assert plotted[f"{name}'s bound"] == pytest.approx(wiener_db, abs=0.4)
        assert wiener_db < plotted[name] < wiener_db + 2
