"""The whole job on generated channels: two starter specs, a tracker that learns, an LTE cell."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fadecore.model import Fading, design
from fadecore.model.arrays import Complexes, decibels
from fadecore.model.engines.receiver.reference import Receiver
from fadecore.sim.checks import stimulus
from fadecore.sim.simulators.registry import find_simulator
from fadecore.sim.support.files import Outputs, PathLike
from fadecore.sim.support.progress import log

from .generate import generate, init
from .run import run
from .verify import Verification, verify

KINDS = ("kalman-bem", "spline")
_SCORED_SYMBOLS = 12_000
_LEARNER, _STRETCH_SYMBOLS = "learning-tracker", 10_000
_NO_LEARNING: dict[str, Any] = {"learn": None}
_STRETCHES = {
    "as in the spec": (1, 30, 0),
    "then slow and noisy": (1 / 16, 5, 0),
    "then off centre": (1 / 8, 20, 0.6),
}
"""The Doppler over the spec's, the SNR in dB, and the frequency offset over the spec's Doppler."""
_LTE = {"name": "lte", "ofdm": {"standard": "lte", "resource_blocks": 6, "ports": 2}}
_CELL = {"cell_id": 301, "resource_blocks": 6, "ports": 2, "first_slot": 0}
_CELL_DOPPLER, _CELL_SNR_DB, _CELL_OFFSET_HZ, _CELL_ROWS = 70, 15, 200, 280


@dataclass(frozen=True)
class Showing:
    """One core's part of the demo. `errors_db` is by output, then by "bound" or engine."""

    folder: Path
    verification: Verification
    errors_db: dict[str, dict[str, float | None]]
    rtl_equals_model: bool

    @property
    def passed(self) -> bool:
        return self.verification.passed and self.rtl_equals_model


def demo(folder: PathLike, *, simulator: str | None = None, force: bool = False) -> list[Showing]:
    return [_show(kind, Path(folder) / kind, simulator, force) for kind in KINDS]


def _show(kind: str, folder: Path, simulator: str | None, force: bool) -> Showing:
    log.info("--- %s", kind)
    init(kind, folder / "spec.toml", force=force)
    chosen = generate(folder / "spec.toml", folder, force=force).design
    verification = verify(
        folder, simulator=simulator, junit=folder / "verify-results.xml", force=force
    )

    reference = chosen.reference
    # Icarus takes minutes for what Verilator does in a second.
    scored = _SCORED_SYMBOLS if verification.simulator == "verilator" else _SCORED_SYMBOLS // 40
    margin = reference.transient.settling * reference.shape.rows_out
    end_margin = max(reference.lag, *reference.shape.horizons.values())
    truth, samples = stimulus.fading(
        chosen, (margin + scored + end_margin) // reference.shape.rows_out, 1
    )
    with Outputs(force=force) as outputs:
        for name, array in {"channel.npy": truth, "input.npy": samples}.items():
            with outputs.stage(folder / name).open("wb") as file:
                np.save(file, array.astype(np.complex64))
    results = {
        engine: run(folder, folder / "input.npy", engine=engine, simulator=simulator)
        for engine in ("float", "fixed", "rtl")
    }

    def error_db(values: Complexes, horizon: int) -> float:
        stop = len(truth) - end_margin
        wanted = truth[margin + horizon : stop + horizon]
        return decibels(float(np.mean(np.abs(values[margin:stop] - wanted) ** 2)))

    errors = {
        name: {
            "bound": chosen.predicted_error()[name].bound_db,
            **{engine: error_db(getattr(r, name), horizon) for engine, r in results.items()},
        }
        for name, horizon in reference.shape.horizons.items()
    }
    is_exact = all(
        np.array_equal(getattr(results["rtl"], name), getattr(results["fixed"], name))
        for name in reference.shape.horizons
    )
    return Showing(folder, verification, errors, is_exact)


@dataclass(frozen=True)
class Learning:
    """The prediction's errors, by stretch of the channel, then "bound", "fixed" or "learnt"."""

    folder: Path
    errors_db: dict[str, dict[str, float]]


def show_learning(folder: PathLike, *, force: bool = False) -> Learning:
    """The learning tracker beside the fixed one, bit-accurate, on a channel that changes."""
    log.info("--- %s", _LEARNER)
    folder = Path(folder) / _LEARNER
    init(_LEARNER, folder / "spec.toml", force=force)
    learner = generate(folder / "spec.toml", folder, force=force).design
    spec, horizon = learner.spec, learner.shape.horizons["prediction"]
    fixed = design(
        dataclasses.replace(spec, estimator=dataclasses.replace(spec.estimator, **_NO_LEARNING))
    )
    models = {
        "fixed": fixed.fixed.model(spec.hardware.channels),
        "learnt": learner.fixed.model(spec.hardware.channels),
    }
    errors = {}
    for seed, (label, (share, snr_db, offset)) in enumerate(_STRETCHES.items()):
        channel = dataclasses.replace(
            spec.channel.with_doppler(share * spec.channel.doppler), snr_db=snr_db
        )
        fading = Fading(channel, spec.hardware.channels, seed=seed)
        phases = 2 * np.pi * offset * spec.channel.normalised_doppler * np.arange(_STRETCH_SYMBOLS)
        truth = fading.generate(_STRETCH_SYMBOLS) * np.exp(1j * phases)[:, None]
        samples, errors[label] = (
            fading.add_noise(truth),
            {"bound": decibels(fixed.reference.bound(channel)[1])},
        )
        for name, model in models.items():
            misses = model.process(samples)["prediction"][:-horizon] - truth[horizon:]
            errors[label][name] = decibels(float(np.mean(np.abs(misses[len(misses) // 2 :]) ** 2)))
    return Learning(folder, errors)


@dataclass(frozen=True)
class Cell:
    """The LTE core on a cell of which it knows only the settings. Errors are by port and engine."""

    folder: Path
    errors_db: dict[str, dict[str, float | None]]
    rtl_rows: int
    """Those that were simulated; with Icarus, too few to score."""
    rtl_equals_model: bool
    actual: dict[str, float]
    measured: dict[str, float]
    """The mean of the core's reports, under the names of `actual`."""


def show_cell(folder: PathLike, *, simulator: str | None = None, force: bool = False) -> Cell:
    log.info("--- lte")
    folder = Path(folder) / "lte"
    spec, grid, settings = (folder / name for name in ("spec.toml", "input.npy", "settings.toml"))
    with Outputs(force=force) as outputs:
        outputs.write(spec, tomli_w.dumps(_LTE))
        outputs.write(settings, tomli_w.dumps(_CELL))
    chosen = generate(spec, folder, force=force).design
    reference, width = chosen.reference, chosen.spec.hardware.channels
    assert isinstance(reference, Receiver)
    channel = dataclasses.replace(
        chosen.spec.channel.with_doppler(_CELL_DOPPLER), snr_db=_CELL_SNR_DB
    )
    script = reference.standard.script(_CELL, _CELL_ROWS, width)
    link = reference.link(channel, width, seed=1, script=script)
    turning = np.exp(2j * np.pi * _CELL_OFFSET_HZ / channel.symbol_rate * np.arange(_CELL_ROWS))
    samples = (link.observe(link.generate(_CELL_ROWS)) * turning[:, None]).astype(np.complex64)
    truths = np.moveaxis(link.truths * turning[:, None], 0, -1)
    with Outputs(force=force) as outputs, outputs.stage(grid).open("wb") as file:
        np.save(file, samples)

    results = {e: run(folder, grid, engine=e, settings=settings) for e in ("float", "fixed")}
    # Icarus takes about a second for each row.
    rows = _CELL_ROWS if find_simulator(simulator).is_compiled else 3
    rtl, model = (
        run(folder, samples[:rows], engine=engine, settings=settings, simulator=simulator)
        for engine in ("rtl", "fixed")
    )
    scored = slice(_CELL_ROWS // 2, _CELL_ROWS - reference.lag)

    def error_db(estimate: Complexes, port: int) -> float | None:
        if len(estimate) < _CELL_ROWS:
            return None
        return decibels(float(np.mean(np.abs(estimate - truths)[scored, :, port] ** 2)))

    errors = {
        f"port {port}": {e: error_db(r.estimate, port) for e, r in (results | {"rtl": rtl}).items()}
        for port in range(truths.shape[2])
    }
    actual = {
        "snr_db": _CELL_SNR_DB,
        "frequency_offset_hz": _CELL_OFFSET_HZ,
        "doppler_hz": _CELL_DOPPLER,
    }
    reports = [report for report in results["fixed"].reports if report["row"] >= scored.start]
    measured = {name: float(np.mean([report[name] for report in reports])) for name in actual}
    is_exact = np.array_equal(rtl.estimate, model.estimate)
    return Cell(folder, errors, rows, is_exact, dict(actual), measured)
