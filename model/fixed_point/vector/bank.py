"""A running resonator bank: its lanes, its state, and its channels' shares of the cores."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadecore.model.fixed_point.formats import Format
from fadecore.model.threads import share_out

from .bank_code import OUT_OF_RANGE, Edges, Variant, bank_kernel
from .jit import LINE_BYTES
from .sums import Method, Sum, fit

LANES = (np.int32, np.float64, np.int64)
"""Fastest first. Doubles hold 53 bits, and have products and limits that 64-bit integers lack."""
_SHORT_BYTES, _LONG_BYTES = 32, 128
"""Vectors of one AVX2 register or of four. A long one shares its constants, and is 1.4 times as
fast when it is full."""
_PARTS_PER_THREAD = 1 << 18
"""The least work for which a thread is started: about a millisecond's."""


class _Plan(NamedTuple):
    lanes: type
    methods: tuple[Method, ...]
    tables: list[np.ndarray]


class VectorBank:
    """A bank in its reset state, for `parts` real streams.

    `sums` are the innovation, the correction, the shears, and one for each of the `outputs`.
    It runs on the first of `lanes` that is exact for them all.
    """

    def __init__(
        self,
        sums: Sequence[Sum],
        source: Format,
        outputs: Sequence[Format],
        parts: int,
        lanes: Sequence[type] = LANES,
    ) -> None:
        self._sums, self._outputs = sums, len(outputs)
        self._plan = _first_plan(sums, lanes)
        up_from = 0.5 if source.rounding == "half-up" else np.inf
        is_even = source.rounding == "half-even"
        edges = Edges(source.min_code, source.max_code, 1 / source.step, up_from, is_even)
        self._edges = np.array([*edges, *(output.step for output in outputs)], np.float64)
        self._parts, width = parts, _width(self.lanes, parts)
        self._state: np.ndarray = np.zeros(
            (-(-parts // width), len(sums[1].weights), width), self.lanes
        )

    @property
    def lanes(self) -> type:
        return self._plan.lanes

    def run(self, inputs: np.ndarray) -> tuple[np.ndarray, int]:
        """From `inputs` [row, part] to [output, row, part], and the count of saturations.

        Codes, as int64, give codes. Finite values, as floats, give values.
        """
        samples = inputs.dtype.type
        assert samples in (np.int64, np.float32, np.float64)
        inputs = np.require(inputs, samples, ["C", "A"]).reshape(len(inputs), self._parts)
        results = np.int64 if samples is np.int64 else np.float64
        outputs = _aligned((self._outputs, *inputs.shape), results)
        states, counts = zip(*self._run(inputs, outputs), strict=True)
        if OUT_OF_RANGE in counts:  # narrow lanes are exact only for codes of the input's format
            self._plan = _first_plan(self._sums, [np.int64])
            states, counts = zip(*self._run(inputs, outputs), strict=True)
        self._state = np.concatenate(states)
        return outputs, sum(counts)

    def _run(self, inputs: np.ndarray, outputs: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """Each thread's next state, and what its kernel returned."""
        (vectors, states, width), plan = self._state.shape, self._plan
        kernel = bank_kernel(Variant(plan.lanes, width, plan.methods, inputs.dtype.type))

        def run_vectors(start: int, stop: int) -> tuple[np.ndarray, int]:
            first, end = start * width, min(stop * width, self._parts)
            # Threads whose states are neighbours in memory halve each other's speed.
            own = _aligned((stop - start, states, width), plan.lanes)
            own[:] = self._state[start:stop]
            arrays = (inputs[:, first:], outputs[..., first:], own, self._edges, *plan.tables)
            sizes = (len(inputs), end - first, self._parts, states // 2)
            return own, kernel(*(array.ctypes.data for array in arrays), *sizes)

        return share_out(run_vectors, vectors, inputs.size // _PARTS_PER_THREAD)


def _aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An empty array that starts a cache line, so that no vector lies across two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(size + LINE_BYTES, np.uint8)
    return spare[-spare.ctypes.data % LINE_BYTES :][:size].view(dtype).reshape(shape)


def _width(lanes: type, parts: int) -> int:
    short, long = (size // np.dtype(lanes).itemsize for size in (_SHORT_BYTES, _LONG_BYTES))
    return long if parts + -parts % long < 1.4 * (parts + -parts % short) else short


def _first_plan(sums: Sequence[Sum], choices: Sequence[type]) -> _Plan:
    for lanes in choices:
        fitted = list(filter(None, map(functools.partial(fit, dtype=lanes), sums)))
        if len(fitted) == len(sums):
            tables: list[np.ndarray] = [np.array(each.table, lanes) for each in fitted]
            return _Plan(lanes, tuple(each.method for each in fitted), tables)
    raise OverflowError("no lanes are wide enough for these formats")
