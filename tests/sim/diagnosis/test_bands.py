import numpy as np
import pytest

from fadecore.sim.diagnosis.bands import Band, Windows


@pytest.mark.parametrize(
    "places", [range(2), range(7), range(0, 128, 2), [0, 1, 5, 6], [0, 1, 4, 9]]
)
def test_a_bands_misfit_is_its_gaussian_likelihood(places):
    places = np.array(places)
    windows = Windows(places, Band(-0.02, 0.1, 0.01).covariance(places, 2), 100)
    band = windows.scored(0.01, 0.08)
    model = band.covariance(places, windows.total)
    misfit = np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, windows.covariance)).real
    assert band.misfit == pytest.approx(misfit, rel=1e-6)
