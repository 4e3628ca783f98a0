"""A constant matrix times a vector, as shifts and two-input adders that share subexpressions.

Each row starts as a sum of its coefficients' signed digits. The pair of terms that occurs most
often, at any shift and in any row, gets one adder and is replaced by that adder's result, until no
pair occurs twice (Hartley's common subexpression elimination). Trees then sum what is left. This
is integers alone; `shift_add` builds the logic.
"""

import functools
import heapq
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fadecore.model.fixed_point.digits import signed_digits

Matrix = tuple[tuple[int, ...], ...]
_Digits = Callable[[int], list[tuple[int, int]]]


class Term(NamedTuple):
    """`sign` times 2**`shift` times a node. The inputs are the first nodes, and then the adders."""

    node: int
    shift: int
    sign: int


class AdderGraph(NamedTuple):
    adders: tuple[tuple[Term, Term], ...]
    """Each is the sum of two earlier nodes. The first term is positive, and one has no shift."""
    outputs: tuple[Term | None, ...]
    """One for each row; None for a row of zeros."""
    factors: Matrix
    """For each node, what it has of each input."""
    depths: tuple[int, ...]
    """For each node, the adders on the longest way to it, with its input's own depth."""


class _Pair(NamedTuple):
    """Two terms, whatever shift and sign they share: `first` + `sign` 2**`shift` `second`."""

    first: int
    second: int
    shift: int
    sign: int


def _pair(a: Term, b: Term) -> _Pair:
    a, b = (a, b) if a < b else (b, a)
    return _Pair(a.node, b.node, b.shift - a.shift, a.sign * b.sign)


def _adding_digits(code: int) -> list[tuple[int, int]]:
    """As many digits as `signed_digits`, but with 2 + 1 in place of 4 - 1."""
    digits = signed_digits(code)
    for index in range(len(digits) - 1):
        (shift, sign), above = digits[index : index + 2]
        if above == (shift + 2, -sign):
            digits[index : index + 2] = (shift, -sign), (shift + 1, -sign)
    return digits


@functools.lru_cache(maxsize=512)
def adder_graph(matrix: Matrix, arrivals: tuple[int, ...] = ()) -> AdderGraph:
    """A graph for `matrix` [output][input], no deeper than its deepest row has to be.

    In a pipeline, depth is latency and registers. `arrivals` is the depth that each input has
    already; 0 if left out.

    It tries two forms of the digits. Between equals it takes the one with fewer subtractions, for
    which an iCE40 needs inverters.
    """
    arrivals = arrivals or (0,) * len(matrix[0])
    graphs = (_solve(matrix, arrivals, digits) for digits in (_adding_digits, signed_digits))
    return min(graphs, key=lambda g: (len(g.adders), sum(b.sign < 0 for _, b in g.adders)))


def _solve(matrix: Matrix, arrivals: tuple[int, ...], digits: _Digits) -> AdderGraph:
    search = _Search(matrix, arrivals, digits)
    search.share()
    outputs = tuple(search.total(row) for row in search.rows)
    return AdderGraph(tuple(search.adders), outputs, tuple(search.factors), tuple(search.depths))


class _Search:
    """Each row's terms, the adders so far, and how often each pair of terms occurs."""

    def __init__(self, matrix: Matrix, arrivals: tuple[int, ...], digits: _Digits) -> None:
        inputs = range(len(arrivals))
        self.adders: list[tuple[Term, Term]] = []
        self.factors = [tuple(int(n == own) for n in inputs) for own in inputs]
        self.depths = list(arrivals)
        self.rows: list[set[Term]] = [set() for _ in matrix]
        self._nodes: dict[tuple[int, ...], int] = {}
        self._counts: Counter[_Pair] = Counter()
        self._repeated: set[_Pair] = set()
        for row, codes in zip(self.rows, matrix, strict=True):
            for node, code in enumerate(codes):
                for shift, sign in digits(code):
                    self._insert(row, Term(node, shift, sign))
        # By Kraft's inequality, a tree of depth d can sum terms whose 2**depth add up to 2**d.
        self._capacity = 1 << (max(map(self._load, self.rows)) - 1).bit_length()

    def share(self) -> None:
        """Give an adder to each pair that saves at least one."""
        while self._repeated:
            most = max(self._counts[pair] for pair in self._repeated)
            tied = (pair for pair in self._repeated if self._counts[pair] == most)
            pair = min(tied, key=self._rank)
            uses = [(row, a, b) for row in self.rows for a, b in self._uses(row, pair)]
            if len(uses) > 1:
                for row, a, b in uses:
                    self._remove(row, a)
                    self._remove(row, b)
                    self._insert(row, self._add(a, b))
            self._repeated.discard(pair)

    def total(self, row: set[Term]) -> Term | None:
        """A tree that joins the earliest terms first, and among those the smallest."""

        def entry(term: Term) -> tuple[int, int, Term]:
            size = sum(map(abs, self.factors[term.node])) << term.shift
            return self.depths[term.node], size, term

        queue = sorted(map(entry, row))
        while len(queue) > 1:
            a, b = heapq.heappop(queue)[-1], heapq.heappop(queue)[-1]
            heapq.heappush(queue, entry(self._add(a, b)))
        return queue[0][-1] if queue else None

    def _rank(self, pair: _Pair) -> tuple[int, int, int, _Pair]:
        """Terms of one depth need no delay, and those of a like size a short adder."""
        first, second = self.depths[pair.first], self.depths[pair.second]
        return abs(first - second), max(first, second), abs(pair.shift), pair

    def _load(self, row: set[Term]) -> int:
        return sum(1 << self.depths[term.node] for term in row)

    def _uses(self, row: set[Term], pair: _Pair) -> Iterator[tuple[Term, Term]]:
        """Where `pair` is in `row`, with no term twice, and as far as the depth allows."""
        first, second = self.depths[pair.first], self.depths[pair.second]
        growth = (2 << max(first, second)) - (1 << first) - (1 << second)
        room, taken = self._capacity - self._load(row), set()
        for a in sorted(term for term in row if term.node == pair.first):
            b = Term(pair.second, a.shift + pair.shift, a.sign * pair.sign)
            if b in row and a not in taken and growth <= room:
                taken.add(b)
                room -= growth
                yield a, b

    def _add(self, a: Term, b: Term) -> Term:
        """The sum of two terms, from an adder that is new unless one has that value as early."""
        shift, sign = min(a.shift, b.shift), max(a.sign, b.sign)
        a, b = (a, b) if a.sign == sign else (b, a)
        a, b = (Term(term.node, term.shift - shift, term.sign * sign) for term in (a, b))
        factors = tuple(
            (x << a.shift) + b.sign * (y << b.shift)
            for x, y in zip(self.factors[a.node], self.factors[b.node], strict=True)
        )
        depth = 1 + max(self.depths[a.node], self.depths[b.node])
        for flip in (1, -1):
            node = self._nodes.get(tuple(flip * each for each in factors))
            if node is not None and self.depths[node] <= depth:
                return Term(node, shift, sign * flip)
        self._nodes[factors] = len(self.factors)
        self.adders.append((a, b))
        self.factors.append(factors)
        self.depths.append(depth)
        return Term(len(self.factors) - 1, shift, sign)

    def _insert(self, row: set[Term], term: Term) -> None:
        if term in row:  # two sums of other digits have come to the same value
            self._remove(row, term)
            self._insert(row, term._replace(shift=term.shift + 1))
            return
        for other in row:
            self._counts[pair := _pair(term, other)] += 1
            if self._counts[pair] > 1:
                self._repeated.add(pair)
        row.add(term)

    def _remove(self, row: set[Term], term: Term) -> None:
        row.remove(term)
        for other in row:
            self._counts[pair := _pair(term, other)] -= 1
            if self._counts[pair] < 2:
                self._repeated.discard(pair)
