"""Whatever runs a design. Each function but `open_recording` is the command of the same name.

The names here are the public ones; docs/python.md describes them.
"""

from .commands.build import build
from .commands.compare import compare
from .commands.fit import fit
from .commands.generate import generate, init
from .commands.reproduce import reproduce
from .commands.run import run
from .commands.study import study
from .commands.verify import verify
from .recordings.opening import open_recording

__all__ = [
    "build",
    "compare",
    "fit",
    "generate",
    "init",
    "open_recording",
    "reproduce",
    "run",
    "study",
    "verify",
]
