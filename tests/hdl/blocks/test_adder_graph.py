import math

import numpy as np
import pytest

from fadecore.hdl.blocks.adder_graph import adder_graph
from fadecore.model.fixed_point.digits import count_digits


def evaluate(graph, inputs):
    """The outputs, and the adders on the longest way to any, from the wiring alone."""
    nodes, depths = list(inputs), [0] * len(inputs)
    for a, b in graph.adders:
        assert (a.sign, min(a.shift, b.shift)) == (1, 0)
        nodes.append((nodes[a.node] << a.shift) + b.sign * (nodes[b.node] << b.shift))
        depths.append(1 + max(depths[a.node], depths[b.node]))
    return [t.sign * (nodes[t.node] << t.shift) if t else 0 for t in graph.outputs], max(depths)


@pytest.mark.parametrize("shape", [(1, 1), (12, 1), (1, 9), (2, 11), (5, 5)])
def test_a_graph_is_its_matrix_at_the_least_depth(shape):
    rng = np.random.default_rng(0)
    for bits in (1, 2, 3, 4, 6, 9, 14):
        matrix = rng.integers(-(2**bits), 2**bits, shape) * (rng.random(shape) < 0.9)
        inputs = rng.integers(-(2**30), 2**30, shape[1])
        graph = adder_graph(tuple(map(tuple, matrix.tolist())))
        outputs, depth = evaluate(graph, inputs.tolist())
        digits = np.maximum(count_digits(matrix).sum(axis=1), 1)
        assert outputs == (matrix @ inputs).tolist()
        assert depth == math.ceil(math.log2(digits.max()))
        assert len(graph.adders) <= np.sum(digits - 1)


def test_it_finds_the_butterflies_of_a_hadamard_matrix():
    butterfly = np.array([[1, 1], [1, -1]])
    matrix = np.kron(butterfly, np.kron(butterfly, butterfly))
    assert len(adder_graph(tuple(map(tuple, matrix.tolist()))).adders) == 8 * 3


def test_shifted_and_negated_constants_share_an_adder():
    assert len(adder_graph(((5,), (-20,), (85,))).adders) == 2  # 85 = 5 * 16 + 5
