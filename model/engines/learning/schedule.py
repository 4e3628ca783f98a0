"""Which samples a learning tracker learns from, and from which on the new weights hold.

Samples are counted through all channels from the reset, so stalls change nothing. Sample
k * stride is snapshot k. Its target is the same channel's sample `horizon` rows later. The solver
then has the time of `stride` samples, and its weights hold from the next target on.
"""

import math

import numpy as np

from fadecore.model.arrays import Integers


class Snapshots:
    """Cuts snapshots out of a stream of `channels`, and holds each until its target comes."""

    def __init__(self, stride: int, horizon: int, channels: int) -> None:
        self._stride, self._distance = stride, horizon * channels
        self._samples = 0
        self._pending: np.ndarray | None = None

    def advance(self, inputs: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, Integers]:
        """Take the next `inputs` [row, channel, 2] and their `states` [row, state, channel, 2].

        Returns [target, input, states...] as [snapshot, word, 2] for those that are now complete,
        and for each sample, the count of targets so far in this call, its own included.
        """
        first, count, channels = self._samples, inputs.size // 2, inputs.shape[1]
        self._samples += count
        rows, columns = np.divmod(np.arange(-first % self._stride, count, self._stride), channels)
        taken = np.hstack([inputs[rows, columns, None], states[rows, :, columns]])
        pending = taken if self._pending is None else np.vstack([self._pending, taken])
        ahead = self._distance - first
        places = np.arange(max(ahead, ahead % self._stride), count, self._stride)
        self._pending = pending[len(places) :]
        complete = np.hstack([inputs.reshape(-1, 1, 2)[places], pending[: len(places)]])
        return complete, np.searchsorted(places, np.arange(count), side="right")


class Handover:
    """The weights in use, and those that the solver has made for the next target."""

    def __init__(self, designed: np.ndarray) -> None:
        self._latest = np.array([designed, designed])

    def advance(self, solved: np.ndarray) -> np.ndarray:
        """The weights by the count of targets that `Snapshots.advance` gives."""
        weights = np.concatenate([self._latest, solved])
        self._latest = weights[-2:]
        return weights[:-1]


def stride_for(total: int, each: int, channels: int) -> int:
    """`total` over `each`, raised so that snapshots visit every channel."""
    stride = -(-total // each)
    while math.gcd(stride, 2 * channels) > 1:  # odd, for a model that is given 2^n channels
        stride += 1
    return stride
