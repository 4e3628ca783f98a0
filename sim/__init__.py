"""Whatever runs a design. Each function but `open_recording` is the command of the same name.

The names here are the public ones; docs/python.md describes them.
"""

from .building import build
from .comparing import compare
from .fitting import fit
from .generation import generate, init
from .papers.reproducing import reproduce
from .recordings.opening import open_recording
from .running import run
from .verification import verify
from .word_length.studying import study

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
