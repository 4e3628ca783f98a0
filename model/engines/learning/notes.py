"""What the header and the datasheet say of the learning tracker."""

import dataclasses

import numpy as np

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import LOWEST_NORMALISED_DOPPLER, Channel
from fadecore.model.engines.notes import Curve, Notes
from fadecore.model.engines.resonator_bank.reference import BankNotes
from fadecore.model.engines.simulated import error_over_time

from .tracker import LearningBank

_MOST_SAMPLES, _CURVE_POINTS = 1 << 20, 40
_SLOW_LEARNING = 1000
"""Wavelengths. A tracker that takes longer to settle gets a warning."""


class LearningNotes(Notes[LearningBank]):
    def facts(self) -> dict[str, str]:
        design = self.design
        memory = design.rule.memory * design.stride / design.channels
        which = "every sample" if design.stride == 1 else f"one sample in {design.stride}"
        facts = {
            "Learning": f"the read-outs are fitted to {which}, of all channels, with a memory of "
            f"{memory:.0f} symbols; the designed ones take over whenever they do better"
        }
        if design.has_status:
            facts["Status"] = (
                "m_axis_status offers a beat after each fit. The core never waits for it: while "
                "one is not taken, later ones are dropped"
            )
        return facts

    def caveats(self) -> list[str]:
        design, rows = self.design, self.design.transient.settling
        if design.stride == 1 or rows * self.channel.normalised_doppler < _SLOW_LEARNING:
            return BankNotes(design.bank, self.channel).caveats()
        return [
            f"the solver has time for one sample in {design.stride}, so learning takes about "
            f"{rows} symbols: a higher hardware.clocks_per_sample speeds it up"
        ]

    def curves(self) -> list[Curve]:
        channel = self.channel
        lowest = max(channel.doppler / 32, 1.001 * LOWEST_NORMALISED_DOPPLER * channel.symbol_rate)
        dopplers = np.linspace(min(lowest, channel.doppler), channel.doppler, 32)
        snrs, narrow = (
            np.linspace(0, min(100, (channel.snr_db or 0) + 20), 21),
            channel.with_doppler(max(lowest, channel.doppler / 8)),
        )
        offsets = np.linspace(-1, 1, 20) * channel.doppler
        sweeps = {
            "actual Doppler (Hz)": (dopplers, [(channel.with_doppler(d), 0.0) for d in dopplers]),
            "actual SNR (dB)": (
                snrs,
                [(dataclasses.replace(channel, snr_db=s), 0.0) for s in snrs],
            ),
            "frequency offset (Hz), at an eighth of the Doppler": (
                offsets,
                [(narrow, o / channel.symbol_rate) for o in offsets],
            ),
        }
        curves = [self._learning_curve()]
        for label, (values, cases) in sweeps.items():
            errors = np.array([self._errors(*case) for case in cases])
            for index, name in enumerate(self.design.shape.estimates):
                lines = dict(
                    zip(("fixed weights", "learnt", "bound"), errors[..., index].T, strict=True)
                )
                curves.append(
                    Curve(f"The {name}, against {label.partition(' (')[0]}", label, values, lines)
                )
        return curves

    def _errors(self, channel: Channel, offset: float) -> list[Floats]:
        """With the designed weights, with learnt ones, and the bound, which no offset changes."""
        bank, horizons = self.design.bank, list(self.design.shape.horizons.values())
        fixed = bank.loop.readout_error(channel, bank.weights, horizons, offset)
        return [fixed, self.design.learnt_error(channel, offset), bank.bound(channel)]

    def _learning_curve(self) -> Curve:
        """Simulated on a channel that has much to learn."""
        design, lowest = self.design, 1.001 * LOWEST_NORMALISED_DOPPLER * self.channel.symbol_rate
        slower = self.channel.with_doppler(max(self.channel.doppler / 4, lowest))
        rows = max(
            min(2 * design.transient.settling, _MOST_SAMPLES // design.channels), _CURVE_POINTS
        )
        times, errors = error_over_time(design, slower, design.channels, rows, _CURVE_POINTS)
        return Curve(
            "Learning after a reset, at a quarter of the Doppler", "symbols", times, errors
        )
