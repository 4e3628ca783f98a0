"""The standards' cores on generated channels, bit-accurate, and told nothing of the channel.

python benchmarks/receivers.py lte      the error on eight channels, and what the core measures
python benchmarks/receivers.py ber      uncoded 16-QAM on EVA at 70 Hz
python benchmarks/receivers.py nr       TDL-A and TDL-C, with one port and with two
python benchmarks/receivers.py dvb-t    an echo near the end of the guard interval
"""

import argparse
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fadecore.model import Design, design
from fadecore.model.arrays import Complexes, decibels
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.receiver.stimulus import ReceiverLink
from fadecore.model.standards.script import Script

LTE_CASES = (("epa", 5), ("eva", 70), ("etu", 300), ("eva", 900))
LTE_SETTLING, LTE_SCORED = 560, 840
"""Rows: 40 and 60 ms."""
NR_CASES = (("tdl-a", 30, 10), ("tdl-c", 300, 400))


@dataclasses.dataclass
class Trial:
    truth: Complexes
    powers: np.ndarray
    """In each row, over all ports."""
    received: Complexes
    pilots: Complexes
    estimate: Complexes
    reports: list[dict[str, float]]

    def error(self, estimate: Complexes | None = None, first: int = 0) -> float:
        guess = self.estimate if estimate is None else estimate
        return float(np.mean(np.abs(guess - self.truth)[first:] ** 2))


def trial(
    core: Design,
    rows: int,
    delays: Mapping[str, Any],
    seed: int,
    script: Script | None = None,
    **changes: float,
) -> Trial:
    """Port 0 of `core`, on its channel with `changes`, and with these keys of `[ofdm]`."""
    reference, width, lag = core.reference, core.shape.subcarriers, core.shape.lag
    grid = Grid(subcarriers=width, spacing=core.spec.ofdm.spacing, **delays)
    script = script or reference.usual_script(width)
    link = ReceiverLink(
        reference.plan,
        dataclasses.replace(core.spec.channel, **changes),
        width,
        grid.paths(),
        script,
        seed,
    )
    truth = link.generate(rows + lag)
    received, model = link.observe(truth), core.fixed.model(width)
    model.script = script
    estimate = model.process(received)["estimate"][lag:]
    pilots = reference.pilots(script, rows, width)[0]
    return Trial(
        truth[:rows],
        np.mean(np.abs(link.truths) ** 2, axis=(0, 2)),
        received[:rows],
        pilots,
        estimate,
        reference.read_status(model.status),
    )


def linear(received: Complexes, pilots: Complexes) -> Complexes:
    """Straight lines along frequency, and then along time."""
    rows, places = np.flatnonzero(pilots.any(axis=1)), np.arange(pilots.shape[1])
    across = [
        np.interp(places, k := np.flatnonzero(pilots[r]), received[r, k] / pilots[r, k])
        for r in rows
    ]
    return np.array(
        [np.interp(np.arange(len(pilots)), rows, column) for column in np.transpose(across)]
    ).T


def lte_core() -> Design:
    return design({"name": "lte", "ofdm": {"standard": "lte", "resource_blocks": 100, "ports": 2}})


def lte(seeds: int) -> None:
    core = lte_core()
    print(
        "channel      SNR  error  mid-band  linear   noise, power (dB) and offset (Hz): worst "
        "median"
    )
    for profile, doppler in LTE_CASES:
        for snr_db in (5, 25) if doppler > 70 else (0, 5, 25):
            errors, misses = [], []
            for seed in range(seeds):
                run = trial(
                    core,
                    LTE_SETTLING + LTE_SCORED,
                    {"profile": profile},
                    seed,
                    doppler=doppler,
                    snr_db=snr_db,
                )
                squares = np.abs(run.estimate - run.truth)[LTE_SETTLING:] ** 2
                lines = run.error(linear(run.received, run.pilots), LTE_SETTLING)
                errors.append((squares.mean(), squares[:, 100:-100].mean(), lines))
                each = [
                    (
                        decibels(r["noise"]) + snr_db,
                        decibels(r["power"] / run.powers[r["row"] :][:14].mean()),
                        r["frequency_offset_hz"],
                    )
                    for r in run.reports
                    if LTE_SETTLING <= r["row"] < len(run.truth)
                ]
                misses.append(np.median(np.abs(each), axis=0))
            figures = [*map(decibels, np.mean(errors, axis=0)), *np.max(misses, axis=0)]
            print(f"{profile} {doppler:3} Hz {snr_db:5}", *(f"{f:7.1f}" for f in figures))


def ber(seeds: int) -> None:
    """The data are drawn afresh, since the estimate rests on the pilots alone."""
    core, levels, snrs = (
        lte_core(),
        np.array([-3, -1, 3, 1]) / np.sqrt(10),
        np.arange(20.0, 28, 2) - 2,
    )
    rates = np.zeros((3, len(snrs)))
    for (column, snr_db), seed in (
        (pair, seed) for pair in enumerate(snrs) for seed in range(seeds)
    ):
        run = trial(
            core, LTE_SETTLING + LTE_SCORED, {"profile": "eva"}, seed, doppler=70, snr_db=snr_db
        )
        random, truth = np.random.default_rng(seed), run.truth[LTE_SETTLING:]
        labels = random.integers(4, size=(*truth.shape, 2))
        noise = random.normal(size=(*truth.shape, 2)) @ [1, 1j] * np.sqrt(10 ** (-snr_db / 10) / 2)
        received = truth * (levels[labels] @ [1, 1j]) + noise
        for row, estimate in enumerate((run.truth, run.estimate, linear(run.received, run.pilots))):
            equalised = received / estimate[LTE_SETTLING:]
            parts = np.stack([equalised.real, equalised.imag], axis=-1)
            decided = 2 * (parts > 0) + (np.abs(parts) < 2 / np.sqrt(10))
            rates[row, column] += np.bitwise_count(decided ^ labels).mean() / 2 / seeds
    for name, curve in zip(
        ("perfect knowledge", "the core", "linear interpolation"), rates, strict=True
    ):
        print(f"{name:22}{np.interp(2, -np.log10(curve), snrs, np.nan, np.nan):.2f} dB for 1e-2")


def lmmse_error(core: Design, grid: Grid, doppler: float, noise: float, pilots: Complexes) -> float:
    """Of the joint LMMSE on one slot's pilots, with the true covariances, in closed form."""
    from scipy.special import j0

    rows, columns = (np.flatnonzero(pilots.any(axis=axis)) for axis in (1, 0))
    in_time = j0(
        2 * np.pi * doppler / core.spec.channel.symbol_rate * np.subtract.outer(np.arange(14), rows)
    )
    paths = grid.paths().response(np.arange(pilots.shape[1])) * np.sqrt(grid.paths().powers)
    strengths, modes = np.linalg.eigh(paths[columns].conj().T @ paths[columns])
    levels, shapes = np.linalg.eigh(in_time[rows])
    seen = np.outer(
        np.mean(np.abs(paths @ modes) ** 2, axis=0) * strengths,
        np.mean((in_time @ shapes) ** 2, axis=0),
    )
    return 1 - float(np.sum(seen / (np.outer(strengths, levels) + noise)))


def nr(seeds: int) -> None:
    blocks, slots = 52, 20
    core = design({"name": "nr", "ofdm": {"standard": "nr", "resource_blocks": blocks, "ports": 2}})
    entry = {"channel": "pdsch", "row": 0, "subcarrier": 0, "slot": 0, "scrambling_id": 1}
    entry |= {"resource_blocks": blocks, "dmrs_symbols": [2, 7, 11]}
    scripts = [
        dataclasses.replace(
            core.reference.standard.script(
                {"allocations": [entry | {"ports": ports}]}, 1, 12 * blocks
            ),
            period=14,
        )
        for ports in ([1000], [1000, 1001])
    ]
    print("channel              SNR  one port  two ports  linear  LMMSE")
    for profile, spread, doppler in NR_CASES:
        delays = {"profile": profile, "delay_spread_ns": spread}
        for snr_db in (0, 10, 25):
            errors = []
            for seed in range(4 * seeds):
                one, two = (
                    trial(core, 14 * slots // 4, delays, seed, s, doppler=doppler, snr_db=snr_db)
                    for s in scripts
                )
                pieces = zip(
                    np.split(one.received, slots // 4),
                    np.split(one.pilots, slots // 4),
                    strict=True,
                )
                errors.append(
                    (
                        one.error(),
                        two.error(),
                        one.error(np.vstack([linear(*each) for each in pieces])),
                    )
                )
            grid = Grid(subcarriers=12 * blocks, spacing=30_000, **delays)
            best = lmmse_error(core, grid, doppler, 10 ** (-snr_db / 10), one.pilots[:14])
            figures = map(decibels, [*np.mean(errors, axis=0), best])
            print(
                f"{profile} {spread:3} ns {doppler:3} Hz {snr_db:4}",
                *(f"{f:8.1f}" for f in figures),
            )


def dvb_t(seeds: int) -> None:
    core = design({"name": "dvb_t", "ofdm": {"standard": "dvb-t", "mode": "2k", "guard": "1/8"}})
    late = 0.9 / 8 / core.spec.ofdm.spacing * 1e9
    print("the second path    residual at 25 dB SNR")
    for name, delay, level in (
        ("short", 500, -3),
        ("0.9 guard, -3 dB", late, -3),
        ("0.9 guard, -20 dB", late, -20),
    ):
        delays = {"delays_ns": (0, delay), "powers_db": (0, level)}
        errors = [
            trial(core, 240, delays, seed, doppler=20).error(first=40) for seed in range(seeds)
        ]
        print(f"{name:19}{decibels(np.mean(errors) + core.spec.channel.noise):.2f}")


if __name__ == "__main__":
    parts = {"lte": lte, "ber": ber, "nr": nr, "dvb-t": dvb_t}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    parts[options.part](options.seeds)
