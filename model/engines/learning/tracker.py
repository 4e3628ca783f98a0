"""The learning tracker in floating point: a fixed resonator bank, with read-outs that are learnt.

This solves Schmidt 2011, (16), from the input itself. The weights are complex, so they follow a
frequency offset or a lopsided spectrum. The loop never changes, so it is always stable.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Complexes, Floats, frozen, to_complex, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import FloatDesign, Quantity, Transient
from fadecore.model.engines.models import Model
from fadecore.model.engines.resonator_bank.loop import observation_vector, transition_matrix
from fadecore.model.engines.resonator_bank.reference import ResonatorBank
from fadecore.model.engines.shape import Sample, StreamShape

from .probes import Probes
from .rule import LearningRule
from .schedule import Handover, Snapshots
from .solver import Solver
from .solver_code import solver_quantities

STATUS = {
    "power": Sample("power", is_real=True),
    "noise": Sample("share", is_real=True),
    "prediction_error": Sample("share", is_real=True),
    "frequency_offset": Sample("frequency_offset", is_real=True),
}
STATUS_WINDOWS = 16
"""The measurements are averaged over this many of the rule's windows, or over the memory."""
LEAST_SIGNAL = 1 / 16
"""Of the input's power: the frequency offset is never scaled up for more noise than the rest."""
SAMPLES_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class LearningBank(FloatDesign):
    """`bank` has the loop and the designed weights, which it starts from and falls back to.

    Every `stride`-th sample of all channels is a snapshot; see `schedule`. `channels` are those
    that the rule's memory was counted for.
    """

    bank: ResonatorBank
    probes: Probes
    rule: LearningRule
    stride: int
    channels: int
    has_status: bool

    def __post_init__(self) -> None:
        if len(self.probes.noise) != len(self.bank.gain) + 1 or min(self.stride, self.channels) < 1:
            raise ValueError("the probes or the stride do not fit the bank")

    @property
    def watched_horizon(self) -> int:
        """A tracker without a prediction still makes one inside, to see how its weights do."""
        return self.bank.horizon or 1

    @cached_property
    def shape(self) -> StreamShape:
        return dataclasses.replace(self.bank.shape, status=STATUS if self.has_status else {})

    def rows_for(self, snapshots: float) -> int:
        """After a reset, until the weights from this many snapshots are in use."""
        return self.watched_horizon + math.ceil(snapshots * self.stride / self.channels)

    @property
    def transient(self) -> Transient:
        # Learnt weights first reach an output when the distrust has faded.
        settling = max(self.bank.transient.settling, self.rows_for(self.rule.settling))
        return Transient(settling, coverage=settling)

    @property
    def quantities(self) -> dict[str, Quantity]:
        quantities, count = self.bank.quantities, len(self.bank.gain)
        # The best case is some 13 dB below the designed error, so the states are longer. Only
        # their top bits are multiplied, which then still fit one DSP block.
        quantities["innovation"] = quantities["innovation"]._replace(least_bits=18)
        quantities["state"] = quantities["state"]._replace(least_bits=21)
        quantities["multiplicand"] = Quantity(
            "datapath", 1, "the top of a state, as a multiplier takes it", least_bits=18
        )
        for name in self.shape.estimates:
            meaning = f"the {name}'s learnt, complex read-out"
            quantities[f"{name}_weights"] = Quantity(
                "coefficient", 2 * count, meaning, least_bits=18
            )
        return (
            quantities
            | solver_quantities(count * (count + 6))
            | {
                "power": Quantity("side", 1, "measured: the input's power", bits=28),
                "share": Quantity(
                    "side", 2, "measured: the noise and the prediction's error, over that", bits=28
                ),
                "frequency_offset": Quantity(
                    "side", 1, "measured: the spectrum's centre, in cycles/symbol", bits=28
                ),
            }
        )

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def predicted_error(self, channel: Channel) -> Floats:
        return self.learnt_error(channel)

    def learnt_error(self, channel: Channel, offset: float = 0) -> Floats:
        """The best weights' on `channel`, moved by `offset` cycles/symbol, plus that of fitting."""
        loop, horizons = self.bank.loop, list(self.shape.horizons.values())
        weights = loop.best_weights(channel, horizons, offset)
        errors = loop.readout_error(channel, weights, horizons, offset)
        return errors + self.rule.excess(len(loop.gain)) * (errors + channel.noise)


class _Model(Model):
    def __init__(self, design: LearningBank, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._design, bank, count = design, design.bank, len(design.bank.gain)
        state = np.zeros((count, 2 * channels))
        self._loop = (
            state,
            transition_matrix(bank.rotation),
            observation_vector(count),
            bank.gain,
            frozen(np.eye(count), np.float64, 2),  # as weights are, so it is compiled once
        )
        self._snapshots = Snapshots(design.stride, design.watched_horizon, channels)
        self._handover = Handover(design.probes.readouts.astype(np.complex128))
        self._solver, self._is_fresh = Solver(design.rule, 2, count), True
        self._averages, self._levels = np.zeros(len(STATUS)), np.zeros(2)

    def _process(self, values: Floats) -> Floats:
        from fadecore.model.engines.resonator_bank.recursion import kalman_recursion

        from .recursion import read_out

        outputs, status = [], []
        for inputs in np.array_split(values, -(-values.size // SAMPLES_AT_ONCE) or 1):
            parts = np.ascontiguousarray(inputs).reshape(len(inputs), 2 * self._channels)
            states = kalman_recursion(parts, *self._loop)
            states = states.reshape(len(states), *inputs.shape)
            snapshots, counts = self._snapshots.advance(inputs, states.swapaxes(0, 1))
            solved, measured = self._learn(to_complex(snapshots))
            columns = to_complex(states).reshape(len(states), -1)
            outputs.append(read_out(columns, self._handover.advance(solved), counts))
            status.append(measured)
        self.status = dict(zip(STATUS, np.vstack(status).T, strict=True))
        estimates = np.hstack(outputs)[: len(self._outputs)]
        return to_components(estimates).reshape(len(estimates), *values.shape)

    def _learn(self, snapshots: Complexes) -> tuple[Complexes, Floats]:
        """The weights [snapshot, output, state] and the status [snapshot, name] after each."""
        from .recursion import average

        # The core spends its first snapshot on clearing the solver's memory.
        skipped = int(self._is_fresh and len(snapshots) > 0)
        self._is_fresh &= not skipped
        probes, rule = self._design.probes, self._design.rule
        target, words = snapshots[skipped:, 0], snapshots[skipped:, 1:]
        sample, noise = words[:, 0], words @ probes.noise
        powers, slowest = np.abs([sample, noise]) ** 2, 1 / (STATUS_WINDOWS * rule.window)
        power, noises = average(powers, np.full(len(words), slowest), self._levels)
        taken = probes.shared[0] * noises / (noises + probes.crossover * power + rule.floor)
        residuals = [
            sample - taken * noise - words @ probes.estimate,
            target - words @ probes.prediction,
        ]
        correlations = np.array([self._design.bank.gain, probes.shared[1:]])
        changes, errors, rates = self._solver.learn(
            words[:, 1:],
            np.transpose(residuals),
            np.transpose([powers[1], taken * powers[1]]),
            correlations,
        )

        samples = np.array(
            [*powers, np.abs(errors) ** 2, (words @ probes.slope * sample.conj()).imag]
        )
        power, noises, squares, rotation = average(
            samples, np.maximum(rates, slowest), self._averages
        )
        total = power + rule.floor
        signal = np.maximum(power - noises, LEAST_SIGNAL * total)
        status = np.column_stack(
            [power, noises / total, squares / total, rotation / signal / (2 * np.pi)]
        )
        first = ((skipped, 0), (0, 0))
        return np.pad(changes, (*first, (0, 0))) + probes.readouts, np.pad(status, first)
