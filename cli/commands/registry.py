"""The commands by name. Each is the function of that name in the module of that name."""

import importlib
from argparse import Namespace
from collections.abc import Callable

from fadecore.cli.report import Report

COMMANDS = (
    "init",
    "generate",
    "verify",
    "run",
    "study",
    "build",
    "fit",
    "compare",
    "reproduce",
    "demo",
)


def load_command(name: str) -> Callable[[Namespace], Report]:
    """Import that command alone: all of them together take seconds."""
    return getattr(importlib.import_module(f".{name}", __package__), name)
