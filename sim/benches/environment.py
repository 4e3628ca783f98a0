"""What the environment tells a bench, as `fadecore.sim.bench` describes it."""

import json
import os
from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import Any

from fadecore.model import ToolError, design
from fadecore.model.designs import DESIGN_FILE
from fadecore.sim.generated import stored_figures
from fadecore.sim.simulators.verilator import Verilator

Test = Callable[[Any], Coroutine[Any, Any, None]]

FOLDER = Path(os.environ["FADECORE_DESIGN"])
DESIGN = design(FOLDER)
FIGURES = stored_figures(FOLDER / DESIGN_FILE)
SEED = int(os.environ.get("FADECORE_SEED", "0"))
ROWS = int(os.environ.get("FADECORE_ROWS", "0"))
"""Input rows in each test; 0 leaves that to the bench."""
_measurements: dict[str, object] = {}


def can_compile() -> bool:
    try:
        return os.environ.get("FADECORE_LONG_RUN") != "0" and bool(Verilator())
    except ToolError:
        return False


def record(measurements: Mapping[str, object]) -> None:
    _measurements.update(measurements)
    if path := os.environ.get("FADECORE_MEASUREMENTS"):
        Path(path).write_text(json.dumps(_measurements))
