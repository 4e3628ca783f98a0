"""Scores a receiver core's estimates against the pilots, as a recording streams through it."""

from collections.abc import Iterator

import numpy as np

from fadecore.model import Design, InputError
from fadecore.model.arrays import Complexes, Floats, decibels, energy
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.standards.script import Script
from fadecore.sim.diagnosis.gaps import listed, places_of
from fadecore.sim.diagnosis.input_check import LevelWatch
from fadecore.sim.diagnosis.quality import Quality
from fadecore.sim.recordings.recording import Recording

_MOST_STRETCHES = 200
_LAGS = (1, 2, 3)
"""In pilots along frequency. A cover code or an echo can cancel the correlation at any one."""
_LEAST_COHERENCE = 0.25
"""Of neighbouring pilots. A flat channel has this at an SNR of -5 dB."""
_BAD_ROW, _GOOD_ROW, _MANY_ROWS = 0.5, 0.125, 0.15
"""Residuals over a row's power, and a share of bad rows that is more than deep fades explain."""
_FAR_ABOVE_DB = 6
_SUSPECTS = {
    "lte": "cell_id and first_slot",
    "nr": "each allocation's place, slot and identities",
    "dvb-t": "first_symbol",
}


class ReceiverMonitor:
    """Feed the model from `inputs`, give its aligned outputs to `take_outputs`, then `finish`.

    `sent` has the pilots' values, if the design takes those from a side stream.
    """

    def __init__(
        self,
        chosen: Design,
        recording: Recording,
        sent: Recording | None,
        script: Script,
        *,
        is_fixed: bool,
    ) -> None:
        assert isinstance(chosen.reference, ScriptedDesign)
        self._design, self._reference, self._is_fixed = chosen, chosen.reference, is_fixed
        self._recording, self._sent, self._script = recording, sent, script
        self.levels = LevelWatch(chosen, recording)
        self._waiting: list[tuple[int, Complexes, Complexes]] = []
        """Rows with pilots whose estimates are still to come: number, samples, sent values."""
        self._answered = self._silent = 0
        ports = chosen.shape.ports
        self._held = np.zeros((ports, recording.channels), np.complex128)
        self._products = np.zeros((ports, len(_LAGS)), np.complex128)
        self._powers = np.zeros(ports)
        self._sums: list[tuple[float, ...]] = []

    def inputs(self, rows: int) -> Iterator[Complexes]:
        """The model's input, in chunks of `rows`. Raises an InputError if the pilots are zeros."""
        heard = 0
        for index, chunk in enumerate(self._recording.chunks(rows)):
            first = index * rows
            if self._is_fixed:
                self.levels.take(chunk)
            values = self._reference.pilots(self._script, len(chunk), chunk.shape[1], first)
            streamed = next(self._sent.chunks(rows, first)) if self._sent else None
            if streamed is not None:
                values = values * streamed
            for row in np.flatnonzero(values.any(axis=(0, 2))).tolist():
                if chunk[row, values[:, row].any(axis=0)].any():
                    self._waiting.append((first + row, chunk[row], values[:, row]))
                    heard += 1
                else:
                    self._silent += 1
            yield chunk if streamed is None else np.dstack([chunk, streamed])
        if self._silent and not heard:
            is_there = next(self._recording.chunks(rows)) != 0
            found = f"; what is not zero lies {places_of(is_there)}" if is_there.any() else ""
            raise InputError(
                f"{self._recording.name} is all zeros where the pilots should be{found}: check "
                f"the capture, and {self._placing}"
            )

    @property
    def _placing(self) -> str:
        """What puts the pilots where they are, and gives their values."""
        if self._design.shape.settings:
            return f"{_SUSPECTS.get(self._reference.standard.name, 'every key')} in --settings"
        return "that [pilots] and the pilots' values match the signal from its first row on"

    def take_outputs(self, outputs: dict[str, Complexes]) -> None:
        """The next aligned rows of each output."""
        first, self._answered = self._answered, self._answered + len(outputs["estimate"])
        while self._waiting and self._waiting[0][0] < self._answered:
            row, samples, values = self._waiting.pop(0)
            names = list(self._design.shape.estimates)[: len(values)]
            self._score(row, samples, values, np.array([outputs[n][row - first] for n in names]))

    def _score(self, row: int, samples: Complexes, values: Complexes, estimates: Complexes) -> None:
        """Ports that share a pilot add up in it, so it is compared with their sum."""
        is_sent, held = values != 0, self._held[: len(values)]
        at = is_sent.any(axis=0)
        residual = (samples - (values * estimates).sum(axis=0))[at]
        holders = np.count_nonzero(is_sent & (held != 0), axis=0)
        known = holders > 0
        missed = samples[known] - (values * held).sum(axis=0)[known] / holders[known]
        parts = (residual, samples[at], missed, samples[known], values)
        self._sums.append((row, at.sum(), *map(energy, parts)))
        for port, own in enumerate(is_sent):
            held[port, own] = divided = samples[own] / values[port, own]
            self._products[port] += [np.vdot(divided[:-lag], divided[lag:]) for lag in _LAGS]
            self._powers[port] += energy(divided)

    def finish(self, *, saturated: bool) -> tuple[Quality | None, list[str]]:
        """How the run went, and the warnings: causes in the signal first, and then its level."""
        quality, warnings = None, []
        if self._sums:
            sums = np.array(self._sums)
            quality = self._quality(sums)
            warnings += self._causes(sums, quality)
        if self._silent:
            warnings.append(
                f"{self._silent} of the {self._silent + len(self._sums)} rows that should hold "
                "pilots have only zeros there: the core leaves those pilots out"
            )
        if self._is_fixed:
            warnings += self.levels.warnings(saturated=saturated)
        return quality, warnings

    def _quality(self, sums: Floats) -> Quality:
        channel, settling = self._design.spec.channel, self._reference.transient.settling
        # An allocation is estimated from its own pilots, so the first is as good as any.
        is_continuous = self._reference.standard.is_continuous
        unsettled = int(np.searchsorted(sums[:, 0], settling)) if is_continuous else 0
        first = min(unsettled, 3 * len(sums) // 4)
        parts = np.array_split(sums[first:], min(_MOST_STRETCHES, len(sums) - first))
        _, count, residual, power, missed, known, sent = np.array([p.sum(axis=0) for p in parts]).T
        part = self._design.fixed if self._is_fixed else self._reference
        boost = sent.sum() / count.sum()
        expected = channel.noise + boost * float(part.predicted_error(channel)[0])
        level = power.sum() / count.sum()
        # Where there is no earlier pilot, holding knows nothing.
        holding = np.divide(missed, known, out=np.ones(len(parts)), where=known > 0) * power
        return Quality(
            "fit",
            decibels(residual.sum() / power.sum()),
            decibels(expected / (boost + channel.noise)),
            decibels(missed.sum() / known.sum()) if known.any() else 0.0,
            first == unsettled,
            np.array([int(p[len(p) // 2, 0]) for p in parts]),
            {
                name: values / count / level
                for name, values in (("measured", residual), ("hold", holding), ("level", power))
            },
        )

    def _causes(self, sums: Floats, quality: Quality) -> list[str]:
        ratios = sums[:, 2] / sums[:, 3]
        coherent = np.abs(self._products).max(axis=1) >= _LEAST_COHERENCE * self._powers
        strays = np.flatnonzero(~coherent).tolist()
        if strays and sums[:, 2].sum() > _GOOD_ROW * sums[:, 3].sum():
            if len(strays) < np.count_nonzero(self._powers):
                return [
                    f"the pilots of port {listed(strays)} do not look like a channel, unlike the "
                    "others: check ports in --settings"
                ]
            return [
                "the pilots do not look like a channel, as each is unlike its neighbours: unless "
                f"the SNR is below -5 dB, check {self._placing}"
            ]
        bad = sums[ratios > _BAD_ROW, 0].astype(int).tolist()
        if len(bad) > _MANY_ROWS * len(sums) and np.quantile(ratios, 0.25) < _GOOD_ROW:
            return [
                f"in {len(bad)} of the {len(sums)} rows with pilots, {listed(bad)}, they do not "
                f"look like the channel, as in uplink subframes or a wrong allocation: check "
                + ("--settings" if self._design.shape.settings else "[pilots]")
            ]
        excess = quality.measured_db - quality.expected_db
        if excess > _FAR_ABOVE_DB and not self._design.spec.measures:
            return [
                f"the pilots' residual is {excess:.0f} dB above the expected: the channel is "
                "noisier, faster or longer than the spec's, or has an offset of frequency or timing"
            ]
        return []
