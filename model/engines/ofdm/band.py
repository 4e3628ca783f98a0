"""The filter along frequency."""

from typing import NamedTuple

import numpy as np
import scipy

from fadecore.model.arrays import Floats, Integers


class BandFilter(NamedTuple):
    """Subcarrier k is `weights[k]` times the values from `starts[k]` on.

    The values are the pilots, or with a `projection` [dimension, pilot], that times the pilots.
    """

    weights: Floats
    starts: Integers
    projection: Floats | None = None

    def apply(self, pilots: np.ndarray) -> np.ndarray:
        """From [pilot, column] to [subcarrier, column]."""
        values = pilots if self.projection is None else self.projection @ pilots
        if not self.starts.any():
            return np.asarray(self.weights @ values[: self.weights.shape[1]])
        rows, taps = self.weights.shape
        layout = ((self.starts[:, None] + np.arange(taps)).ravel(), taps * np.arange(rows + 1))
        band = scipy.sparse.csr_array((self.weights.ravel(), *layout), (rows, len(values)))
        return np.asarray(band @ values)

    @property
    def noise_gains(self) -> Floats:
        """Each subcarrier's, for white noise on the pilots."""
        if self.projection is None:
            return np.sum(self.weights**2, axis=1)
        return np.sum(self.weights @ (self.projection @ self.projection.T) * self.weights, axis=1)
