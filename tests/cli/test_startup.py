import json
import subprocess
import sys

import numpy as np
import pytest

from fadecore import sim
from fadecore.cli.commands.registry import COMMANDS

WATCHED = {
    *("amaranth", "cocotb", "h5py", "jinja2", "loky", "matplotlib", "numba", "rich", "serial"),
    *("sigmf", "scipy.interpolate", "scipy.signal", "scipy.stats", "fadecore.boards.board"),
    "llvmlite",
}
ADDED_BY = {
    "init": set(),
    "run": {"llvmlite", "numba"},
    "fit": {"amaranth", "jinja2"},
    "compare": set(),
    "reproduce": {"scipy.interpolate"},
    "generate": set(),
    "study": set(),
    "verify": {"cocotb"},
    "demo": set(),
    "build": {"fadecore.boards.board"},
}
"""Each command may import what it lists, and what those above it do. So one process tests all."""
SCRIPT = """
import json, sys
from fadecore import sim
from fadecore.cli.commands.registry import load_command
from fadecore.cli.main import main

core, *commands = sys.argv[1:]
whole = {"init": ["ofdm", "-o", "spec.toml"], "run": [core, "tiny.npy", "-o", "out.npy"]}
modules = {}
for name in commands:
    if name in whole:
        assert main([name, *whole[name]]) == 0
    load_command(name), getattr(sim, name, None)
    modules[name] = list(sys.modules)
print(json.dumps(modules))
"""


def test_each_command_imports_only_what_it_needs(shipped, tmp_path):
    assert set(ADDED_BY) == set(COMMANDS)
    np.save(tmp_path / "tiny.npy", np.exp(0.01j * np.arange(500)))
    command = [sys.executable, "-c", SCRIPT, shipped("tracker"), *ADDED_BY]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    modules, allowed, surplus = json.loads(result.stdout.splitlines()[-1]), set(), {}
    for name, added in ADDED_BY.items():
        allowed |= added
        surplus[name] = WATCHED.intersection(modules[name]) - allowed
    assert surplus == {name: set() for name in COMMANDS}


def test_lazy_names_behave_as_plain_ones():
    assert set(sim.__all__) <= set(dir(sim))
    assert [getattr(sim, name).__name__ for name in sim.__all__] == sim.__all__
    with pytest.raises(AttributeError, match="has no attribute 'demonstrate'"):
        _ = sim.demonstrate
