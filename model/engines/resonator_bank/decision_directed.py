"""The resonator bank on its own QPSK decisions between pilots: Schmidt 2011, (21).

Every input is the received sample over the pilot symbol, so a data symbol rotates the channel by a
multiple of 90 degrees. The decision is the multiple that best matches the latest estimate.

Wrong decisions in a deep fade can leave the bank locked 90 degrees off, where the data
outvote the pilots for good. So if two pilots in a row show the same slip, and the second is well
above the noise, pilots and outputs are rotated by it from then on. The bank's state is untouched.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers, decibels
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Fading, Link
from fadecore.model.engines.fixed_design import ClosedFormDesign, FixedModel, NoisePath, Requests
from fadecore.model.engines.float_design import FloatDesign, Quantity, Transient
from fadecore.model.engines.models import Model
from fadecore.model.engines.notes import Curve, Notes
from fadecore.model.engines.shape import Pilots, StreamShape
from fadecore.model.engines.simulated import simulated_error
from fadecore.model.fixed_point.requantise import Term, plan_requantiser

from .fixed import FixedResonatorBank
from .quantise import quantise_bank
from .reference import BankModel, BankNotes, ResonatorBank

_THRESHOLD_OVER_NOISE = 15
_NOTABLE_DB = 1.0
_WAVELENGTHS, _MOST_SYMBOLS, _CHANNELS = 60, 30_000, 16


@dataclass(frozen=True, eq=False)
class DecisionDirected(FloatDesign):
    """`bank` behind a slicer. Every `spacing`-th row is a pilot, from the first on.

    `threshold` is the power, in the input's units squared, above which a pilot may confirm a slip.
    The predicted error and the analysis are the bank's: those with right decisions.
    """

    bank: ResonatorBank
    spacing: int
    threshold: float

    def __post_init__(self) -> None:
        if self.spacing < 2 or not self.threshold >= 0:
            raise ValueError("decisions need a pilot spacing of 2 or more, and a threshold")

    @classmethod
    def around(cls, bank: ResonatorBank, channel: Channel, spacing: int) -> Self:
        return cls(bank, spacing, _THRESHOLD_OVER_NOISE * channel.noise * channel.rms**2)

    @cached_property
    def shape(self) -> StreamShape:
        return dataclasses.replace(self.bank.shape, pilots=Pilots(self.spacing, has_decisions=True))

    @property
    def transient(self) -> Transient:
        # A slip takes a pilot to suspect, another to confirm, and a third to show.
        return self.bank.transient._replace(coverage=3 * self.spacing + 1)

    @property
    def quantities(self) -> dict[str, Quantity]:
        return self.bank.quantities

    @property
    def analysis(self) -> ResonatorBank:
        return self.bank

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def predicted_error(self, channel: Channel) -> Floats:
        return self.bank.predicted_error(channel)

    def simulated_error(self, channel: Channel) -> Floats:
        """The error with the decisions that it really makes."""
        symbols = min(round(_WAVELENGTHS / channel.normalised_doppler), _MOST_SYMBOLS)
        return simulated_error(self, self.model, channel, batches=symbols, channels=_CHANNELS)

    def link(self, channel: Channel, channels: int = 1, *, seed: int = 0) -> Link:
        random, pilots = np.random.default_rng([seed, 1]), _PilotCounter(self.spacing)

        def transmit(truth: Complexes) -> Complexes:
            is_data = ~pilots.next(len(truth))[:, None]
            return np.asarray(truth * 1j ** (is_data * np.floor(4 * random.random(truth.shape))))

        return Link(Fading(channel, channels, seed=seed), transmit)


class DecisionNotes(Notes[DecisionDirected]):
    def curves(self) -> list[Curve]:
        snrs = np.linspace(10, 40, 7)
        channels = [dataclasses.replace(self.channel, snr_db=snr) for snr in snrs]
        errors = {
            "its own decisions, simulated": np.array(
                [self.design.simulated_error(c)[0] for c in channels]
            ),
            "right decisions": np.array([self.design.predicted_error(c)[0] for c in channels]),
        }
        title = "The estimate's error with decisions"
        return [
            *BankNotes(self.design.bank, self.channel).curves(),
            Curve(title, "SNR (dB)", snrs, errors, self.channel.snr_db),
        ]

    def facts(self) -> dict[str, str]:
        return {
            "Pilots": f"input rows 0, {self.design.spacing}, ... after reset. In the others, QPSK "
            "data rotate the channel by a multiple of 90 degrees"
        }

    def caveats(self) -> list[str]:
        simulated = self.design.simulated_error(self.channel)
        errors = zip(
            self.design.shape.horizons,
            simulated,
            self.design.predicted_error(self.channel),
            strict=True,
        )
        return [
            f"the {name}'s figure of {decibels(ideal):.1f} dB is for right decisions; with its own "
            f"it is {decibels(real):.1f} dB in simulation. A lower estimator.pilot_spacing helps"
            for name, real, ideal in errors
            if decibels(real / ideal) > _NOTABLE_DB
        ]


@dataclass(frozen=True, eq=False)
class FixedDecisionDirected(ClosedFormDesign):
    """Decisions are exact. A rotation saturates only where it negates the lowest code."""

    bank: FixedResonatorBank
    spacing: int
    threshold: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "bank", self.bank.as_part_of(self.formats, str))
        match = Term.product(self.formats["input"], self.formats["estimate"], 4)
        plan_requantiser([match], self.formats["input"], "input and estimate")

    @cached_property
    def realised(self) -> DecisionDirected:
        return DecisionDirected(self.bank.realised, self.spacing, self.threshold)

    @property
    def threshold_code(self) -> int:
        """The threshold for an input's code times an estimate's, within that product's range."""
        product = Term.product(self.formats["input"], self.formats["estimate"])
        return min(math.floor(math.ldexp(self.threshold, product.fraction)), product.peak)

    def model(self, channels: int = 1) -> FixedModel:
        return _FixedModel(self, channels)

    def noise_paths(self, channel: Channel) -> list[NoisePath]:
        return self.bank.noise_paths(channel)

    def startup_bias(self, channel: Channel) -> Floats:
        return self.bank.startup_bias(channel)


def quantise(
    design: DecisionDirected, channel: Channel, requests: Requests
) -> FixedDecisionDirected:
    bank = quantise_bank(design.bank, channel, requests)
    return FixedDecisionDirected(bank.formats, bank, design.spacing, design.threshold)


class _PilotCounter:
    def __init__(self, spacing: int) -> None:
        self._spacing, self._row = spacing, 0

    def next(self, rows: int) -> np.ndarray:
        self._row += rows
        return np.arange(self._row - rows, self._row) % self._spacing == 0


class _Model(BankModel):
    def __init__(self, design: DecisionDirected, channels: int) -> None:
        super().__init__(design.bank, channels)
        self._pilots, self._threshold = _PilotCounter(design.spacing), design.threshold
        self._memory = np.tile(np.array([[0], [1], [1]], np.complex128), channels)

    def _run(self, parts: Floats) -> Floats:
        from .recursion import decision_directed_recursion

        inputs, is_pilot = parts.view(np.complex128), self._pilots.next(len(parts))
        return decision_directed_recursion(
            inputs, is_pilot, float(self._threshold), self._memory, self._bank
        ).view(np.float64)


class _FixedModel(FixedModel):
    def __init__(self, design: FixedDecisionDirected, channels: int) -> None:
        super().__init__(bank := design.bank, channels)
        self._pilots = _PilotCounter(design.spacing)
        self._limits = (design.threshold_code, design.formats["input"].max_code)
        self._memory = np.zeros((channels, 4), np.int64)
        plans = np.array([each.plan(bank.formats) for each in bank.roundings.values()])
        state = np.zeros((len(bank.gain), 2 * channels), np.int64)
        self._bank = (state, bank.rotation, bank.gain, bank.weights, plans)

    def process_codes(self, codes: Integers) -> Integers:
        from fadecore.model.fixed_point.kernels import decision_directed

        parts = np.ascontiguousarray(codes, np.int64).reshape(len(codes), 2 * self._channels)
        outputs, saturations = decision_directed(
            parts, self._pilots.next(len(parts)), *self._limits, self._memory, self._bank
        )
        self.saturations += saturations
        return outputs.reshape(len(outputs), *codes.shape)
