"""A receiver core's error and its bound in closed form, with the usual settings at full width.

A core that tunes itself is taken to have the filters that exact measurements would give it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.ofdm.grid import Paths
from fadecore.model.standards.base import Allocation, Lattice, Standard
from fadecore.model.standards.pattern import positions

from .control.time_filter import LEAST_NOISE
from .lattices import Probing
from .plan import Plan, Walk, visited

_CELLS_IN_BAND = 128


def usual_lattice(standard: Standard) -> tuple[int, Lattice]:
    """Port 0's at full width, and its number."""
    allocation, script = Allocation(standard), standard.usual_script(standard.grid.subcarriers)
    allocation.word[:] = script.words[0][1] if script.words else standard.first_word
    standard.describe(allocation)
    index = int(allocation.lattices[0])
    return index, standard.lattice(index, standard.sizes[-1])


def pilot_ages(standard: Standard, port_set: int, depth: int, lag: int) -> Integers:
    """Of each comb's taps, the oldest first, by the input symbol: [symbol, comb, tap]."""
    active = standard.timetable()[port_set]
    period = len(active)
    if not standard.is_continuous:  # the output row is of the slot before
        slots = (np.arange(period) - lag) % period
        return np.asarray((slots[:, None] + lag - np.flatnonzero(active))[:, None], np.int64)
    back = np.arange(period * depth)
    return np.array(
        [
            [
                np.flatnonzero(active[(s - back) % period] >> c & 1)[:depth][::-1]
                for c in range(standard.combs)
            ]
            for s in range(period)
        ]
    )


class Filters(NamedTuple):
    band: int
    centre: float
    along_time: Floats
    """[symbol, comb, tap]."""


class Analysis:
    def __init__(self, plan: Plan) -> None:
        self._plan, standard = plan, plan.standard
        self._index, self.lattice = usual_lattice(standard)
        self._ages = pilot_ages(standard, 0, plan.depth, plan.lag)

    @cached_property
    def _band(self) -> tuple[Integers, Integers, Integers]:
        """For each subcarrier: its row of weights, whether that is mirrored, and its columns."""
        plan, sizes = self._plan, self._plan.standard.sizes
        segments = plan.walks.segments(self._index, Walk.BAND, len(sizes) - 1, sizes[-1])
        rows, is_mirrored, advances, emits, *_ = visited(plan.walks.band_entries, segments).T
        taps, used = plan.weights.shape[2], emits == 1
        columns = np.cumsum(advances)[used, None] - taps + np.arange(taps)
        return rows[used], is_mirrored[used], np.maximum(columns, 0)

    def _solved(self, spectrum: int, noise: float) -> Floats:
        plan = self._plan
        if plan.steady is not None:
            return plan.steady[0]
        curve = plan.correlations[spectrum]
        ages = self._ages.reshape(len(self._ages), 1, -1) if plan.is_joint else self._ages
        own = curve[np.abs(ages[..., None] - ages[..., None, :])]
        own += np.clip(noise, LEAST_NOISE, 8) * np.eye(ages.shape[2])
        weights = np.linalg.solve(own, curve[np.abs(ages - plan.lag), None])
        return np.asarray(weights.reshape(self._ages.shape), np.float64)

    def filters(self, channel: Channel, paths: Paths) -> Filters:
        plan, choices, noise = (
            self._plan,
            self._plan.choices,
            self._plan.grid.boosted(channel).noise,
        )
        if choices is None:
            weights = self._solved(plan.first_spectrum, plan.noise * plan.noise_gains[0])
            return Filters(0, plan.centre, weights)
        apart = np.unique(self._ages - self._ages.min(axis=(1, 2), keepdims=True))
        band = plan.grid.boosted(channel).doppler_spectrum.quadrature()
        true = np.cos(2 * np.pi * np.outer(apart, band.frequency)) @ band.power
        spectrum = int(np.abs(plan.correlations[:, apart] - true).sum(axis=1).argmin())

        probing = Probing.of(plan.standard, plan.is_joint)
        spacing, lags = probing.spacings[self._index], np.arange(choices.lags)
        correlations = np.exp(-2j * np.pi * np.outer(lags, paths.delays * spacing)) @ paths.powers
        safe = plan.centre * spacing
        mean = safe + (-np.angle(correlations[1]) / (2 * np.pi) - safe + 0.5) % 1 - 0.5
        turned = correlations * np.exp(2j * np.pi * mean * lags)
        biases = choices.errors @ np.concatenate([turned.real, turned.imag])
        biases[-1] = choices.errors[-1] @ np.concatenate([correlations.real, correlations.imag])
        biases[:-1] += (np.abs(mean + choices.offsets - safe) + choices.reaches > 0.5)[:-1]
        chosen = best = 0
        for _ in range(2):
            weights = self._solved(spectrum, noise * plan.noise_gains[chosen])
            passed = (
                np.sum(weights**2) / len(weights) / (1 if plan.is_joint else plan.standard.combs)
            )
            passed *= noise / (1 + probing.in_pairs[self._index])
            best = int(np.argmin(biases + passed * choices.noise_gains))
            chosen = int(choices.filters[best])
        centre = safe if best == len(biases) - 1 else mean + choices.offsets[best]
        return Filters(
            chosen, centre / spacing, self._solved(spectrum, noise * plan.noise_gains[chosen])
        )

    def _scaled(self, filters: Filters) -> tuple[Floats, Floats]:
        """The column unit's weights along time, and each subcarrier's along the band."""
        plan, (rows, is_mirrored, _) = self._plan, self._band
        weights = plan.weights[filters.band, rows]
        scale = plan.standard.combs if plan.is_joint else 1
        return scale * filters.along_time, np.where(is_mirrored[:, None], weights[:, ::-1], weights)

    def noise_gains(self, filters: Filters) -> tuple[Floats, Floats]:
        """For each subcarrier: through both filters, and through the band's alone."""
        along_time, along_band = self._scaled(filters)
        by_comb = np.mean(np.sum(along_time**2, axis=2), axis=0)
        squares = along_band**2
        return np.sum(squares * by_comb[self.lattice.combs[self._band[2]]], axis=1), squares.sum(
            axis=1
        )

    def subcarrier_errors(self, channel: Channel, paths: Paths) -> Floats:
        """On average over the symbols.

        With T and F each comb's gain along time and along frequency, the bias is the mean of
        |sum of T F - 1|^2. The spectrum is separable, so it follows from their moments.
        """
        plan, lattice, columns = self._plan, self.lattice, self._band[2]
        pilots, filters = plan.grid.boosted(channel), self.filters(channel, paths)
        along_time, along_band = self._scaled(filters)
        band = pilots.doppler_spectrum.quadrature(64)
        turns = np.exp(2j * np.pi * np.multiply.outer(plan.lag - self._ages, band.frequency))
        in_time = np.einsum("sct,sctf->scf", along_time, turns)
        # Each node stands for both signs of its frequency, which leaves the real parts.
        first = np.einsum("scf,f->c", in_time, band.power).real / len(in_time)
        second = np.einsum("scf,sdf,f->cd", in_time, in_time.conj(), band.power).real / len(in_time)

        places = positions(lattice.width, plan.grid.dc_gap)
        responses = Paths(paths.delays - filters.centre, paths.powers).response(places)
        at_columns, combs = responses[lattice.subcarriers][columns], lattice.combs[columns]
        gains = (
            np.array(
                [
                    np.einsum("kt,ktp->kp", along_band * (combs == c), at_columns)
                    for c in range(len(first))
                ]
            )
            * responses.conj()
        )
        mixed = np.tensordot(second, gains, 1)
        bias = (
            np.sum((gains * mixed.conj()).real, axis=0) - 2 * np.tensordot(first, gains.real, 1) + 1
        )
        errors = np.maximum(bias @ paths.powers, 0) + pilots.noise * self.noise_gains(filters)[0]
        if plan.grid.common_phase:
            errors += pilots.noise / 2 / len(plan.standard.continual()[0])
        if lattice.is_shared and plan.standard.ports > 1:  # the other port, under its cover code
            leak = np.einsum("kt,ktp->kp", along_band * (-1) ** columns, at_columns)
            errors += second[0, 0] * np.abs(leak) ** 2 @ paths.powers
        return np.asarray(errors, np.float64)

    def bound(self, channel: Channel) -> float:
        """With every pilot, past and future, and exactly known delays.

        A pattern of period P mixes only frequencies that are multiples of 1 / P apart. So for each
        narrow cell of the spectrum, the paths at its aliases are one small estimation problem.
        """
        plan, lattice, paths = self._plan, self.lattice, self._plan.grid.paths()
        pilots, active = plan.grid.boosted(channel), plan.standard.timetable()[0]
        if not pilots.noise:
            return 0.0
        period, responses = len(active), paths.response(positions(lattice.width, plan.grid.dc_gap))
        responses = responses * np.sqrt(paths.powers)
        where = plan.standard.places() or [
            lattice.subcarriers[s >> lattice.combs & 1 == 1] for s in active
        ]
        seen = np.array([responses[list(k)].conj().T @ responses[list(k)] for k in where])
        mixing, gram = (
            np.fft.fft(seen, axis=0) / period,
            responses.conj().T @ responses / len(responses),
        )

        per_alias = int(np.ceil(_CELLS_IN_BAND / (period * pilots.normalised_doppler)))
        band, cells = pilots.doppler_spectrum.quadrature(4096).without_lines(), period * per_alias
        numbers = np.floor(np.concatenate([band.frequency, -band.frequency]) * cells).astype(int)
        occupied, members = np.unique(numbers % cells, return_inverse=True)
        powers, total = np.bincount(members, np.tile(band.power, 2) / 2), 0.0
        for cell in np.unique(occupied % per_alias):
            own = occupied % per_alias == cell
            aliases, levels = occupied[own] // per_alias, np.repeat(np.sqrt(powers[own]), len(gram))
            blocks = mixing[np.subtract.outer(aliases, aliases) % period]
            information = np.block([list(row) for row in blocks]) * np.outer(levels, levels)
            left = np.linalg.inv(np.eye(len(levels)) + information * cells / pilots.noise)
            weighted = np.kron(np.diag(powers[own]), gram)
            total += float(np.sum(left * weighted.T).real)
        return total
