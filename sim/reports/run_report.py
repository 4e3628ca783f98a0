"""The page that shows how a run went, over time."""

from pathlib import PurePath

import numpy as np

from fadecore.model import Design
from fadecore.model.arrays import to_db
from fadecore.sim.diagnosis.quality import Quality
from fadecore.sim.recordings.recording import Recording
from fadecore.sim.render import render

from .plots import COLOURS, Plot

_SIZE, _DEPTH_DB = (10.0, 3.0), 40


def run_report(
    chosen: Design, recording: Recording, backend: str, quality: Quality | None, warnings: list[str]
) -> str:
    """A self-contained HTML page."""
    return render(
        "run.html.j2",
        title=f"{chosen.spec.name} on {PurePath(recording.name).name}",
        recording=recording,
        backend=backend,
        quality=quality,
        warnings=warnings,
        plots=_plots(quality) if quality else [],
    )


def _plots(quality: Quality) -> list[Plot]:
    errors = Plot("Error over time", "input row", "error (dB)")
    level = Plot("The pilots' level over time", "input row", "level over its mean (dB)")
    # An exact zero, as in a gap, would flatten all else.
    floor = min(quality.expected_db, max(quality.measured_db, -140)) - _DEPTH_DB
    style = "o-" if len(quality.rows) < 20 else "-"
    curves = {name: to_db(values) for name, values in quality.over_time.items()}
    with errors.drawing(*_SIZE) as axes:
        axes.plot(quality.rows, np.maximum(curves["measured"], floor), style, label="this run")
        axes.plot(quality.rows, np.maximum(curves["hold"], floor), style, label="holding", zorder=1)
        axes.axhline(quality.expected_db, color=COLOURS[2], linestyle="--", label="expected")
    with level.drawing(*_SIZE) as axes:
        axes.plot(quality.rows, np.maximum(curves["level"], -_DEPTH_DB), style, label="pilots")
    return [errors, level]
