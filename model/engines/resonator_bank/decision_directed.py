"""The resonator bank on its own QPSK decisions between pilots: Schmidt 2011, (21).

Every input is the received sample over the pilot symbol, so a data symbol turns the channel by a
multiple of 90 degrees. The decision is the multiple that best matches the latest estimate.

Wrong decisions in a deep fade can leave the bank locked a quarter turn off, where the data
outvote the pilots for good. So if two pilots in a row show the same slip, and the second is well
above the noise, pilots and outputs are turned by it from then on. The bank's state is untouched.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from fadecore.model.arrays import Complexes, Floats, Integers, decibels
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Fading, Link
from fadecore.model.engines.base import Curve, FixedDesign
from fadecore.model.engines.models import FixedModel, Model
from fadecore.model.engines.simulated import simulated_error
from fadecore.model.fixed_point.formats import FormatRequest
from fadecore.model.fixed_point.requantise import Term, plan_requantiser

from .fixed import FixedBankModel, FixedResonatorBank
from .reference import BankModel, ResonatorBank

_THRESHOLD_OVER_NOISE = 15
_NOTABLE_DB = 1.0
_WAVELENGTHS, _MOST_SYMBOLS, _CHANNELS = 60, 30_000, 16


@dataclass(frozen=True, eq=False)
class DecisionDirected(ResonatorBank):
    """Every `spacing`-th row is a pilot, from the first on. `threshold` is a power.

    The predicted error is that with right decisions.
    """

    engine: ClassVar[str] = "decision-directed"

    spacing: int
    threshold: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.spacing, int) or self.spacing < 2 or not self.threshold >= 0:
            raise ValueError("decisions need a pilot spacing of 2 or more, and a threshold")

    @classmethod
    def around(cls, bank: ResonatorBank, channel: Channel, spacing: int) -> Self:
        threshold = _THRESHOLD_OVER_NOISE * channel.noise * channel.rms**2
        return cls(bank.rotation, bank.gain, bank.weights, bank.horizon, spacing, threshold)

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def known_spacing(self) -> int:
        return self.spacing

    @property
    def shortest_test(self) -> int:
        return 3 * self.spacing + 1

    def link(self, channel: Channel, channels: int = 1, *, seed: int = 0) -> Link:
        random, pilots = np.random.default_rng([seed, 1]), _PilotPattern(self.spacing)

        def transmit(truth: Complexes) -> Complexes:
            is_data = ~pilots.next(len(truth))[:, None]
            return np.asarray(truth * 1j ** (is_data * np.floor(4 * random.random(truth.shape))))

        return Link(Fading(channel, channels, seed=seed), transmit)

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    def simulated_error(self, channel: Channel) -> Floats:
        """The error with the decisions that it really makes."""
        symbols = min(round(_WAVELENGTHS / channel.normalised_doppler), _MOST_SYMBOLS)
        return simulated_error(self, self.model, channel, periods=symbols, channels=_CHANNELS)

    def curves(self, channel: Channel) -> list[Curve]:
        snrs = np.linspace(10, 40, 7)
        channels = [dataclasses.replace(channel, snr_db=snr) for snr in snrs]
        errors = {
            "its own decisions, simulated": np.array(
                [self.simulated_error(c)[0] for c in channels]
            ),
            "right decisions": np.array([self.predicted_error(c)[0] for c in channels]),
        }
        title = "The estimate's error with decisions"
        return [*super().curves(channel), Curve(title, "SNR (dB)", snrs, errors, channel.snr_db)]

    def facts(self) -> dict[str, str]:
        return {
            "Pilots": f"input rows 0, {self.spacing}, ... after reset. In the others, QPSK data "
            "turn the channel by a multiple of 90 degrees"
        }

    def caveats(self, channel: Channel) -> list[str]:
        simulated = self.simulated_error(channel)
        errors = zip(self.horizons, simulated, self.predicted_error(channel), strict=True)
        return [
            f"the {name}'s figure of {decibels(ideal):.1f} dB is for right decisions; with its own "
            f"it is {decibels(real):.1f} dB in simulation. A lower estimator.pilot_spacing helps"
            for name, real, ideal in errors
            if decibels(real / ideal) > _NOTABLE_DB
        ]

    def quantise(self, channel: Channel, requests: Mapping[str, FormatRequest]) -> FixedDesign:
        bank = super().quantise(channel, requests).to_json()
        return FixedDecisionDirected.from_json(
            bank | {"spacing": self.spacing, "threshold": self.threshold}
        )


@dataclass(frozen=True, eq=False)
class FixedDecisionDirected(FixedResonatorBank):
    """Decisions are exact. A quarter turn saturates only where it negates the lowest code."""

    spacing: int
    threshold: float

    def __post_init__(self) -> None:
        super().__post_init__()
        match = Term.product(self.formats["input"], self.formats["estimate"], 4)
        plan_requantiser([match], self.formats["input"], "input and estimate")

    @cached_property
    def realised(self) -> DecisionDirected:
        bank = super().realised
        return DecisionDirected(
            bank.rotation, bank.gain, bank.weights, bank.horizon, self.spacing, self.threshold
        )

    @property
    def threshold_code(self) -> int:
        """The threshold for an input's code times an estimate's, within that product's range."""
        product = Term.product(self.formats["input"], self.formats["estimate"])
        return min(math.floor(math.ldexp(self.threshold, product.fraction)), product.peak)

    def model(self, channels: int = 1) -> FixedModel:
        return _FixedModel(self, channels)


class _PilotPattern:
    def __init__(self, spacing: int) -> None:
        self._spacing, self._row = spacing, 0

    def next(self, rows: int) -> np.ndarray:
        self._row += rows
        return np.arange(self._row - rows, self._row) % self._spacing == 0


class _Model(BankModel):
    def __init__(self, design: DecisionDirected, channels: int) -> None:
        super().__init__(design, channels)
        self._pilots, self._threshold = _PilotPattern(design.spacing), design.threshold
        self._memory = np.tile(np.array([[0], [1], [1]], np.complex128), channels)

    def _run(self, lanes: Floats) -> Floats:
        from .recursion import decision_directed_recursion

        inputs, is_pilot = lanes.view(np.complex128), self._pilots.next(len(lanes))
        return decision_directed_recursion(
            inputs, is_pilot, self._threshold, self._memory, self._bank
        ).view(np.float64)


class _FixedModel(FixedBankModel):
    def __init__(self, design: FixedDecisionDirected, channels: int) -> None:
        super().__init__(design, channels)
        self._pilots = _PilotPattern(design.spacing)
        self._limits = (design.threshold_code, design.formats["input"].max_code)
        self._memory = np.zeros((channels, 4), np.int64)

    def _run(self, lanes: Integers) -> tuple[Integers, int]:
        from fadecore.model.fixed_point.kernels import decision_directed

        is_pilot = self._pilots.next(len(lanes))
        return decision_directed(lanes, is_pilot, *self._limits, self._memory, self._bank)
