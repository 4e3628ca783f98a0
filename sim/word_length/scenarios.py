"""The inputs on which candidates are compared. All candidates see exactly the same samples."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fadecore.model import Channel, Design, InputError
from fadecore.model.arrays import Complexes, Floats, Integers, to_components
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.models import Model
from fadecore.sim.diagnosis.input_check import check_recording
from fadecore.sim.recordings.recording import Recording

GROUPS = 32
"""Independent parts of a run, whose scatter gives the confidence interval."""
_SAMPLES_PER_CHUNK = 1 << 15
_PROGRAMMED_ROWS = 7 * GROUPS


class Scoring(NamedTuple):
    targets: Floats
    """What each output should be, [output, row, channel, 2]."""
    baseline: Floats
    """Floating point's squared error, [output, channel]."""
    unseen: float
    """The share of the baseline that the distance to the targets does not show."""
    groups: Integers
    """Each channel's group."""

    def by_group(self, errors: Floats) -> Floats:
        return np.array([np.bincount(self.groups, row, GROUPS) for row in errors])


class Chunk(NamedTuple):
    inputs: Complexes
    scoring: Scoring | None = None
    """None while the estimator settles."""


def scored_outputs(reference: FloatDesign, model: Model, inputs: Complexes) -> Floats:
    """The outputs that estimate the channel, [output, row, channel, 2]."""
    outputs = model.process(inputs)
    return to_components([outputs[name] for name in reference.shape.horizons])


def squared_error(values: Floats, targets: Floats) -> Floats:
    """Summed over rows and components, from [..., row, channel, 2] to [..., channel]."""
    difference = (values - targets).reshape(*targets.shape[:-2], -1)
    parts = np.einsum("...rl,...rl->...l", difference, difference)
    return parts[..., ::2] + parts[..., 1::2]


@dataclass(frozen=True)
class Scenario(ABC):
    label: str
    channel: Channel

    @property
    @abstractmethod
    def identity(self) -> str:
        """Differs whenever the samples do."""

    @abstractmethod
    def chunks(self, design: Design, trial: int) -> Iterator[Chunk]:
        """Trial 0 is for the search; later ones are for confirming it, on other samples."""


@dataclass(frozen=True)
class Synthetic(Scenario):
    """`samples` output samples in steady state. A group is a channel, or a stretch of a grid."""

    samples: int
    seed: int

    @property
    def identity(self) -> str:
        return repr((self.channel, self.samples, self.seed))

    def chunks(self, design: Design, trial: int) -> Iterator[Chunk]:
        reference, rows_out = design.reference, design.shape.rows_out
        seed = int(np.random.SeedSequence([self.seed, trial]).generate_state(1)[0])
        channels = reference.shape.row_width(GROUPS)
        link, model = reference.link(self.channel, channels, seed=seed), reference.model(channels)
        aheads = [horizon - reference.lag for horizon in reference.shape.horizons.values()]
        before, after = max(0, -min(aheads)), max(0, *aheads)
        step = max(1, _SAMPLES_PER_CHUNK // (channels * rows_out))
        scored = -(-self.samples * (4 if trial else 1) // (channels * rows_out))
        if reference.shape.subcarriers:
            step = min(step, -(-scored // GROUPS))
            scored += -scored % (GROUPS * step)

        truth = link.generate(before + after)
        for total, is_scored in ((reference.transient.settling, False), (scored, True)):
            for start in range(0, total, step):
                symbols = min(step, total - start) * rows_out
                truth = np.vstack([truth[len(truth) - before - after :], link.generate(symbols)])
                inputs = link.observe(truth[before : before + symbols])
                exact = scored_outputs(reference, model, inputs)
                if not is_scored:
                    yield Chunk(inputs)
                    continue
                targets = to_components([truth[before + a :][:symbols] for a in aheads])
                baseline = squared_error(exact, targets)
                stretch = np.full(channels, start * GROUPS // total)
                groups = stretch if reference.shape.subcarriers else np.arange(GROUPS)
                yield Chunk(inputs, Scoring(targets, baseline, 0, groups))


@dataclass(frozen=True)
class Recorded(Scenario):
    """The search scores the recording's first half, and the confirmation its second.

    There is no true channel to score against. So all distance from the floating-point output
    counts as added error, on top of the error that the spec predicts.
    """

    recording: Recording

    @cached_property
    def identity(self) -> str:
        total = hashlib.sha256(repr(self.recording.shape).encode())
        for chunk in self.recording.chunks(max(1, _SAMPLES_PER_CHUNK // self.recording.channels)):
            total.update(chunk.tobytes())
        return total.hexdigest()

    def check(self, design: Design) -> list[str]:
        """Refuse a recording that does not suit `design`; return any warnings."""
        if design.shape.settings:
            raise InputError(
                "a study cannot tell a standard's core what a recording holds: leave --recording "
                "out, and give other channels with --scenario"
            )
        if len(design.shape.inputs) > 1:
            raise InputError("a study on a recording needs the pilots' values in the spec's table")
        warnings = check_recording(design, self.recording)
        fewest = 8 * GROUPS * design.shape.rows_in
        if self.recording.rows < fewest:
            raise InputError(
                f"{self.recording.name} has {self.recording.rows} rows, too few for a confidence "
                f"interval: give at least {fewest}"
            )
        return warnings

    def chunks(self, design: Design, trial: int) -> Iterator[Chunk]:
        reference, channels = design.reference, self.recording.channels
        pilots = reference.shape.rows_in
        batches = self.recording.rows // pilots
        first, end = (
            (batches // 2, batches)
            if trial
            else (min(reference.transient.settling, batches // 4), batches // 2)
        )
        error = reference.predicted_error(self.channel) * self.channel.rms**2
        model = reference.model(channels)
        step = pilots * max(1, _SAMPLES_PER_CHUNK // (channels * reference.shape.rows_out))
        edges = [0, *np.linspace(first, end, GROUPS + 1).astype(int) * pilots]
        for group in range(-1, GROUPS):
            for inputs in self.recording.chunks(step, edges[group + 1], edges[group + 2]):
                targets = scored_outputs(reference, model, inputs)
                baseline = np.outer(error, np.full(channels, targets.shape[1]))
                scoring = Scoring(targets, baseline, 1, np.full(channels, group))
                yield Chunk(inputs, scoring if group >= 0 else None)


def usual_samples(design: Design) -> int:
    """Enough to hold about 2500 fades, within what a study can afford."""
    if not design.shape.is_paced:  # the model runs a program for each row, however narrow
        return int(np.clip(_PROGRAMMED_ROWS * design.spec.hardware.channels, 1 << 10, 1 << 18))
    return int(np.clip(2650 / design.spec.channel.normalised_doppler, 1 << 18, 1 << 22))
