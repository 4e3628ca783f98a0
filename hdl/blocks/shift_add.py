"""Products by constants without a multiplier: an `adder_graph` with a register after each adder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .adder_graph import Term, adder_graph
from .coefficients import ShiftsAndAdds
from .pipeline import Operand, Pipeline, constant


class SignedSum(NamedTuple):
    """`operand`, or its negative. The adder that takes it can subtract at no cost."""

    operand: Operand
    is_negated: bool = False

    def resolved(self, pipeline: Pipeline, name: str) -> Operand:
        """The sum itself, which takes an adder and a clock if it is negated."""
        if not self.is_negated:
            return self.operand
        zero = constant(0, self.operand.fraction)
        return pipeline.add(f"{name}_negated", zero, self.operand, subtract=True)


def shift_add(
    pipeline: Pipeline,
    name: str,
    inputs: Sequence[Operand],
    rows: Sequence[Sequence[ShiftsAndAdds | None]],
) -> list[SignedSum]:
    """The exact dot product of each of `rows` with `inputs`.

    Parameters:
        name: the stem of the signals' names.
        inputs: with one binary point. They may come at different times.
        rows: [output][input], with one binary point in each row. None leaves an input out.

    The latency is at most log2 of the most nonzero digits in a row, rounded up, after the last
    input. So a lone power of two is only wiring.
    """
    if not rows:
        return []
    matrix = tuple(tuple(each.codes[0] if each else 0 for each in row) for row in rows)
    fractions = [next((each.fraction for each in row if each), 0) for row in rows]
    (fraction,) = {operand.fraction for operand in inputs}
    start = min(operand.time for operand in inputs)
    graph = adder_graph(matrix, tuple(each.time - start for each in inputs))
    nodes = list(inputs)

    def shifted(term: Term, time: int) -> Operand:
        # Delaying the node itself lets all its shifts share one delay line.
        node = nodes[term.node]
        value = pipeline.at(node, time)
        return replace(node, value=value, fraction=fraction - term.shift, time=time, hold=1)

    for (a, b), factors in zip(graph.adders, graph.factors[len(inputs) :], strict=True):
        time = max(nodes[a.node].time, nodes[b.node].time)
        # The terms have inputs in common, so their own ranges would overstate that of 8 x - x.
        ends = [sorted((k * x.low, k * x.high)) for k, x in zip(factors, inputs, strict=True)]
        bounds = sum(low for low, _ in ends), sum(high for _, high in ends)
        terms = shifted(a, time), shifted(b, time)
        pipeline.inventory.inverted_bits += nodes[b.node].shape.width * (b.sign < 0)
        nodes.append(pipeline.add(f"{name}_adder", *terms, subtract=b.sign < 0, bounds=bounds))

    return [
        SignedSum(constant(0, fraction + own))
        if term is None
        else SignedSum(
            replace(nodes[term.node], fraction=fraction + own - term.shift), term.sign < 0
        )
        for term, own in zip(graph.outputs, fractions, strict=True)
    ]
