"""Whatever runs a design. Each function but `open_recording` is the command of the same name.

The names here are the public ones; docs/python.md describes them. Each is imported on first use,
so that no command waits for the libraries of another.
"""

import importlib
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from .commands.build import build
    from .commands.compare import compare
    from .commands.fit import fit
    from .commands.generate import generate
    from .commands.init import init
    from .commands.reproduce import reproduce
    from .commands.run import run
    from .commands.study import study
    from .commands.verify import verify
    from .recordings.opening import open_recording
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = ".recordings.opening" if name == "open_recording" else f".commands.{name}"
        return getattr(importlib.import_module(home, __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
