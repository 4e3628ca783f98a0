"""What can be shown of Windows on Linux: that our own code asks for nothing that it lacks."""

import subprocess
import sys

# Libraries choose by platform, and may import these here; only fadecore's modules may not.
WITHOUT_POSIX = """
import builtins, importlib, pkgutil

POSIX = {"fcntl", "termios", "resource", "tty", "pty", "pwd", "grp", "posix", "syslog", "curses"}
real_import = builtins.__import__

def guarded(name, globals=None, *rest, **keys):
    if name in POSIX and (globals or {}).get("__name__", "").startswith("fadecore"):
        raise ModuleNotFoundError(f"{globals['__name__']} imports {name}")
    return real_import(name, globals, *rest, **keys)

builtins.__import__ = guarded
for room in ("boards", "sim.commands", "cli.commands"):
    package = importlib.import_module(f"fadecore.{room}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        print(importlib.import_module(module.name).__name__)
"""


def test_the_commands_import_without_posix_modules():
    result = subprocess.run([sys.executable, "-c", WITHOUT_POSIX], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    expected = {"fadecore.boards.synthesis.toolchain", "fadecore.cli.commands.build"}
    assert expected <= set(result.stdout.split())
