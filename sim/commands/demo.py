"""The whole job on a generated channel, for each estimator's starter spec."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fadecore.model.arrays import Complexes, decibels
from fadecore.sim.checks import stimulus
from fadecore.sim.support.files import Outputs, PathLike
from fadecore.sim.support.progress import log

from .generate import generate, init
from .run import run
from .verify import Verification, verify

KINDS = ("kalman-bem", "spline")
_SCORED_SYMBOLS = 12_000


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
    design = generate(folder / "spec.toml", folder, force=force).design
    verification = verify(
        folder, simulator=simulator, junit=folder / "verify-results.xml", force=force
    )

    reference = design.reference
    # Icarus takes minutes for what Verilator does in a second.
    scored = _SCORED_SYMBOLS if verification.simulator == "verilator" else _SCORED_SYMBOLS // 40
    margin = reference.transient.settling * reference.shape.rows_out
    end_margin = max(reference.lag, *reference.shape.horizons.values())
    truth, samples = stimulus.fading(
        design, (margin + scored + end_margin) // reference.shape.rows_out, 1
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
            "bound": design.predicted_error()[name].bound_db,
            **{engine: error_db(getattr(r, name), horizon) for engine, r in results.items()},
        }
        for name, horizon in reference.shape.horizons.items()
    }
    is_exact = all(
        np.array_equal(getattr(results["rtl"], name), getattr(results["fixed"], name))
        for name in reference.shape.horizons
    )
    return Showing(folder, verification, errors, is_exact)
