"""Whatever runs a design. Each function here is the command of the same name.

The names here are the public ones; docs/python.md describes them.
"""

from .building import build
from .generation import generate, init
from .running import run
from .verification import verify
from .word_length.studying import study

__all__ = ["build", "generate", "init", "run", "study", "verify"]
