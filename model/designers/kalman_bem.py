"""The steady-state Kalman DCT-BEM estimator and predictor, after Schmidt 2011.

The bank has a DC state and resonators at the DCT's frequencies pi i / M, i = 1 .. G - 1. The
paper solves each section's gain alone, (19) and (20), which diverges once the sections share
an innovation. Here one Riccati equation gives the joint gain.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.bounds import tracking_bound
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.learning.fixed_tracker import learning_bank
from fadecore.model.engines.resonator_bank import Loop, ResonatorBank
from fadecore.model.engines.resonator_bank.decision_directed import DecisionDirected
from fadecore.model.engines.resonator_bank.two_stage import TwoStage
from fadecore.model.errors import InputError
from fadecore.model.hardware import Hardware
from fadecore.model.keys import key

from .base import Designer, Task, require_snr
from .interpolator import check_pilot_spacing

SLOWEST_LOOP = 1e-5
"""Cycles per symbol. A slower loop would need over 64 bits, and millions of symbols to settle."""
MAX_WAVELENGTHS = 10
FASTEST_FOR_DECISIONS = 0.05
_FASTEST_DECIMATED = 0.4
PAPER_SECTIONS = 6
LARGER_BANKS = (7, 8, 9, 10, 11, 12, 14, 16)
ALLOWED_GAP_DB = np.array([1.0, 2.0]) - 0.06
"""Distance from the bound for the estimate and the prediction, less fixed point's share."""
NEGLIGIBLE_DB = 0.15

# The search runs on a lattice, so that rounding noise in the linear algebra seldom changes its
# result. A point (reach, speed) puts the top resonator at _REACH_STEP**reach times the Doppler
# and sets sqrt(q) to _SPEED_STEP**speed times the Doppler in rad/symbol.
_REACH_STEP, _REACHES = 1.035, range(0, 41)
_SPEED_STEP, _SPEEDS = math.sqrt(2), range(-14, 13)
_HIGHEST_RESONANCE = 0.97 * math.pi


@functools.lru_cache(maxsize=2048)
def _loop(sections: int, step: float, process_noise: float) -> Loop:
    """Searches at one Doppler share their lattice, whatever the SNR, spectrum and horizon."""
    return Loop.kalman(step * np.arange(1.0, sections, dtype=float), process_noise)


class _Candidate(NamedTuple):
    design: ResonatorBank
    gap_db: Floats

    @property
    def score(self) -> float:
        allowed = ALLOWED_GAP_DB[: len(self.gap_db)]
        return float(self.gap_db.sum() + 2 * np.maximum(self.gap_db - allowed, 0).sum())

    @property
    def is_near_bound(self) -> bool:
        return bool(np.all(self.gap_db <= ALLOWED_GAP_DB[: len(self.gap_db)]))

    def matches(self, other: "_Candidate") -> bool:
        return bool(np.all(self.gap_db <= other.gap_db + NEGLIGIBLE_DB))


@dataclass(frozen=True, kw_only=True)
class KalmanBem(Designer):
    kind: ClassVar[str] = "kalman-bem"
    title: ClassVar[str] = "steady-state Kalman DCT-BEM tracker"
    example: ClassVar[Mapping[str, Any]] = {
        "name": "tracker",
        "channel": {"symbol_rate": 11000, "doppler": 55.56, "snr_db": 30},
        "estimator": {"horizon": 22},
        "hardware": {"channels": 64},
    }

    horizon: int = key("symbols to predict ahead; 0 for the estimate alone", 0, low=0, high=100_000)
    sections: int | None = key("G: the DC state and G - 1 resonators", None, low=2, high=32)
    block: float | None = key(
        "M: the DCT's length; resonator i is at pi i / M rad/symbol", None, low=1, high=1e9
    )
    process_noise: float | None = key(
        "q: the Riccati equation's state noise over its input noise", None, low=1e-18, high=1e3
    )
    pilot_spacing: int | None = key(
        "symbols from pilot to pilot; between them it tracks its own QPSK decisions",
        None,
        low=1,
        high=4096,
    )
    decimation: int | None = key(
        "T: predict with the paper's second bank, on every T-th estimate", None, low=2, high=256
    )
    learn: bool | None = key(
        "fit the read-outs on chip; doppler is then the highest to expect", None
    )
    memory: int | None = key(
        "with learn: the symbols that the fit remembers", None, low=1, high=10**9
    )

    @property
    def description(self) -> str:
        return f"{self.title} with learnt read-outs" if self.learn else self.title

    @property
    def measures(self) -> bool:
        return bool(self.learn)

    @classmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        if task.pilots.period > 1 and not task.pilots.has_decisions:
            return []
        variants: list[dict[str, Any]] = [{}, {"sections": 2}, {"sections": 3}, {"sections": 4}]
        if task.pilots.has_decisions:
            variants = [keys | {"pilot_spacing": task.pilots.period} for keys in variants]
        else:
            variants.append({"learn": True})
            if task.horizon > 1:
                variants.append({"decimation": min(task.horizon, 32)})
        return [{"horizon": task.horizon, **keys} for keys in variants]

    def check(self, channel: Channel) -> None:
        require_snr(channel)
        if self.memory is not None and not self.learn:
            raise InputError("estimator.memory is for a tracker that learns: add learn = true")
        if self.learn and (self.decimation or (self.pilot_spacing or 1) > 1):
            raise InputError(
                "estimator.learn needs a pilot in every symbol, and a single bank: remove it, or "
                "else pilot_spacing and decimation"
            )
        if self.decimation is not None and (not self.horizon or (self.pilot_spacing or 1) > 1):
            raise InputError(
                "estimator.decimation is for a predictor with a pilot in every symbol: give a "
                "horizon, and no pilot_spacing"
            )
        if (
            self.decimation or 1
        ) * channel.normalised_doppler >= _FASTEST_DECIMATED and self.decimation:
            most = math.ceil(_FASTEST_DECIMATED / channel.normalised_doppler) - 1
            raise InputError(
                f"estimator.decimation = {self.decimation} leaves too few estimates for "
                f"channel.doppler = {channel.doppler:g} Hz: "
                + (f"use at most {most}" if most > 1 else "remove it")
            )
        if self.decimation and channel.normalised_doppler < 0.999 * SLOWEST_LOOP:
            raise InputError("estimator.decimation gains nothing on a channel at rest: remove it")
        if self.horizon * channel.normalised_doppler > MAX_WAVELENGTHS:
            raise InputError(
                f"estimator.horizon = {self.horizon} is over {MAX_WAVELENGTHS} wavelengths, where "
                f"nothing can be predicted: use at most "
                f"{math.floor(MAX_WAVELENGTHS / channel.normalised_doppler)}"
            )
        if (self.pilot_spacing or 1) > 1 and channel.normalised_doppler > FASTEST_FOR_DECISIONS:
            raise InputError(
                f"channel.doppler = {channel.doppler:g} Hz moves the channel too far in one symbol "
                "for decisions between pilots: the limit is "
                f"{FASTEST_FOR_DECISIONS * channel.symbol_rate:g} Hz; or remove "
                "estimator.pilot_spacing, and give it a pilot in every symbol"
            )
        check_pilot_spacing(channel, self.pilot_spacing or 1)
        if self.block is not None and self.block <= (self.sections or 2) - 1:
            raise InputError(
                f"estimator.block = {self.block:g} puts a resonator at or past the Nyquist limit: "
                f"use more than sections - 1 = {(self.sections or 2) - 1}"
            )

    def design(self, channel: Channel) -> FloatDesign:
        return self.design_for(channel, Hardware())

    def design_for(self, channel: Channel, hardware: Hardware) -> FloatDesign:
        if self.decimation is not None:
            return self._two_stage(channel, self.decimation)
        bank = self.bank(channel)
        if self.learn:
            return learning_bank(bank, channel, hardware, self.memory)
        if self.pilot_spacing in (None, 1):
            return bank
        return DecisionDirected.around(bank, channel, self.pilot_spacing)

    def _two_stage(self, channel: Channel, decimation: int) -> TwoStage:
        """The second bank is as large as the first, and is searched for the first one's error."""
        first = dataclasses.replace(self, horizon=0).bank(channel)
        slower = dataclasses.replace(channel, symbol_rate=channel.symbol_rate / decimation)
        second = KalmanBem(
            horizon=max(1, round(self.horizon / decimation)), sections=len(first.rotation) + 1
        ).bank(slower.with_noise(first.predicted_error(channel)[0]))
        return TwoStage.joining(first, second.loop, channel, decimation, self.horizon)

    def bank(self, channel: Channel) -> ResonatorBank:
        """The best bank of the given size, or else the smallest good one.

        Good is within 1 dB (estimate) and 2 dB (prediction) of the bound, and no worse than the
        paper's six sections. If no size gets that close, it is the one past which more sections
        gain next to nothing.
        """
        horizons = [0, self.horizon] if self.horizon else [0]
        if channel.normalised_doppler < 0.999 * SLOWEST_LOOP:
            loop = self.bank(channel.with_doppler(SLOWEST_LOOP * channel.symbol_rate)).loop
            return ResonatorBank(
                loop.rotation, loop.gain, loop.best_weights(channel, horizons), self.horizon
            )
        bound = tracking_bound(channel, horizons)
        best = functools.cache(lambda sections: self._search(channel, sections, horizons, bound))
        if self.sections is not None:
            return best(self.sections).design
        limit = math.inf if self.block is None else math.ceil(self.block)
        sections = int(min(PAPER_SECTIONS, limit))
        start = best(sections)
        if start.is_near_bound:
            while sections > 2 and best(sections - 1).is_near_bound:
                if not best(sections - 1).matches(start):
                    break
                sections -= 1
            return best(sections).design
        sizes = [sections, *(size for size in LARGER_BANKS if size <= limit)]
        for size in sizes:
            if best(size).is_near_bound:
                return best(size).design
        finest = min(map(best, sizes), key=lambda candidate: candidate.score)
        return next(best(size) for size in sizes if best(size).matches(finest)).design

    def _search(
        self, channel: Channel, sections: int, horizons: list[int], bound: Floats
    ) -> _Candidate:
        """The best M and q for a bank of this size, where the user has left them open."""
        doppler = 2 * math.pi * channel.normalised_doppler

        @functools.cache
        def candidate(reach: int, speed: int) -> _Candidate | None:
            top = min(_REACH_STEP**reach * doppler, _HIGHEST_RESONANCE)
            step = math.pi / self.block if self.block else top / (sections - 1)
            process_noise = self.process_noise or (_SPEED_STEP**speed * doppler) ** 2
            try:
                loop = _loop(sections, step, process_noise)
                weights, errors = loop.best_readouts(channel, horizons)
            except (np.linalg.LinAlgError, ValueError):
                return None  # its poles are too near the unit circle; a neighbour's may not be
            gap_db = 10 * np.log10(errors / bound)
            return _Candidate(
                ResonatorBank(loop.rotation, loop.gain, weights, self.horizon), gap_db
            )

        reaches = range(1) if self.block else _REACHES
        speeds = range(1) if self.process_noise else _SPEEDS

        def score(point: tuple[int, int]) -> float:
            found = candidate(*point)
            return math.inf if found is None else round(found.score, 4)

        def descend(point: tuple[int, int]) -> tuple[int, int]:
            reach, speed = point
            around = itertools.product(range(reach - 1, reach + 2), range(speed - 1, speed + 2))
            lowest = min((p for p in around if p[0] in reaches and p[1] in speeds), key=score)
            return descend(lowest) if score(lowest) < score(point) else point

        # The error has a dip wherever a resonator meets the band's edge, so start from several.
        starts = sorted(((reach, 0) for reach in reaches[::3]), key=score)[:2]
        if found := candidate(*min(map(descend, starts), key=score)):
            return found
        given = [n for n in ("sections", "block", "process_noise") if getattr(self, n) is not None]
        raise InputError(
            "the Riccati equation has no usable solution: "
            + (f"leave out estimator.{' and '.join(given)}" if given else "raise channel.doppler")
        )
