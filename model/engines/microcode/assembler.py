"""Writes programs: it places vectors, works out shifts from their scales, and spaces hazards."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes, Floats, to_components
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import Format

from .instructions import (
    JUMP_BITS,
    LATENCY_SLOTS,
    TABLE_BITS,
    Flow,
    Instruction,
    Limiting,
    Mode,
    Space,
)


@dataclass(frozen=True)
class Vector:
    """Words that stand for values up to 2**`scale`. One of length 1 serves any count."""

    space: Space
    address: int
    length: int
    scale: int
    stride: int = 1
    table: int = 0
    is_conjugate: bool = False

    def __getitem__(self, index: int | slice) -> "Vector":
        chosen = range(self.length)[index]
        places = chosen if isinstance(chosen, range) else range(chosen, chosen + 1)
        address = self.address + places.start * self.stride
        return replace(self, address=address, length=len(places), stride=places.step * self.stride)

    def conj(self) -> "Vector":
        return replace(self, is_conjugate=not self.is_conjugate)

    def times(self, octaves: int) -> "Vector":
        """The same words, taken to stand for 2**`octaves` times as much."""
        return replace(self, scale=self.scale + octaves)


def reads_of(instruction: Instruction) -> list[tuple[int, int, int]]:
    """Space, address and step of every word that it reads: all of a, then of b, then of c."""
    steps = range(instruction.count)
    return [(s, start + n * hop, n) for s, start, hop in instruction.operands()[1:] for n in steps]


def scale_for(peak: float) -> int:
    """The least scale that holds `peak` itself."""
    return math.frexp(peak * (1 + 2**-10))[1]


class Assembler:
    """Writes a `Program` for words of `word_bits`, with an input of up to 2**`input_scale`."""

    latency = LATENCY_SLOTS

    def __init__(self, word_bits: int, factor_bits: int, input_scale: int) -> None:
        if not JUMP_BITS < factor_bits <= word_bits:
            raise InputError(
                f"formats.factor must have more than {JUMP_BITS} bits, and no more than "
                f"formats.word: they have {factor_bits} and {word_bits}"
            )
        self._word = Format(word_bits, word_bits - 1)
        self._factor = Format(factor_bits, factor_bits - 1)
        self._sizes = dict.fromkeys((Space.PRIVATE, Space.SCRATCH), 0)
        self._constants: list[complex | Callable[[], float]] = []
        self._known: dict[bytes, Vector] = {}
        self._tables: list[Complexes] = []
        self._program: list[Instruction] = []
        self._labels: dict[str, int] = {}
        self._written: dict[tuple[int, int], int] = {}
        self._slot = 0
        self._output_scales: dict[int, int] = {}
        self.least_step = self._word.step
        self.input = Vector(Space.INPUT, 0, 1, input_scale)
        self.zero, self.one = self.constant(0), self.constant(1)
        self._discarded = self.scratch(1, 0)

    def private(self, length: int, scale: int) -> Vector:
        return self._reserve(Space.PRIVATE, length, scale)

    def scratch(self, length: int, scale: int) -> Vector:
        return self._reserve(Space.SCRATCH, length, scale)

    def _reserve(self, space: Space, length: int, scale: int) -> Vector:
        self._sizes[space] += length
        return Vector(space, self._sizes[space] - length, length, scale)

    def constant(self, values: ArrayLike, scale: int | None = None) -> Vector:
        parts = to_components(np.atleast_1d(values))
        scale = scale_for(float(np.abs(parts).max())) if scale is None else scale
        words = np.ldexp(parts, -scale)
        if words.tobytes() not in self._known:
            place = Vector(Space.CONSTANT, len(self._constants), len(words), 0)
            self._known[words.tobytes()] = place
            self._constants += (words @ [1, 1j]).tolist()
        return self._known[words.tobytes()].times(scale)

    def address(self, label: str, less: str | None = None) -> Vector:
        """A label's address, or its distance from another, as a constant for `jump`."""
        self._constants.append(
            lambda: (self._labels[label] - self._labels.get(less or "", 0)) / 2 ** (JUMP_BITS - 1)
        )
        return Vector(Space.CONSTANT, len(self._constants) - 1, 1, 0)

    def table(self, function: Callable[[Floats], ArrayLike]) -> Callable[[Vector], Vector]:
        """`function` of a vector's real parts, taken as fractions of its full scale."""
        steps = 1 << TABLE_BITS
        values = np.asarray(function(2 * np.fft.fftfreq(steps) + 1 / steps), np.complex128)
        scale = scale_for(float(np.abs(to_components(values)).max()))
        self._tables.append(values / 2.0**scale)
        number = len(self._tables)
        return lambda vector: replace(vector, table=number, scale=scale)

    def label(self, name: str) -> None:
        self._labels[name] = len(self._program)

    def mac(
        self,
        target: Vector,
        a: Vector,
        b: Vector,
        c: Vector | None = None,
        *,
        negate: bool = False,
        mode: Mode = Mode.EACH,
        limiting: Limiting = Limiting.FLAGGED,
        output: int = 0,
        flow: Flow = Flow.NEXT,
    ) -> Vector:
        """target = c + a b, or c - a b. c has the target's scale, or one less."""
        c = c or replace(self.zero, scale=target.scale)
        assert target.scale - c.scale in (0, 1), "c cannot be aligned"
        assert not any(v.table or v.is_conjugate for v in (target, a, c)), "only b has these"
        operands = (target, a, b, c)
        count = max(vector.length for vector in operands)
        if not min(vector.length for vector in operands):
            return target
        assert {vector.length for vector in operands} <= {1, count}
        places = [(v.space, v.address, v.stride * (v.length > 1)) for v in operands]
        shift = 0 if b == self.zero else target.scale - a.scale - b.scale
        options = (b.table, b.is_conjugate, negate, shift, target.scale - c.scale, mode, limiting)
        fields = [count, 0, *(field for place in places for field in place), *options, output, flow]
        self._append(Instruction(*map(int, fields)))
        if output:
            assert self._output_scales.setdefault(output, target.scale) == target.scale
        return target

    def dot(
        self, target: Vector, a: Vector, b: Vector, c: Vector | None = None, **keys: Any
    ) -> Vector:
        return self.mac(target, a, b, c, mode=Mode.SUM, **keys)

    def copy(self, target: Vector, source: Vector, **keys: Any) -> Vector:
        """Exact, where a product would keep the top bits alone."""
        return self.mac(target, self.zero, self.zero, source, limiting=Limiting.LIMITED, **keys)

    def fill(self, target: Vector, values: ArrayLike, **keys: Any) -> Vector:
        return self.copy(target, self.constant(values, target.scale), **keys)

    def jump(self, address: Vector) -> None:
        self.copy(self._discarded, address, flow=Flow.JUMP)

    def end(self) -> None:
        """The instruction before is the last for this sample."""
        self._program[-1] = self._program[-1]._replace(flow=int(Flow.END), pause=self.latency)
        self._written.clear()

    def _wait(self, instruction: Instruction) -> int:
        """The slots until all that `instruction` reads will have been written in time."""
        written = (
            self._written.get((s, at), -self.latency) - n for s, at, n in reads_of(instruction)
        )
        return max(0, max(written) + self.latency - self._slot)

    def _append(self, instruction: Instruction) -> None:
        """Lengthen the pause before `instruction` as far as it has to wait."""
        space, address, stride = instruction.operands()[0]
        steps, reads = range(instruction.count), reads_of(instruction)
        if wait := self._wait(instruction):
            self._program[-1] = self._program[-1]._replace(pause=self._program[-1].pause + wait)
            self._slot += wait
        firsts = {address + step * stride: step for step in reversed(steps)}
        is_summed = instruction.mode == Mode.SUM
        for index, (s, at, step) in enumerate(reads):
            is_used = not (is_summed and step and index >= 2 * len(steps))
            assert not (is_used and s == space and firsts.get(at, step) < step), "it reads itself"
        self._written |= {(space, address + step * stride): self._slot + step for step in steps}
        self._slot += instruction.count
        if instruction.flow == Flow.JUMP:
            instruction = instruction._replace(pause=self.latency)
            self._written.clear()
        self._program.append(instruction)

    def slots(self, *path: str) -> int:
        """What the blocks with these labels take, each up to its jump or end."""
        total = 0
        for label in path:
            for instruction in self._program[self._labels[label] :]:
                total += instruction.count + instruction.pause
                if instruction.flow != Flow.NEXT:
                    break
        return total

    def fields(self, paths: Sequence[Sequence[str]]) -> dict[str, Any]:
        """The fields of a `Program`. `paths` lists every way through it, by labels."""
        assert len(self._program) < 1 << JUMP_BITS - 1
        constants = [value() if callable(value) else value for value in self._constants]
        tables = to_components(np.array(self._tables).reshape(-1, 1 << TABLE_BITS))
        return {
            "instructions": np.array(self._program),
            "constants": self._word.encode(to_components(constants)),
            "tables": self._factor.encode(tables),
            "private_words": self._sizes[Space.PRIVATE],
            "scratch_words": self._sizes[Space.SCRATCH],
            "slots": max(self.slots(*path) for path in paths),
            "output_scales": [scale for _, scale in sorted(self._output_scales.items())],
        }

    def start(self) -> None:
        """The two entries, which lead to the labels "reset" and "main"."""
        for name in ("reset", "main"):
            self.label(f"to {name}")
            self.jump(self.address(name))
