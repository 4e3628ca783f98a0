"""The solver of the learning rule as part of a routine, and the formats that it works in."""

import itertools
import math

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.engines.float_design import Quantity
from fadecore.model.engines.microcode.assembler import Vector
from fadecore.model.engines.microcode.float_assembler import FloatAssembler
from fadecore.model.engines.microcode.instructions import Limiting
from fadecore.model.fixed_point.formats import Format

from .rule import (
    DISTRUST,
    FAILURE,
    FALL_BACK,
    GROWTH,
    OUTLIER,
    RIDGE,
    RINGING_WINDOW,
    SHOCK,
    STALE,
    STIFFNESS,
    SURPRISE,
    LearningRule,
)


class SolverCode:
    """Writes the rule into a routine, as recursive least squares on R = U^H D U.

    U is unit upper triangular, and is updated by Gentleman's rotations without square roots, in
    the form that feeds each error back. D stays positive however anything is rounded, and 18-bit
    factors suffice where R itself would need twice as many. `unit` is the value of a word's 1.
    """

    def __init__(
        self, code: FloatAssembler, rule: LearningRule, targets: int, count: int, unit: float
    ) -> None:
        self._code, self._rule, self._count, self._unit = code, rule, count, unit
        self._factor, self._diagonal = code.private(count * count, 0), code.private(count, 0)
        self._changes = [code.private(count, 0) for _ in range(targets)]
        self._held = code.private(targets * count + 1 if rule.tolerance > 1 else 0, 0)
        self._dither, self._scalars = code.private(count, 0), code.private(9, 0)
        # Pairs of the learnt and the designed error, and then of the sums of v and g v.
        self._recent, self._usual, self._noises = (self._scalars[n : n + 2] for n in (0, 2, 4))
        self.rate, self._dither_level, self._ringing = (self._scalars[n] for n in (6, 7, 8))

    def reset(self) -> None:
        code, rule = self._code, self._rule
        for row in range(self._count - 1):
            code.fill(self._row(row), 0)
        for change in (*self._changes, self._held):
            code.fill(change, 0)
        code.fill(self._diagonal, RIDGE * self._count)
        code.fill(self._dither, np.eye(self._count)[0] * math.sqrt(self._count))
        learnt = DISTRUST * rule.power / self._unit**2
        code.fill(
            self._scalars,
            [
                learnt,
                0,
                learnt,
                0,
                0,
                0,
                1 / rule.shortest_memory,
                math.sqrt(RIDGE * learnt),
                rule.first_ringing,
            ],
        )

    def learn(
        self,
        snapshot: Vector,
        residuals: Vector,
        noises: Vector | None = None,
        correlations: Floats | None = None,
    ) -> tuple[list[Vector], list[Vector], Vector]:
        """As `Solver.learn`. Returns the changes, whether each is used, and the squared error."""
        code, count, stages = self._code, self._count, self._code.scratch(self._count**2, 0)
        dithered = self._add_dither(snapshot, stages[:count])
        errors = code.scratch(len(self._changes), 0)
        for target, change in enumerate(self._changes):
            code.inner(dithered, change, residuals[target], errors[target], negate=True)
        powers = code.scratch(2, 0)
        code.power(errors[-1], powers[0])
        code.power(residuals[-1], powers[1])

        # Row j of `stages` is what the first j of the orthogonal parts leave of the snapshot.
        remainders = [stages[row * count + row : (row + 1) * count] for row in range(count)]
        for row, (before, after) in enumerate(itertools.pairwise(remainders)):
            code.mac(after, before[0], self._row(row), before[1:], negate=True)
        parts = stages[:: count + 1]
        code.mac(self._diagonal, self._diagonal, self.rate, self._diagonal, negate=True)
        inverse = code.new(code.one, code.reciprocal(self._diagonal))
        gain, spreads = code.new(inverse, parts.conj()), code.scratch(count + 1, 0)
        scale = self._scale(powers[0])
        code.copy(spreads[0], scale)
        code.mac(spreads[1:], gain, parts, limiting=Limiting.POSITIVE)
        code.running_sums(spreads)
        pulls = code.new(gain, code.reciprocal(spreads[1:]))
        weighted = code.new(parts, code.reciprocal(spreads[:-1]))
        code.mac(self._diagonal, weighted, parts.conj(), self._diagonal, limiting=Limiting.POSITIVE)

        changes, steps = list(self._changes), code.new(errors, code.reciprocal(spreads[-1]))
        self._substitute_back(gain)
        for target, change in enumerate(changes):
            code.mac(change, gain, steps[target], change)
        if noises is not None and correlations is not None:
            limited = self._at_least(scale, noises[0], OUTLIER)
            changes[0] = self._without_noise(
                code.new(noises, code.reciprocal(limited)), correlations, inverse
            )
        for row, after in enumerate(remainders[1:]):
            code.mac(self._row(row), after, pulls[row], self._row(row))

        is_free = self._is_free(powers[0]) if self._rule.tolerance > 1 else None
        is_ringing = code.is_positive(self._ringing)
        is_used = self._watch(powers, is_ringing)
        difference = code.new(powers[1], code.one, powers[0], negate=True)
        when_calm = code.new(is_used, is_ringing, is_used, negate=True)
        uses = [*[when_calm] * (len(changes) - 1), is_used]
        if is_free is not None:
            held = (self._held[n * count :][:count] for n in range(len(changes)))
            wanted = zip(held, map(code.new, changes, uses), strict=True)
            changes = [code.approach(old, new, is_free) for old, new in wanted]
            uses = [code.one] * len(changes)
        return changes, uses, code.new(difference, is_used, powers[1], limiting=Limiting.POSITIVE)

    def _row(self, row: int) -> Vector:
        """Of U, right of its diagonal."""
        return self._factor[row * self._count + row + 1 : (row + 1) * self._count]

    def _substitute_back(self, vector: Vector) -> None:
        """vector = U^-1 vector."""
        for column in reversed(range(1, self._count)):
            above = self._factor[column :: self._count][:column]
            self._code.mac(vector[:column], vector[column], above, vector[:column], negate=True)

    def _add_dither(self, snapshot: Vector, target: Vector) -> Vector:
        """The ridge, as noise on one element after another, with a sign that changes each round."""
        code, dither = self._code, self._dither
        code.mac(target, dither, self._dither_level, snapshot)
        wrapped = code.new(dither[0], code.one, negate=True)
        code.copy(dither[:-1], dither[1:])
        code.copy(dither[-1], wrapped)
        return target

    def _at_least(self, scale: Vector, power: Vector, most: float) -> Vector:
        """`scale`, or more, so that `power` is at `most` that many times it."""
        code = self._code
        return code.new(code.excess(power, scale, most), code.constant(1 / most), scale)

    def _scale(self, error_power: Vector) -> Vector:
        """The snapshot's scale. The dither's level follows its root, by Heron's method."""
        code, rule, level = self._code, self._rule, self._dither_level
        average = (self._usual if rule.tolerance > 1 else self._recent)[0]
        usual = code.new(code.constant(rule.floor / self._unit**2), code.one, average)
        scale = self._at_least(usual, error_power, rule.tolerance * OUTLIER)
        code.mac(
            self._ringing,
            code.one,
            code.one,
            self._ringing,
            negate=True,
            limiting=Limiting.POSITIVE,
        )
        has_jumped = code.is_positive(code.excess(error_power, usual, rule.tolerance * SHOCK))
        code.approach(self._ringing, code.constant(rule.ringing), has_jumped)
        size = code.inner(self._changes[-1], self._changes[-1].conj(), code.zero)
        ridge = code.new(
            size,
            code.constant(STIFFNESS / rule.reach**4),
            code.constant(RIDGE),
            limiting=Limiting.POSITIVE,
        )
        code.approach(
            level, code.new(code.new(ridge, usual), code.reciprocal(level)), code.constant(0.5)
        )
        return scale

    def _without_noise(self, noises: Vector, correlations: Floats, inverse: Vector) -> Vector:
        """The first change, less v R^-1 k. `inverse` is that of D."""
        code, total = self._code, self._noises[0]
        code.mac(self._noises, self._noises, self.rate, self._noises, negate=True)
        code.mac(self._noises, noises, code.one, self._noises)
        whole, taken = map(code.constant, correlations)
        parts = code.new(
            code.new(self._noises[1], code.reciprocal(total)), taken, whole, negate=True
        )
        for row in range(self._count - 1):
            code.mac(parts[row + 1 :], parts[row], self._row(row), parts[row + 1 :], negate=True)
        solved = code.new(inverse, parts.conj())
        capon = code.inner(solved, parts, code.zero, limiting=Limiting.POSITIVE)
        self._substitute_back(solved)
        # min(v, 1 / capon) is v over max(1, v capon).
        over = code.new(code.excess(code.new(total, capon), code.one), code.one, code.one)
        return code.new(
            solved, code.new(total, code.reciprocal(over)), self._changes[0], negate=True
        )

    def _is_free(self, error_power: Vector) -> Vector:
        """1 if the weights in use may change: 0 for a window after an outlier."""
        code, timer = self._code, self._held[-1]
        code.mac(timer, code.one, code.one, timer, negate=True, limiting=Limiting.POSITIVE)
        is_outlier = code.is_positive(code.excess(error_power, self._recent[0], OUTLIER))
        code.approach(timer, code.constant(self._rule.window), is_outlier)
        return code.excess(code.one, code.is_positive(timer))

    def _watch(self, powers: Vector, is_ringing: Vector) -> Vector:
        """Average both errors, and set the memory. Returns 1 if the learnt weights are good."""
        code, rule, rate = self._code, self._rule, self.rate
        quick, slowest = code.constant(1 / RINGING_WINDOW), code.constant(1 / rule.memory)
        for average, value, calm in (
            (self._recent, powers, code.constant(1 / rule.window)),
            (self._usual, self._recent, rate),
        ):
            faster = code.new(calm, code.one, quick, negate=True)
            code.approach(average, value, code.new(faster, is_ringing, calm))
        code.mac(rate, code.new(rate, code.constant(GROWTH)), rate, rate, negate=True)
        code.mac(rate, slowest, code.one, code.excess(rate, slowest))

        learnt, rival = self._recent[0], self._recent[1]
        alarms = [code.excess(learnt, self._usual[0], rule.tolerance * SURPRISE)]
        if rule.tolerance > 1:
            alarms.append(code.excess(self._usual[1], rival, STALE))
            rival = code.new(self._usual[1], code.one, rival)
        alarm = is_ringing
        for each in (*alarms, code.excess(learnt, rival, rule.tolerance * FAILURE)):
            alarm = code.new(each, code.one, alarm)
        code.approach(rate, code.constant(1 / rule.shortest_memory), code.is_positive(alarm))
        return code.is_positive(code.excess(rival, learnt, 1 / FALL_BACK))


def solver_quantities(words: int) -> dict[str, Quantity]:
    """`words` is about what the solver keeps."""
    return {
        "word": Quantity("side", words, "the mantissa of all that the solver stores", bits=28),
        "factor": Quantity("side", 2, "the top of a mantissa, as a multiplier takes it", bits=18),
    }


def solver_formats(requests: Requests) -> dict[str, Format]:
    word, factor = (requests[name].bits or 0 for name in ("word", "factor"))
    return {"word": Format(word, word - 1), "factor": Format(factor, factor - 1, "truncate")}


def rescaled(codes: Integers, shift: int) -> Integers:
    """Codes times 2**`shift`, rounded down: wiring, in hardware."""
    return codes << shift if shift >= 0 else codes >> -shift
