"""The most products that one core makes in a second, on the lanes that a kernel uses."""

from collections.abc import Callable

import numpy as np

from fadecore.model.fixed_point.vector.jit import DOUBLE, Function, Value

CHAINS = 12
"""Independent vectors: enough to hide a multiplier's latency, and few enough for the registers."""


def multiplier(lanes: type, steps: int) -> Callable[[], int]:
    """A function that does nothing but multiply, in vectors, and returns the count of products."""
    width = 32 // np.dtype(lanes).itemsize
    code = Function(width, [lanes], 1)
    array, count = code.arguments
    places = [code.at(array, index, width) for index in range(CHAINS + 1)]
    factor, *starts = map(code.read, places)
    multiply = code.fmul if factor.type.element == DOUBLE else code.mul

    def step(_: Value, *chains: Value) -> list[Value]:
        return [multiply(chain, factor) for chain in chains]

    for chain, place in zip(code.loop(count, starts, step), places[1:], strict=True):
        code.write(chain, place)
    code.ret(count)
    kernel, values = code.compile(), np.full((CHAINS + 1) * width, -1, lanes)
    return lambda: kernel(values.ctypes.data, steps) * CHAINS * width
