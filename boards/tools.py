"""Running outside programs."""

import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from fadecore.model import ToolError

Command = Sequence[str | Path]
_SHOWN_LINES = 20


def tail(output: str) -> str:
    """The lines that report errors, or else the last ones."""
    lines = output.strip().splitlines()
    errors = [line for line in lines if re.search(r"\berror\b|^%Warning", line, re.IGNORECASE)]
    return "\n".join(errors[-_SHOWN_LINES:] or lines[-_SHOWN_LINES:])


def call(
    command: Command,
    folder: Path | None = None,
    env: Mapping[str, str] | None = None,
    *,
    name: str | None = None,
) -> str:
    """Run `command` without a shell, and return all that it printed."""
    name = name or Path(command[0]).name
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise ToolError(f"cannot run {name}: {error.strerror}") from None
    if result.returncode:
        raise ToolError(f"{name} failed with status {result.returncode}:\n{tail(result.stdout)}")
    return result.stdout
