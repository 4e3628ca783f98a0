"""A file of finished results, from which interrupted work resumes."""

import json
from pathlib import Path
from typing import Any

from fadecore.model import InputError

_HEADER = '{"fadecore_checkpoint": 1}\n'


class Journal:
    """JSON values by key, one line each. A key must say everything that its value depends on.

    Lines are only ever appended, so a kill can tear the last one at worst, which is then ignored.
    """

    def __init__(self, path: Path | None, *, force: bool = False) -> None:
        self._path = path
        self.values: dict[str, Any] = {}
        if path is None:
            return
        text = path.read_text(errors="replace") if path.exists() else ""
        if not text.startswith(_HEADER):
            if text and not force:
                raise InputError(
                    f"{path} exists, and is not a checkpoint: move it, or pass --force"
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(_HEADER)
            return
        for line in text.splitlines()[1:]:
            try:
                key, value = json.loads(line)
                self.values[key] = value
            except (ValueError, TypeError):
                continue
        if not text.endswith("\n"):
            self._append("\n")

    def record(self, key: str, value: Any) -> None:
        line = json.dumps([key, value])
        self.values[key] = json.loads(line)[1]  # the same types as after a resume
        self._append(line + "\n")

    def _append(self, text: str) -> None:
        if self._path is not None:
            with self._path.open("a") as file:
                file.write(text)
