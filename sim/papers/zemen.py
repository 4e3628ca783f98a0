"""Zemen and Mecklenbräuker 2005: the Slepian basis expansion."""

import functools
import itertools
from typing import Any

import numpy as np

from fadecore.model import Channel, Design, design
from fadecore.model.arrays import Complexes, Floats, decibels, to_db
from fadecore.model.designers.bem import BASES
from fadecore.model.engines.notes import Curve
from fadecore.model.engines.simulated import simulated_error
from fadecore.sim.links import mc_cdma
from fadecore.sim.recordings.alignment import aligned

from .claims import Claim, Experiment, Section, at_least, crossing, designed, near, single

TITLE = "Zemen 2005: Slepian basis expansion"
_BLOCK, _DIMENSION, _DESIGN_DOPPLER, _TOP_DOPPLER = 256, 5, 3.9e-3, 3.8e-3
_TAPS, _CHIP_RATE, _LINK_DOPPLER, _LINK_PILOTS = 15, 3.84e6, 2.6e-3, 5
_USERS, _EBN0_DB = (32, 64), np.arange(0.0, 19, 3)
_COMPARED = ("slepian", "fourier")
_BLOCKS_IN_A_TASK = 2


def experiments(quick: bool) -> list[Experiment]:
    blocks = 2 if quick else 24
    points = _EBN0_DB[[2, 5]] if quick else _EBN0_DB
    cases = list(itertools.product(_USERS, range(0, blocks, _BLOCKS_IN_A_TASK)))
    tasks = [functools.partial(_link_task, users, first, points) for users, first in cases]
    link = Experiment(tasks, functools.partial(_link_section, points, blocks))
    return [single(_bias, quick), single(_noise, quick), link]


def _estimator(basis: str, pilots: int = 10) -> Design:
    channel = {"symbol_rate": 1, "doppler": _DESIGN_DOPPLER, "snr_db": 0}
    keys = {"basis": basis, "block": _BLOCK, "pilots": pilots, "dimension": _DIMENSION}
    return designed(channel, "bem", **keys)


def _errors(chosen: Design, doppler: float, snr_db: float | None, quick: bool) -> Floats:
    """In closed form, simulated in floating point, and simulated in fixed point."""
    channel = Channel(symbol_rate=1, doppler=doppler, snr_db=snr_db)
    simulated = (
        simulated_error(chosen.reference, model, channel, batches=10, channels=20 if quick else 200)
        for model in (chosen.reference.model, chosen.fixed.model)
    )
    return np.concatenate([chosen.reference.predicted_error(channel), *simulated])


def _lines(table: dict[str, Floats]) -> dict[str, Floats]:
    kinds = ("", ", simulated")
    return {
        name + kind: rows[:, index]
        for name, rows in table.items()
        for index, kind in enumerate(kinds)
    }


def _bias(quick: bool) -> Section:
    dopplers = np.array([2e-3, 2.6e-3, 3.8e-3] if quick else np.linspace(2e-4, _TOP_DOPPLER, 13))
    cores = {basis: _estimator(basis) for basis in BASES}
    table = {
        b: np.array([_errors(core, d, None, quick) for d in dopplers]) for b, core in cores.items()
    }
    slepian, gaps = table["slepian"], to_db(table["polynomial"] / table["slepian"])
    ahead = [crossing(dopplers[::-1], gaps[::-1, column], 0) for column in (0, 2)]
    claims = [
        Claim(
            "Slepian's square bias is three magnitudes under Fourier's, at 3.8e-3",
            at_least(30),
            to_db(table["fourier"][-1] / slepian[-1])[::2],
        ),
        Claim(
            "Fourier's error floor at 3.8e-3",
            near(3.5e-2, within=1e-3),
            table["fourier"][-1, ::2],
            unit="",
        ),
        Claim(
            "Slepian beats the polynomial basis above a Doppler of",
            near(2.3e-3, within=2e-4),
            ahead,
            unit="",
        ),
        Claim(
            "Simulation matches the analytic bias: the largest gap",
            near(0, within=1),
            np.abs(to_db([rows[:, 1] / rows[:, 0] for rows in table.values()])).max(),
            is_self_check=True,
        ),
    ]
    curve = Curve("Square bias", "Doppler over symbol rate", dopplers, _lines(table))
    method = (
        "256 symbols, 10 pilots and 5 functions, designed for 3.9e-3, on a Jakes channel. Fixed "
        "point is simulated."
    )
    return Section("Bias against Doppler", method, claims, [curve])


def _noise(quick: bool) -> Section:
    counts, snrs = np.arange(5, 16, 5 if quick else 1), np.arange(0.0, 31, 15 if quick else 5)
    dopplers = np.linspace(2e-4, _TOP_DOPPLER, 3 if quick else 10)
    cores = {basis: _estimator(basis) for basis in _COMPARED}
    tables = [
        {b: np.array([_errors(core, d, 10, quick) for d in dopplers]) for b, core in cores.items()},
        {
            b: np.array([_errors(_estimator(b, int(j)), _TOP_DOPPLER, 15, quick) for j in counts])
            for b in cores
        },
        {
            b: np.array([_errors(core, _TOP_DOPPLER, s, quick) for s in snrs])
            for b, core in cores.items()
        },
    ]
    axes = (
        ("At 10 dB SNR", "Doppler over symbol rate", dopplers),
        ("At 15 dB SNR", "pilots", counts),
        ("With 10 pilots", "SNR (dB)", snrs),
    )
    curves = [
        Curve(title, label, np.asarray(x, np.float64), _lines(table))
        for (title, label, x), table in zip(axes, tables, strict=True)
    ]

    def noise_gains(pilots: int) -> Floats:
        core = _estimator("slepian", pilots)
        noisy, clean = (_errors(core, _TOP_DOPPLER, s, quick) for s in (0, None))
        return (noisy - clean)[::2]

    reason = "D / J is a guide. With as few pilots as functions, the block's ends are extrapolated."
    margins = to_db(tables[1]["fourier"] / tables[1]["slepian"]).min(axis=0)[::2]
    claims = [
        *(
            Claim(
                f"The variance is the noise times D / J, with {j} pilots",
                near(_DIMENSION / j, within=0.1 * _DIMENSION / j),
                noise_gains(j),
                unit="",
                reason=reason,
            )
            for j in (10, 5)
        ),
        Claim("Slepian beats Fourier at every pilot count, by at least", at_least(0), margins),
        Claim(
            "Slepian has no floor: its error falls from 0 to 30 dB SNR by",
            near(30, within=1),
            to_db(tables[2]["slepian"][0] / tables[2]["slepian"][-1])[::2],
        ),
    ]
    return Section(
        "Bias and variance together",
        "As before, at a Doppler of 3.8e-3 unless it varies.",
        claims,
        curves,
    )


@functools.cache
def _receiver(basis: str, users: int) -> Design:
    """Section VI-C is the OFDM estimator, with a block along time and the taps along frequency."""
    taps, rate = np.arange(_TAPS), _CHIP_RATE / mc_cdma.SYMBOL_CHIPS
    return design(
        {
            "name": "paper",
            "channel": {"symbol_rate": rate, "doppler": _DESIGN_DOPPLER * rate, "snr_db": 0},
            "estimator": {
                "kind": "bem",
                "basis": basis,
                "block": _BLOCK,
                "pilots": _LINK_PILOTS,
                "dimension": _DIMENSION,
            },
            "ofdm": {
                "subcarriers": mc_cdma.SUBCARRIERS,
                "spacing": _CHIP_RATE / mc_cdma.SUBCARRIERS,
                "delays_ns": (1e9 / _CHIP_RATE * taps).tolist(),
                "powers_db": to_db(np.exp(-taps / 4)).tolist(),
                "pilot_boost_db": decibels(users**2 / mc_cdma.SUBCARRIERS),
            },
            "frequency": {
                "kind": "subspace",
                "basis": "fourier",
                "pilot_spacing": 1,
                "dimension": _TAPS,
            },
        }
    )


def _link_task(users: int, first: int, points: Floats) -> dict[str, Any]:
    """Bit error rates [block, Eb/N0], by the channel's source."""
    slepian, fourier = (_receiver(basis, users) for basis in _COMPARED)

    def estimate(chosen: Design, engine: str, received: Complexes) -> Complexes:
        model = (chosen.reference if engine == "float" else chosen.fixed).model(received.shape[1])
        chunks = aligned(model, chosen.reference, [received], len(received))
        return np.vstack([chunk["estimate"] for chunk in chunks])

    estimators = {
        "Slepian": functools.partial(estimate, slepian, "float"),
        "Slepian, fixed point": functools.partial(estimate, slepian, "fixed"),
        "Fourier": functools.partial(estimate, fourier, "float"),
    }
    actual = slepian.spec.channel.with_doppler(_LINK_DOPPLER * slepian.spec.channel.symbol_rate)
    pilots, rates = slepian.shape.pilots.symbols, []
    for seed in range(first, first + _BLOCKS_IN_A_TASK):
        channel = slepian.reference.link(actual, seed=seed).generate(_BLOCK)
        noises = (mc_cdma.noise_power(point, _BLOCK, _LINK_PILOTS) for point in points)
        rates.append(
            [mc_cdma.block_errors(channel, pilots, users, n, estimators, seed) for n in noises]
        )
    return {name: [[point[name] for point in block] for block in rates] for name in rates[0][0]}


def _link_section(points: Floats, blocks: int, results: list[dict[str, Any]]) -> Section:
    claims, curves, share = [], [], len(results) // len(_USERS)
    for index, users in enumerate(_USERS):
        own = results[index * share :][:share]
        rates = {name: np.mean([task[name] for task in own], axis=(0, 1)) for name in own[0]}
        needed = {name: crossing(points, np.log10(rate + 1e-7), -3) for name, rate in rates.items()}
        gaps = [needed[name] - needed["perfect"] for name in ("Slepian", "Slepian, fixed point")]
        reason = "Five pilots amplify the noise 1.8 times, which even boosted pilots do not hide."
        claims += [
            Claim(
                f"With {users} users, Slepian does as perfect knowledge does: the gap at a "
                "bit error rate of 1e-3",
                near(0, within=0.5),
                gaps,
                reason=reason,
            ),
            Claim(
                f"With {users} users, Fourier has an error floor: its rate at {points[-1]:g} "
                "dB, against ten times Slepian's or 1e-4",
                at_least(max(10 * rates["Slepian"][-1], 1e-4)),
                rates["Fourier"][-1],
                unit="",
                reason=(
                    "At this load the code absorbs most of the bias; any floor is under what "
                    "these blocks resolve."
                ),
            ),
        ]
        curves.append(
            Curve(f"{users} users", "Eb/N0 (dB)", points, rates, None, "bit error rate", "log")
        )
    method = (
        f"64 subcarriers, 15 taps, 19.4 m/s, 2 % pilots, LMMSE detection and the (5, 7) code with "
        f"soft decisions; {blocks} blocks at each point, where the paper has 400. All receivers "
        "see the same channels, bits and noise. The channel is constant within a symbol."
    )
    return Section("The MC-CDMA downlink", method, claims, curves)
