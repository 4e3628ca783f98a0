"""The Wi-Fi core beside the usual receiver, which holds the training rows and follows four pilots.

    wifi.py [GRIDS]

GRIDS is a folder of real packets; those run as RTL. Simulated ones run on the bit-accurate model.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from fadecore.model import Design, design
from fadecore.model.arrays import Complexes, decibels
from fadecore.model.engines.decisions.stimulus import level_unit
from fadecore.sim import run

Keys = dict[str, Any]

RMS, PACKETS, BYTES = 1300, 12, 1500
RATES = {6: (1, 1), 9: (1, 3), 12: (2, 4), 18: (2, 7), 24: (4, 10), 36: (4, 13), 48: (6, 17)}
RATES |= {54: (6, 19)}
"""By Mbit/s: the bits in a cell, and about the lowest SNR in dB that a flat channel allows."""
MARGIN_DB = 6
"""Over that SNR, for the packets that move."""


def spec(channel: Keys | None = None, ofdm: Keys | None = None) -> Keys:
    return {
        "name": "wifi",
        "ofdm": {"standard": "wifi", **(ofdm or {})},
        "channel": {"rms": RMS, **(channel or {})},
    }


def usual(received: Complexes, known: Complexes, training: int) -> Complexes:
    held = np.mean(received[:training] * known[:training], axis=0)
    return held * np.exp(1j * np.angle(np.sum(received * np.conj(held * known), axis=1)))[:, None]


def real_packets(folder: Path) -> None:
    print("real packets, as RTL: EVM in dB of the usual receiver and the core")
    for path in sorted(folder.glob("wifi-*.json")):
        facts = json.loads(path.read_text())
        received, known, sent = (
            np.load(folder / f"{path.stem}{end}.npy") for end in ("", "-pilots", "-sent")
        )
        settings = {"format": "ht" if received.shape[1] == 56 else "legacy"}
        settings["bits_per_cell"] = facts["bits_per_cell"]
        result = run(spec(), received, settings=settings, engine="rtl")
        scored = (sent != 0) & (known == 0)
        scored[: facts["scored_rows"][0]] = scored[facts["scored_rows"][1] :] = False
        before, after = (
            decibels(
                np.mean(abs(received / h - sent)[scored] ** 2) / np.mean(abs(sent[scored]) ** 2)
            )
            for h in (usual(received, known, facts["training_rows"]), result.estimate)
        )
        print(f"  {path.stem:14} {before:6.1f} {after:6.1f}   gain {before - after:.1f}")


def simulated(
    core: Design, mbps: int, snr_db: int, doppler: float, spread_ns: int = 50, size: int = BYTES
) -> None:
    """Each packet starts at `snr_db`. Errors are over its data rows, against the true channel."""
    bits, rows = RATES[mbps][0], 3 + -(-(22 + 8 * size) // (4 * mbps))
    world = design(spec({"doppler": doppler, "snr_db": snr_db}, {"delay_spread_ns": spread_ns}))
    script = core.reference.standard.packets_of(52, bits, rows)
    known = core.reference.pilots(script, rows, 52)[0]
    errors, wrong = np.zeros((2, PACKETS, 2))
    for seed in range(PACKETS):
        link = world.reference.link(world.spec.channel, 52, seed=seed, script=script)
        truth = link.generate(rows)
        truth *= RMS / np.sqrt(np.mean(abs(truth[0]) ** 2))
        received, model = link.observe(truth), core.fixed.model(52)
        model.script = script
        for n, h in enumerate((usual(received, known, 2), model.process(received)["estimate"])):
            errors[seed, n] = np.mean(abs(h - truth)[3:] ** 2) / RMS**2
            wrong[seed, n] = np.mean(is_wrong(received / h, link.sent, bits)[3:][known[3:] == 0])
    before, after = map(decibels, errors.mean(axis=0))
    print(
        f"  {mbps:2} Mbit/s {snr_db:2} dB {spread_ns:3} ns: error {before:5.1f} {after:5.1f} dB,"
        f" gain {before - after:4.1f}, least {decibels(np.min(errors[:, 0] / errors[:, 1])):4.1f};"
        f" wrong cells {100 * wrong[:, 0].mean():4.1f} {100 * wrong[:, 1].mean():4.1f} %",
        flush=True,
    )


def is_wrong(equalised: Complexes, sent: Complexes, bits: int) -> np.ndarray:
    unit, top = level_unit(bits), max(1, 2 ** (bits // 2) - 1)
    parts = (np.real, np.imag)[: min(bits, 2)]
    misses = [abs(np.clip(p(equalised) * unit, -top, top) - p(sent) * unit) >= 1 for p in parts]
    return np.any(misses, axis=0)


def main() -> None:
    core = design(spec())
    print(f"the lowest SNR of each rate, {BYTES} bytes at 10 Hz: the usual receiver, then the core")
    for mbps, (_, snr_db) in RATES.items():
        simulated(core, mbps, snr_db, 10)
    print(f"{BYTES} bytes at 500 Hz")
    for mbps in (6, 12, 24, 54):
        simulated(core, mbps, RATES[mbps][1] + MARGIN_DB, 500)
    print("long delays, 100 bytes at 10 Hz")
    for mbps, snr_db, spread_ns in ((54, 30, 150), (54, 30, 300), (12, 10, 150), (12, 10, 300)):
        simulated(core, mbps, snr_db, 10, spread_ns, 100)
    if len(sys.argv) > 1:
        real_packets(Path(sys.argv[1]))


if __name__ == "__main__":
    main()
