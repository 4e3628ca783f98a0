"""The learning tracker in fixed point: the bank's own arithmetic, and a routine for its solver."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import ClosedFormDesign, FixedModel, NoisePath, Requests
from fadecore.model.engines.microcode.float_assembler import FloatAssembler
from fadecore.model.engines.microcode.instructions import Limiting, run_clocks
from fadecore.model.engines.microcode.routine import Routine, RoutineModel
from fadecore.model.engines.resonator_bank.fixed import FixedResonatorBank
from fadecore.model.engines.resonator_bank.quantise import quantise_bank
from fadecore.model.engines.resonator_bank.reference import ResonatorBank
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.requantise import RoundingError, rounding_error
from fadecore.model.fixed_point.roundings import Rounding
from fadecore.model.hardware import Hardware

from .probes import Probes
from .rule import LearningRule
from .schedule import Handover, Snapshots, stride_for
from .solver_code import SolverCode, rescaled, solver_formats
from .tracker import LEAST_SIGNAL, SAMPLES_AT_ONCE, STATUS, STATUS_WINDOWS, LearningBank

_PIPELINE_CLOCKS = 64
"""About twice the deepest way from a sample to its corrected states. The hardware asserts it."""
_LOOP_CLOCKS = 16
"""No bank takes a channel's next sample sooner: that is the shortest way round its loop."""
_SHARE_RANGE = 4.0
_MOST_PENDING = 1024
"""Snapshots that may wait for their targets."""


@dataclass(frozen=True, eq=False)
class FixedLearningBank(ClosedFormDesign):
    """`bank` with complex read-outs, each exact and rounded once, whose codes `routine` makes.

    A run of the routine takes the target, the input and the states, with `word_fraction` fraction
    bits. It gives each output's weights and then the status, as words whose top bits are the codes.
    """

    reference: LearningBank
    bank: FixedResonatorBank
    routine: Routine

    def __post_init__(self) -> None:
        object.__setattr__(self, "bank", self.bank.as_part_of(self.formats, str))
        count = len(self.bank.gain)
        if self.routine.transfers() != (count + 2, self.bank.weights.size + len(STATUS)):
            raise ValueError("the routine does not fit the bank")
        for rounding in self.readouts.values():
            rounding.plan(self.formats)

    @cached_property
    def realised(self) -> LearningBank:
        return dataclasses.replace(self.reference, bank=self.bank.realised)

    @property
    def readouts(self) -> dict[str, Rounding]:
        """The bank's own, with a tap more for each imaginary part."""
        real = {name: self.bank.roundings[name] for name in self.bank.readouts}
        return {
            name: dataclasses.replace(r, codes=np.hstack([r.codes, 0 * r.codes]))
            for name, r in real.items()
        }

    @property
    def word_fraction(self) -> int:
        return self.routine.word_bits - 1 - round(math.log2(_unit(self.formats)))

    def model(self, channels: int = 1) -> FixedModel:
        return _Model(self, channels)

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        """Those of the bank with the best weights for `channel`, and the weights' own rounding."""
        loop, horizons = self.bank.realised.loop, list(self.shape.horizons.values())
        weights = loop.best_weights(channel, horizons)
        paths = self.bank.noise_paths(channel, weights)
        error = rounding_error(self.formats["multiplicand"], self.formats["state"].fraction)
        paths.append(
            NoisePath("multiplicand", error, np.sum(weights**2, axis=1), weights.sum(axis=1))
        )
        # A weight's I and Q are both rounded, and each meets the whole of its state's power.
        gain = loop.state_power(channel).sum() * channel.rms**2
        for name, own in zip(self.shape.estimates, np.eye(len(horizons)), strict=True):
            error = RoundingError(0, self.formats[f"{name}_weights"].step ** 2 / 12)
            paths.append(NoisePath(f"{name}_weights", error, gain * own, 0 * own))
        return paths

    def startup_bias(self, channel: Channel) -> Floats:
        return self.bank.startup_bias(channel)


def solver_clocks(slots: int, states: int) -> int:
    """From one target to the next, at least: a run of the routine, and the hand-over.

    That is the target's way through the bank, at most 12 clocks for each pair of states when it
    is folded furthest, so 8 a state leaves a margin; and a pipeline's depth.
    """
    return run_clocks(slots) + 8 * states + _PIPELINE_CLOCKS


def learning_bank(
    bank: ResonatorBank, channel: Channel, hardware: Hardware, memory: int | None
) -> LearningBank:
    """`bank` with learnt read-outs, from as many snapshots as `hardware` has time for."""
    probes, channels = Probes.of(bank, channel), hardware.channels
    ringing = bank.transient.settling / 2  # the slowest pole falls by 40 dB
    distance = (bank.horizon or 1) * channels
    per_sample = max(hardware.clocks_per_sample, _LOOP_CLOCKS // channels)
    stride = stride_for(distance, _MOST_PENDING, channels)
    while True:  # the rule depends on the stride, and the routine's length on the rule
        rule = LearningRule.for_weights(bank.weights, channel, memory, ringing, stride, channels)
        design = LearningBank(bank, probes, rule, stride, channels, bool(hardware.status))
        # No format or scale changes that length.
        slots = _write_routine(design, FloatAssembler(28, 18), 1, [1] * 5, [0, 0]).slots
        needed = stride_for(solver_clocks(slots, len(bank.gain)), per_sample, channels)
        if needed <= stride:
            return design
        stride = needed


def quantise(design: LearningBank, channel: Channel, requests: Requests) -> FixedLearningBank:
    """The weights' formats get the rule's whole reach. The probes are those of the rounded loop."""
    names = [f"{name}_weights" for name in design.shape.estimates]
    roomy = {
        n: dataclasses.replace(
            requests[n], fraction=requests[n].covering(design.rule.reach).fraction
        )
        for n in names
    }
    bank = quantise_bank(design.bank, channel, {**requests, **roomy})
    bits, state = requests["multiplicand"].bits or 0, bank.formats["state"]
    multiplicand = Format(bits, state.fraction + bits - state.bits, "truncate")
    bank = dataclasses.replace(bank, formats={**bank.formats, "multiplicand": multiplicand})
    formats = {**bank.formats, **solver_formats(requests)}
    ranges = {
        "power": 2 * formats["input"].full_scale ** 2,
        "share": _SHARE_RANGE,
        "frequency_offset": 0.5,
    }
    for name, peak in ranges.items():
        formats[name] = dataclasses.replace(requests[name], rounding="truncate").covering(peak)
    reference = dataclasses.replace(design, probes=Probes.of(bank.realised, channel))
    code = FloatAssembler(formats["word"].bits, formats["factor"].bits)
    scales = [formats[name].full_scale for name in (names[0], names[-1], *ranges)]
    realised = dataclasses.replace(reference, bank=bank.realised)
    return FixedLearningBank(
        formats,
        reference,
        bank,
        _write_routine(
            realised, code, _unit(formats), scales, [2.0 ** -formats[name].bits for name in names]
        ),
    )


def _unit(formats: Mapping[str, Format]) -> float:
    """The value that the routine's input words have as their full scale."""
    return max(formats[name].full_scale for name in ("input", "state"))


def _write_routine(
    design: LearningBank,
    code: FloatAssembler,
    unit: float,
    scales: Sequence[float],
    halves: Sequence[float],
) -> Routine:
    """`scales` are the full scales of both read-outs' weights, and of the status's three formats.

    `halves` are half a step of each read-out's weights, over their full scale.
    """
    probes, rule, count = design.probes, design.rule, len(design.bank.gain)
    solver, averages = SolverCode(code, rule, 2, count, unit), code.private(len(STATUS), 0)
    levels, floor = code.private(2, 0), code.constant(rule.floor / unit**2)
    slowest = code.constant(1 / (STATUS_WINDOWS * rule.window))
    words, outputs = code.scratch(count + 2, 0), range(len(design.shape.estimates))
    target, sample, states = words[0], words[1], words[2:]
    # With half a step added, keeping a word's top bits rounds a weight to nearest.
    designed = [
        code.constant(probes.readouts[n] / scales[n] + (1 + 1j) * halves[n]) for n in outputs
    ]

    code.label("reset")
    code.copy(words, code.input)
    solver.reset()
    code.fill(averages, 0)
    code.fill(levels, 0)
    for weights in designed:
        code.emit(code.zero, code.zero, weights)
    code.emit(averages, code.one)
    code.end()

    code.label("main")
    code.copy(words, code.input)
    residuals, measured = code.scratch(2, 0), code.scratch(len(STATUS), 0)
    for output, wanted in enumerate((sample, target)):
        code.inner(
            states, code.constant(probes.readouts[output]), wanted, residuals[output], negate=True
        )
    code.power(sample, measured[0])
    noise = code.inner(words[1:], code.constant(probes.noise), code.zero)
    code.power(noise, measured[1])
    code.approach(levels, measured[:2], slowest)
    knee = code.new(
        levels[0], code.constant(probes.crossover), code.new(floor, code.one, levels[1])
    )
    taken = code.new(code.new(levels[1], code.reciprocal(knee)), code.constant(probes.shared[0]))
    code.mac(residuals[0], taken, noise, residuals[0], negate=True)
    noises = code.scratch(2, 0)
    code.copy(noises[0], measured[1])
    code.mac(noises[1], measured[1], taken)
    correlations = np.array([design.bank.gain, probes.shared[1:]])
    slope = code.inner(words[1:], code.constant(-1j * probes.slope), code.zero)
    code.mac(measured[3], slope, sample.conj(), limiting=Limiting.REAL)
    changes, uses, error = solver.learn(states, residuals, noises, correlations)
    code.copy(measured[2], error)
    for output in outputs:
        code.emit(
            changes[output],
            code.new(uses[output], code.constant(1 / scales[output])),
            designed[output],
        )

    code.approach(
        averages, measured, code.new(slowest, code.one, code.excess(solver.rate, slowest))
    )
    total = code.new(floor, code.one, averages[0])
    least = code.new(total, code.constant(LEAST_SIGNAL))
    signal = code.new(least, code.one, code.excess(code.excess(averages[0], averages[1]), least))
    code.emit(averages[0], code.constant(unit**2 / scales[2]))
    code.emit(code.new(averages[1:3], code.reciprocal(total)), code.constant(1 / scales[3]))
    code.emit(
        code.new(averages[3], code.reciprocal(signal)), code.constant(1 / (2 * math.pi * scales[4]))
    )
    code.end()
    return code.routine()


class _Model(FixedModel):
    def __init__(self, design: FixedLearningBank, channels: int) -> None:
        super().__init__(design, channels)
        self._design, bank, reference = design, design.bank, design.reference
        plans = np.array([each.plan(design.formats) for each in bank.roundings.values()])
        self._loop = (
            np.zeros((len(bank.gain), 2 * channels), np.int64),
            bank.rotation,
            bank.gain,
            plans,
            bank.dropped_bits,
        )
        self._plans = np.array([each.plan(design.formats) for each in design.readouts.values()])
        self._snapshots = Snapshots(reference.stride, reference.watched_horizon, channels)
        self._handover = Handover(np.stack([bank.weights, 0 * bank.weights], axis=-1))
        self._solver = RoutineModel(design.routine, 1)

    def process_codes(self, codes: Integers) -> Integers:
        from fadecore.model.fixed_point.kernels import bank_states, complex_readouts

        outputs, status = [], []
        for inputs in np.array_split(codes, -(-codes.size // SAMPLES_AT_ONCE) or 1):
            parts = np.ascontiguousarray(inputs, np.int64).reshape(len(inputs), 2 * self._channels)
            states, in_loop = bank_states(parts, *self._loop)
            states = states.reshape(*states.shape[:2], self._channels, 2)
            snapshots, counts = self._snapshots.advance(parts.reshape(inputs.shape), states)
            solved, measured = self._learn(snapshots)
            results, in_outputs = complex_readouts(
                states, self._handover.advance(solved), counts, self._plans
            )
            self.saturations += in_loop + in_outputs
            outputs.append(results)
            status.append(measured)
        formats = (sample.format_in(self._design.formats) for sample in STATUS.values())
        columns = zip(STATUS, formats, np.vstack(status).T, strict=True)
        word_bits = self._design.routine.word_bits
        self.status = {
            name: own.decode(rescaled(words, own.bits - word_bits)) for name, own, words in columns
        }
        return np.hstack(outputs)

    def _learn(self, snapshots: Integers) -> tuple[Integers, Integers]:
        """The weights' codes [snapshot, output, state, 2], and the status's words."""
        design, formats = self._design, self._design.formats
        words = np.hstack(
            [
                rescaled(part, design.word_fraction - formats[name].fraction)
                for name, part in zip(
                    ("input", design.bank.multiplicand),
                    np.split(snapshots, [2], axis=1),
                    strict=True,
                )
            ]
        )
        *weights, status = np.split(
            self._solver.run(words[:, None])[:, 0],
            len(design.bank.gain) * np.arange(1, len(self._plans) + 1),
            axis=1,
        )
        bits = (formats[each.coefficients].bits for each in design.readouts.values())
        codes = [
            rescaled(w, n - design.routine.word_bits) for w, n in zip(weights, bits, strict=True)
        ]
        return np.stack(codes, axis=1), status[..., 0]
